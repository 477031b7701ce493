"""What the health checks share: the stretch that they judge, and the way from a signal to a verdict."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hil.arrays import Floats, Mask, runs
from hil.checks.check import Check, Checks, Verdict
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Series, Span, coverage, overlap

# PX4 logs its health topics at 1 Hz or more.
GAP_S = 2.5

_LOSSY_GAPS = 10

# The land detector reports ground contact about a second after the bump.
_TOUCHDOWN_S = 2.0

LOG_THE_DEFAULTS = "to log that, keep 'Default set' in SDLOG_PROFILE, or name its topic in logger_topics.txt"


@derived
def aloft(log: FlightLog) -> list[Span]:
    """The flight without its touchdowns, or all of it if it was that short."""
    clear = signals.clear_of_ground(log)
    trimmed = overlap(clear, [(start_s, end_s - _TOUCHDOWN_S) for start_s, end_s in clear])
    return [span for span in trimmed if span[1] - span[0] > GAP_S] or signals.airborne(log)


def absent(name: str, what: str) -> Check:
    return Check(name, Verdict.SKIPPED, f"the log has no {what}")


def missing(name: str, what: str) -> Check:
    """For a signal that no pass can do without."""
    return Check(name, Verdict.INCONCLUSIVE, f"the log has no {what} in flight; {LOG_THE_DEFAULTS}", coverage=0.0)


def in_flight(log: FlightLog, signal: Series) -> tuple[Series, float]:
    """The samples to judge, and the share of the flight that they cover."""
    flown = signal.during(aloft(log))
    return flown, coverage(flown.time_s, aloft(log), GAP_S)


def silent_from_s(log: FlightLog, time_s: Floats) -> float | None:
    """When a topic with these samples first fell silent in flight, while the rest of the log went on."""
    gaps = np.flatnonzero(np.diff(time_s, append=np.inf) > GAP_S)
    silences = zip(time_s[gaps].tolist(), np.append(time_s, np.inf)[gaps + 1].tolist(), strict=True)
    others_s = signals.tilt_deg(log).time_s
    # A log that was streamed over a poor link loses samples throughout, and a slow topic's gaps are the longest.
    steps_s = np.diff(signals.tilt_deg(log).during(signals.airborne(log)[:1]).time_s)
    lost_s = steps_s[steps_s > GAP_S / 5]
    least_s = max(GAP_S, _LOSSY_GAPS * float(lost_s.max())) if len(lost_s) >= _LOSSY_GAPS else GAP_S
    lasting = (span for span in overlap(silences, signals.airborne(log)) if span[1] - span[0] > least_s)
    return next((span[0] for span in lasting if coverage(others_s, [span]) > 0.5), None)


def unseen(name: str, what: str) -> Check:
    return Check(name, Verdict.INCONCLUSIVE, f"the log has {what}, but no sample of it in flight", coverage=0.0)


def graded(
    name: str, value: float, warn: float, fail: float, unit: str, reason: str, *, upper: bool = True, **details: Any
) -> Check:
    """The limits are upper ones or lower ones. NaN fails."""
    sign = 1 if upper else -1
    verdict = Verdict.WARN if sign * value > sign * warn else Verdict.PASS
    verdict = verdict if sign * value <= sign * fail else Verdict.FAIL
    limit = f"{'<=' if upper else '>='} {warn if verdict == Verdict.WARN or np.isinf(fail) else fail:g}"
    return Check(name, verdict, reason, value, unit, limit, **details)


def nonsense(name: str, what: str, signal: Series, low: float, high: float, unit: str, share: float) -> Check | None:
    """A fail if more than this share of the readings cannot be true; a warning for fewer."""
    bad = ~((signal.values >= low) & (signal.values <= high))
    if not bad.any():
        return None
    typical = np.sort(signal.values[bad])[bad.sum() // 2]
    reason = f"{what} reads nonsense in {bad.mean():.1%} of its samples, such as {typical:.4g}{f' {unit}'.rstrip()}"
    reason += f"; it must lie between {low:g} and {high:g}"
    return graded(name, float(bad.mean()), 0, share, "1", reason, time_s=float(signal.time_s[bad.argmax()]))


def longest(time_s: np.ndarray, state: Mask) -> Span:
    """The longest unbroken run of a state. Time on the ground or in a gap breaks a run."""
    joined = state[:-1] & state[1:] & (np.diff(time_s) <= GAP_S)
    spans = ((float(time_s[start]), float(time_s[stop])) for start, stop in runs(joined))
    return max(spans, key=lambda span: span[1] - span[0], default=(0.0, 0.0))


def worst(checks: Iterable[Check | None], seen: float) -> Check:
    """Of several findings under one name; the first wins a tie."""
    found = Checks(check for check in checks if check)
    return replace(found[next(iter(found)).name], coverage=seen)
