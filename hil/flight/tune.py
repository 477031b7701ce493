"""What a tuner hands to the trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.cascade.gains import Gains
from hil.checks.check import Check
from hil.checks.judge import Flight
from hil.params.file import Values


@dataclass(frozen=True)
class Tune:
    """A tuner's result: the stock PX4 `parameters` that a pilot would load, and any `checks` of the tuning itself.

    A tuner that gave up returns no parameters, and a failed check that says why.
    """

    parameters: Mapping[str, int | float]
    checks: Sequence[Check] = ()

    # What follows serves a tuner whose gains live in the firmware, and not in stock parameters.

    @property
    def gains(self) -> Gains | None:
        """None: those that the tuned flight's log shows."""
        return None

    def flown_as(self) -> Values:
        """The parameters of the tuned flight."""
        return dict(self.parameters)

    def exported(self, tuned: Flight) -> Values:
        """The stock parameters that the handling and margin flights judge."""
        return dict(self.parameters)

    def confirmed_by(self, default: Flight, tuned: Flight) -> list[Check]:
        """Checks that each of the two flights flew the gains of its role."""
        return []

    def advice(self, checks: Sequence[Check]) -> list[Check]:
        """Warnings that say how to tune again, given all that the tuning and the trial found."""
        return []
