"""Did the fault and the wind that were asked for happen? A flight without them says nothing about them."""

from dataclasses import dataclass, replace

import numpy as np

from hil.checks.check import Check, Verdict, at_least
from hil.checks.forces import outside_push
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span, overlap
from hil.logs.tracking import scored_window

_LEAST_S = 4.0  # of flight under it
_AROUND_S = 10.0

# Under these, the log's own scatter would hide the effect.
_FAINT_M_S2, _FAINT_GUST_M_S2, _FAINT_LOSS = 0.08, 0.15, 0.1


@dataclass(frozen=True)
class Injected:
    """Times count from arming. The pushes are what the wind should give the vehicle, for unit mass."""

    rotor_loss: float
    rotor_loss_after_s: float
    wind_after_s: float
    wind_m_s2: tuple[float, float]  # north and east
    gust_m_s2: float
    released: float = 0.0  # share of the weight
    release_after_s: float = 0.0


def check_injected(log: FlightLog, asked: Injected) -> list[Check]:
    tests = {
        "rotor_loss": (asked.rotor_loss, asked.rotor_loss_after_s, _rotor_loss),
        "wind": (any(asked.wind_m_s2), asked.wind_after_s, _wind),
        "gust": (asked.gust_m_s2, asked.wind_after_s, _gust),
        "release": (asked.released, asked.release_after_s, _release),
    }
    armed, flying = signals.armed(log), signals.clear_of_ground(log)
    scored = scored_window(log)
    checks = []
    for name, (size, after_s, test) in tests.items():
        if not size:
            continue
        start_s, end_s = (armed[0][0] if armed else 0.0), (scored[-1][1] if scored else 0.0)
        if start_s + after_s + _LEAST_S > end_s or not overlap(flying, [(start_s + after_s, end_s)]):
            reason = f"it was due {after_s:g} s after arming, but the path ended after {end_s - start_s:.0f} s"
            option = {"rotor_loss": "--rotor-loss-after", "release": "release_after_s"}.get(name, "--wind-after")
            checks.append(Check(f"log.{name}", Verdict.INCONCLUSIVE, f"{reason}; set {option}"))
        else:
            found = test(log, asked, (start_s + after_s, flying[-1][1]))
            checks.append(replace(found, name=f"log.{name}", time_s=start_s + after_s))
    return checks


def _seen(value: float, least: float, faint: bool, unit: str, what: str) -> Check:
    check = at_least("", value, round(least, 3), unit, f"the log shows {what}")
    if check.verdict == Verdict.PASS:
        return check
    if faint:
        return replace(check, verdict=Verdict.WARN, reason="it is too slight for the log to show")
    return replace(check, verdict=Verdict.INCONCLUSIVE, reason=f"the log does not show {what}")


def _rotor_loss(log: FlightLog, asked: Injected, span: Span) -> Check:
    commands = signals.motors(log).during(signals.clear_of_ground(log)).finite()

    def share(start_s: float, end_s: float) -> float:
        values = commands.during([(start_s, end_s)]).values
        return float(values[:, 0].mean() / max(values[:, 1:].mean(), 1e-6)) if values[:, 1:].size > 10 else np.nan

    before = share(span[0] - _AROUND_S, span[0] - 0.5)
    rise = share(span[0], span[0] + _AROUND_S) / (before if before > 0 else 1.0) - 1
    least = max(asked.rotor_loss, _FAINT_LOSS) / 8
    return _seen(rise, least, asked.rotor_loss < _FAINT_LOSS, "1", "the first motor making up for lost thrust")


def _release(log: FlightLog, asked: Injected, span: Span) -> Check:
    commands = signals.motors(log).during(signals.clear_of_ground(log)).finite()

    def usual(start_s: float, end_s: float) -> float:
        values = commands.during([(start_s, end_s)]).values
        return float(np.median(values.mean(axis=1))) if values.size > 10 else np.nan

    before = usual(span[0] - _AROUND_S, span[0] - 0.5)
    fall = 1 - usual(span[0], span[0] + _AROUND_S) / before if before > 0 else np.nan
    least = max(asked.released, _FAINT_LOSS) / 4
    return _seen(fall, least, asked.released < _FAINT_LOSS, "1", "the motors easing as the payload leaves")


def _wind(log: FlightLog, asked: Injected, span: Span) -> Check:
    push, size = outside_push(log, span), float(np.hypot(*asked.wind_m_s2))
    downwind = float(push.steady_m_s2 @ asked.wind_m_s2) / size if push else np.nan
    return _seen(downwind, max(size, _FAINT_M_S2) / 3, size < _FAINT_M_S2, "m/s^2", "the vehicle leaning into the wind")


def _gust(log: FlightLog, asked: Injected, span: Span) -> Check:
    push, size = outside_push(log, span), asked.gust_m_s2
    least, faint = max(size, _FAINT_GUST_M_S2) / 5, size < _FAINT_GUST_M_S2
    return _seen(push.varying_m_s2 if push else np.nan, least, faint, "m/s^2", "gusts pushing the vehicle")
