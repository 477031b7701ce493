"""Missions as data: their files, and the route that they describe."""
