"""Whatever finds gains for a vehicle: RCAC, PX4's own autotuner, a formula, or a tuner of the user's."""
