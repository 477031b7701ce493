"""The built-in autopilot, which is not PX4."""

from hil.targets.builtin.target import BuiltinTarget

__all__ = ["BuiltinTarget"]
