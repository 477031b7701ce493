"""How the vehicle takes steps, braking and a gust, on the tuned gains beside the default ones."""
