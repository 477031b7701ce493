"""Every error that the harness raises on purpose. A vehicle's fault is a verdict, never an error."""


class HilError(Exception):
    """The base of the harness's exceptions. Its message says what happened and what to do."""

    exit_code = 4


class InputError(HilError):
    """A file, option or value from the user is wrong."""

    exit_code = 2


class RigError(HilError):
    """The rig is at fault: no build, no image, a lost link."""

    exit_code = 4


class Lacking(InputError):
    """The target lacks a capability. A test skips, and a command refuses."""
