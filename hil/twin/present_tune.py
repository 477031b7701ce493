"""The margins and step responses of the tune that the log flew."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import Floats
from hil.checks.judge import STEP_RESPONSE_S
from hil.twin.fit import Fit
from hil.twin.intervals import Interval, among, band
from hil.twin.loops import loops_of, step_responses
from hil.twin.spectra import AXES

_POINTS, _DRAWN = 100, 40


@dataclass(frozen=True, eq=False)
class LoopFigures:
    loop: str
    axis: str
    is_stable: bool
    gain_margin_db: Interval
    phase_margin_deg: Interval
    crossover_hz: Interval
    time_s: Floats
    step: Floats  # [(best, low, high), time]

    def to_json(self) -> dict[str, Any]:
        figures = {
            name: getattr(self, name)._asdict() for name in ("gain_margin_db", "phase_margin_deg", "crossover_hz")
        }
        steps = dict(zip(("value", "low", "high"), self.step.round(3).tolist(), strict=True))
        told = {"loop": self.loop, "axis": self.axis, "stable": self.is_stable}
        return told | figures | {"step_period_s": float(self.time_s[1]), "step_response": steps}


def present_tune(fit: Fit) -> list[LoopFigures]:
    vehicles, found = [fit.best, *fit.plausible], []
    closed = [loops_of(vehicle, fit.controller) for vehicle in vehicles]
    for loop in ("rate", "attitude"):
        time_s = np.linspace(0, STEP_RESPONSE_S[loop], _POINTS)
        drawn = vehicles[:: len(vehicles) // _DRAWN]
        steps = np.array([step_responses(vehicle, fit.controller, loop, time_s) for vehicle in drawn])
        for axis in np.flatnonzero(fit.excited[: len(AXES)]).tolist():
            stable = np.array([loops.is_stable(axis) for loops in closed])
            responses = [loops.response(loop, axis) for loops in closed]
            gain = np.array([response.gain_margin_db().value for response in responses]) * stable
            phase, hz = np.nan_to_num([response.phase_margin_deg()[:2] for response in responses]).T
            db, deg, at_hz = (among(values[0], values[1:]) for values in (gain, phase * stable, hz))
            step = np.array([steps[0, axis], *band(steps[:, axis])])
            found.append(LoopFigures(loop, AXES[axis], bool(stable[0]), db, deg, at_hz, time_s, step))
    return found
