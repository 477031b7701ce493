"""PX4 SITL in a container."""

from hil.targets.docker.target import DockerTarget

__all__ = ["DockerTarget"]
