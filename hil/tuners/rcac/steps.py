"""The firmware's own steps, from the rcac_* topics."""

from dataclasses import dataclass

from hil.arrays import Floats
from hil.cascade.gains import Loop
from hil.cascade.stock import stock_gains
from hil.errors import InputError
from hil.logs import signals
from hil.logs.flight_log import FlightLog, Topic, derived
from hil.logs.series import Span, spans_where
from hil.probe.batches import Batches, has_layout, read_batches
from hil.probe.records import STATUS_TOPIC, status_dtype
from hil.tuners.rcac.parameters import Mode, profile_from_parameters, stored_in
from hil.tuners.rcac.profile import Profile
from hil.tuners.rcac.status import State


@dataclass(frozen=True, eq=False)
class Steps(Batches):
    """With the settings that RCAC flew them on."""

    profile: Profile
    mode: Mode
    initial: Floats  # [axis, term]
    flyable: Floats  # what a designed tune aims at until it has measured: the stock gains, or the stored ones


@dataclass(frozen=True)
class Recording:
    steps: tuple[Steps, ...] = ()
    problem: str = ""  # why steps that are in the log cannot be used

    def of(self, loop: Loop) -> list[Steps]:
        return [steps for steps in self.steps if steps.loop is loop]


def status(log: FlightLog) -> Topic | None:
    topic = log.topic(STATUS_TOPIC)
    return topic if topic and has_layout(topic, status_dtype(1)) else None


def engaged(log: FlightLog) -> list[Span]:
    """When RCAC, and not the stock gains, flew the vehicle."""
    topic = status(log)
    return spans_where(topic.time_s, topic["state"] == State.FLYING, signals.end_s(log)) if topic else []


def requested_mode(log: FlightLog) -> int:
    """RCAC_MODE at the last take-off."""
    flights = signals.airborne(log)
    return int(log.parameters_at(flights[-1][0] if flights else 0.0).get("RCAC_MODE", 0))


@derived
def recording(log: FlightLog) -> Recording:
    logged, problem = read_batches(log)
    try:
        return Recording(tuple(_steps(log, part) for part in logged), problem)
    except KeyError as error:
        return Recording(problem=f"the log lacks the parameter {error.args[0]}")
    except (InputError, ValueError, OverflowError) as error:
        return Recording(problem=f"the logged RCAC parameters make no sense: {error}")


def _steps(log: FlightLog, part: Batches) -> Steps:
    start_s = int(part.batches["timestamp"][0]) * 1e-6
    # The firmware reads its settings when it arms.
    armed_s = max((span[0] for span in signals.armed(log) if span[0] <= start_s), default=0.0)
    parameters = log.parameters_at(armed_s)
    mode = Mode(int(parameters["RCAC_MODE"]))
    stored = stored_in(parameters).of(part.loop)
    profile, initial = profile_from_parameters(parameters), stored * (mode != Mode.LEARN)
    flyable = stock_gains(parameters).of(part.loop) if profile.designed and mode == Mode.LEARN else stored
    return Steps(part.loop, part.batches, part.layout, profile, mode, initial, flyable)
