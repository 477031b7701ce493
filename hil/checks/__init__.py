"""Pure functions from logs to checks."""
