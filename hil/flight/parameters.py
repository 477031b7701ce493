"""Sets each flight's parameters, and puts back those of the flight before."""

from collections.abc import Iterable, Mapping

from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES
from hil.flight.addon import Fitted
from hil.link.parameters import read_parameters, write_parameters
from hil.link.session import Session
from hil.params.file import Values


class Parameters:
    def __init__(self, users: Mapping[str, int | float], offered: Mapping[str, int | float]) -> None:
        """Both are for every flight. The firmware must have the `users`, but may lack some of the `offered`."""
        self._users, self._offered = dict(users), {name: offered[name] for name in offered if name not in users}
        self._originals: Values = {}
        self.lacking: frozenset[str] = frozenset()

    def for_every_flight(self, session: Session) -> Values:
        if offered := self._offered:
            known = read_parameters(session, offered)
            self._users = {name: offered[name] for name in offered if name in known} | self._users
            self._offered, self.lacking = {}, frozenset(offered) - set(known)
        return self._users

    def set(self, session: Session, fitted: Fitted, written: Iterable[str] = ()) -> None:
        """`written` are those that the firmware may change in this flight, and the next should find as they were."""
        standing, own, lasting = fitted
        self._originals = {name: value for name, value in self._originals.items() if not name.startswith(lasting)}
        new = [name for name in (*own, *written) if name not in self._originals and not name.startswith(lasting)]
        self._originals |= read_parameters(session, new)
        write_parameters(session, self._originals | standing | dict(self._users) | own)

    def before_flight(self, session: Session, names: Iterable[str]) -> Values:
        """What a flight that set none of these would fly with."""
        values = read_parameters(session, names)
        return {name: self._users.get(name, self._originals.get(name, value)) for name, value in values.items()}

    def overwritten(self, own: Values) -> Values:
        """The user's that this flight sets anew. A tune is meant to replace the gains, so those do not count."""
        gains = (*STOCK_GAIN_NAMES, *OVERALL_NAMES)
        return {
            name: value for name, value in self._users.items() if own.get(name, value) != value and name not in gains
        }
