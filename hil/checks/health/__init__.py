"""The vehicle's health: sensors, estimator, motors, power and processor."""
