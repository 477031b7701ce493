"""How far a vehicle's response lies from the one that the flights show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.checks.check import Check, Verdict, at_most
from hil.checks.twin_limits import TwinLimits
from hil.twin.dynamics import Dynamics
from hil.twin.fit import Fit
from hil.twin.intervals import Interval, among
from hil.twin.loops import loops_of
from hil.twin.spectra import AXES

# A gain margin wider than this is not at stake.
_WIDE_DB = 15.0

# Where the gain margin lies, it takes about 12 degrees of phase to move that margin by 2 dB.
_LEEWAYS = (1.0, 1.5)


class Gap(NamedTuple):
    hz: float
    db: Interval
    deg: Interval
    leeway: float  # on the limit in degrees

    def describe(self) -> str:
        return f"{self.db.value:+.1f} dB and {self.deg.value:+.0f} deg at {self.hz:.2g} Hz"

    def size(self, limits: TwinLimits, surely: bool = False) -> float:
        """In units of the limits. `surely` takes the end of each interval that is nearer to zero."""
        db, deg = (max(part.low, -part.high, 0.0) if surely else abs(part.value) for part in (self.db, self.deg))
        return max(db / limits.response_db, deg / (limits.response_deg * self.leeway))

    def doubt(self, limits: TwinLimits) -> float:
        return max(self.db.half_width / limits.response_db, self.deg.half_width / (limits.response_deg * self.leeway))


def at_stake_hz(fit: Fit, axis: int) -> Floats:
    """Where the flown tune's rate loop has its phase margin and its gain margin.

    A tune with enough gain margin crosses over at least an octave below that margin, so no higher crossover counts.
    """
    response = loops_of(fit.best, fit.controller).response("rate", axis)
    gain = response.gain_margin_db()
    crossover_hz = response.phase_margin_deg().frequency_hz
    if not gain.value < _WIDE_DB:
        return np.array([crossover_hz])
    if crossover_hz < gain.frequency_hz:  # or else it is the room to lower the gain
        crossover_hz = min(crossover_hz, gain.frequency_hz / 2)
    return np.array([crossover_hz, gain.frequency_hz])


def gaps(fit: Fit, axis: int, others: Sequence[Dynamics]) -> list[Gap]:
    """The other vehicle's response over the fit's. `others` is that vehicle, and then its ensemble if it has one."""
    hz = at_stake_hz(fit, axis).clip(0.5, 20.0)
    ours, theirs = (np.array([one.response(hz)[axis] for one in side]) for side in ([fit.best, *fit.plausible], others))
    # Two ensembles are drawn alike, so one is shifted to make their errors independent.
    theirs[1:] = np.roll(theirs[1:], 1, axis=0)
    ratios = theirs / ours
    turns = np.angle(ratios[0]) + np.angle(ratios / ratios[0])
    figures = zip(hz.tolist(), 20 * np.log10(abs(ratios)).T, np.degrees(turns).T, _LEEWAYS, strict=False)
    return [Gap(at_hz, among(db[0], db[1:]), among(deg[0], deg[1:]), leeway) for at_hz, db, deg, leeway in figures]


def differing(first: Fit, second: Fit, axis: int, limits: TwinLimits) -> str:
    """Empty unless the two differ beyond doubt."""
    worst = max(gaps(first, axis, [second.best, *second.plausible]), key=lambda gap: gap.size(limits, surely=True))
    return worst.describe() if worst.size(limits, surely=True) > 1 else ""


def check_against(fit: Fit, axis: int, vehicle: Dynamics, limits: TwinLimits, unsure: Check | None) -> Check:
    """`unsure` is why the flights do not settle this axis, if they do not."""
    name = f"twin.against.{AXES[axis]}"
    if unsure and not fit.excited[axis]:
        return Check(name, Verdict.INCONCLUSIVE, unsure.reason)
    worst = max(gaps(fit, axis, [vehicle]), key=lambda gap: (gap.size(limits, surely=True) > 1, gap.size(limits)))
    reason = f"the file's response differs from the log's by {worst.describe()}"
    verdict = Verdict.FAIL if worst.size(limits, surely=True) > 1 else Verdict.PASS
    if verdict == Verdict.PASS and (unsure or worst.size(limits) > 1):
        doubt = f"the log's is known only to {worst.db.half_width:.1f} dB and {worst.deg.half_width:.0f} deg"
        verdict, reason = Verdict.INCONCLUSIVE, f"{reason}, but {unsure.reason if unsure else doubt}"
    return Check(name, verdict, reason, worst.size(limits), "1", "<= 1")


def check_hover(fit: Fit, setpoint: float, limits: TwinLimits) -> Check:
    apart = abs(setpoint / fit.hover.value - 1)
    reason = f"the file's vehicle hovers at a throttle of {setpoint:.0%}, and the log's at {fit.hover.value:.0%}"
    return at_most("twin.against.hover", apart, limits.hover_difference, "1", reason)
