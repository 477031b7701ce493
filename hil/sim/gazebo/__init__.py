"""Gazebo, through PX4's own bridge."""

from hil.sim.gazebo.simulator import Gazebo

__all__ = ["Gazebo"]
