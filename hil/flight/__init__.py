"""Flying: one trajectory, the campaign, sweeps."""
