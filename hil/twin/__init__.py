"""Fits an airframe to the logs of a vehicle."""
