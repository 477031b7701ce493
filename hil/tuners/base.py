"""What every tuner offers."""

from typing import Any, Protocol, runtime_checkable

from hil.flight.flyer import Flyer
from hil.flight.tune import Tune


@runtime_checkable
class Tuner(Protocol):
    """Finds gains for a vehicle. A campaign then holds them against the default gains, whoever found them."""

    def tune(self, vehicle: Any) -> Tune:
        """`vehicle` is a `hil.Vehicle`. Every flight that it makes here is part of the result, as a learning flight."""
        ...


class Tunable(Protocol):
    """The part of a `hil.Vehicle` that our own tuners use."""

    @property
    def flyer(self) -> Flyer: ...
