"""A controller that a firmware may have beside PX4's own. Flights know it only through this."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from hil.checks.judge import Reader
from hil.link.identity import Identity
from hil.link.session import Session
from hil.params.file import Values


class Fitted(NamedTuple):
    standing: Values  # for this flight, unless the user's parameters say otherwise
    own: Values  # the flight's, in the form that this firmware understands
    lasting: tuple[str, ...] = ()  # the starts of the names that the firmware will write, and that must then stay


class Addon(Reader, Protocol):
    def fitted(self, session: Session, identity: Identity, own: Values, users: Mapping[str, int | float]) -> Fitted:
        """What to set before a flight with these parameters. Raises RigError if the firmware cannot fly them."""
        ...

    def stand_down(self, session: Session) -> None:
        """Leaves the vehicle to the stock gains, and keeps nothing of this flight."""
        ...
