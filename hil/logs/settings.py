"""What a vehicle was set to when it last took off."""

import math

from hil.cascade.gains import Gains
from hil.cascade.stock import stock_gains
from hil.logs import signals
from hil.logs.flight_log import FlightLog


def at_take_off(log: FlightLog) -> dict[str, int | float]:
    """The parameters of its last flight."""
    flights = signals.airborne(log)
    return log.parameters_at(flights[-1][0] if flights else math.inf)


def fixed_gains(log: FlightLog) -> Gains | None:
    """The stock controllers' gains at the last take-off."""
    flights = signals.airborne(log)
    try:
        return stock_gains(log.parameters_at(flights[-1][0] if flights else 0.0))
    except KeyError:
        return None
