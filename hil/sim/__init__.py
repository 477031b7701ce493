"""The vehicle model, the HIL bridge and the built-in autopilot."""
