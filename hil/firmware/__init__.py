"""Adds RCAC to a PX4 checkout, and takes it out again."""
