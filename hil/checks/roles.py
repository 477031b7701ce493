"""What a flight is flown for."""

from enum import StrEnum


class Role(StrEnum):
    """In the order in which a result lists its flights. Each value also names the flight's log."""

    LEARNING = "learning"  # any flight that a tuner makes
    DEFAULT = "default"
    TUNED = "tuned"
    HANDLING_DEFAULT = "handling-default"
    HANDLING_TUNED = "handling-tuned"
    EXCITATION_DEFAULT = "excitation-default"
    EXCITATION = "excitation"
    DOUBLED = "doubled"
    INNER_LOOPS = "inner-loops"  # the handling course, on the tuned inner loops under the default outer ones
    MISSION = "mission"
    RECORDED = "recorded"  # a log from anywhere

    @property
    def is_yardstick(self) -> bool:
        """It gives figures to compare with, and the verdict is not about it."""
        return self in (Role.HANDLING_DEFAULT, Role.EXCITATION_DEFAULT, Role.INNER_LOOPS)

    @property
    def is_excited(self) -> bool:
        return self in (Role.EXCITATION, Role.EXCITATION_DEFAULT)

    @property
    def has_own_key(self) -> bool:
        """In a result's JSON it stands under its own name, and not among the `flights`."""
        return self not in (Role.LEARNING, Role.DEFAULT, Role.TUNED, Role.MISSION, Role.RECORDED)
