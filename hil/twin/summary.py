"""From logs to a twin, or to a verdict on an airframe file."""

import dataclasses
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.identity import FRAME_PARAMETERS, source_of
from hil.checks.limits import Limits
from hil.checks.result import Result
from hil.checks.retuning import GAINS
from hil.logs.flight_log import FlightLog
from hil.params.bearing import SHAPING
from hil.sim.airframe import Airframe
from hil.sim.twin_record import TwinRecord
from hil.twin import checks
from hil.twin.against import check_against, check_hover
from hil.twin.airframe import dynamics_of
from hil.twin.build import build_airframe, throttle_of
from hil.twin.fit import Fit, fit_flights
from hil.twin.geometry import is_stated
from hil.twin.intervals import CONFIDENCE, Interval
from hil.twin.prediction import Prediction, held_out_prediction, whole_prediction
from hil.twin.present_tune import LoopFigures, present_tune
from hil.twin.sources import Source, require_one_vehicle, source_from
from hil.twin.spectra import AXES, YAW

USUAL_MASS_KG = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Twin(Result):
    """`fit` and what follows it are missing where the logs showed nothing."""

    fit: Fit | None = None
    airframe: Airframe | None = None
    prediction: Prediction | None = None
    loops: Sequence[LoopFigures] = field(default_factory=list)


def fit_twin(logs: Sequence[FlightLog], limits: Limits, name: str, mass_kg: float | None = None) -> Twin:
    sources, fit = _fitted(logs, limits)
    if not (fit and fit.excited.any()):
        return _unfitted(sources, fit, limits)
    last = _last(sources)
    assert last.frame
    built = build_airframe(fit, dataclasses.replace(last.frame, name=name, mass_kg=mass_kg or USUAL_MASS_KG))
    prediction, loops, assumed = (
        held_out_prediction(fit),
        present_tune(fit),
        checks.check_assumed(fit, is_stated(last.log)),
    )
    known = [checks.check_axis(fit, axis, limits.twin, loops) for axis in range(3)]
    found = [
        *_of_logs(sources),
        checks.check_steady(fit, limits.twin),
        *known,
        *(checks.check_prediction(fit, prediction, axis, limits.twin) for axis in range(3) if Checks([known[axis]])),
        checks.check_present_tune(loops, last.flight, limits),
        *assumed,
    ]
    details = _figures(fit, sources, prediction, loops, built.thrust_curve)
    twin = Twin(
        checks=Checks(found), target=source_of(last.log), details=details, fit=fit, prediction=prediction, loops=loops
    )
    unseen = [AXES[axis] for axis in range(3) if not fit.excited[axis]] + ["mass"] * (mass_kg is None)
    flown = fit.controller.parameters
    record = TwinRecord(
        verdict="pass" if twin.checks else "inconclusive",
        reason=twin.reason,
        logs=tuple(source.log.path.name for source in sources if source.stretches),
        assumed=(*unseen, *(check.name.rpartition(".")[2] for check in assumed)),
        ends=built.ends,
        source=dict(twin.target),
        parameters={
            k: flown[k] for k in sorted(flown) if k in FRAME_PARAMETERS or GAINS.fullmatch(k) or SHAPING.fullmatch(k)
        },
    )
    airframe = dataclasses.replace(built.airframe, twin=record)
    return dataclasses.replace(twin, airframe=airframe, details=details | {"assumed": list(record.assumed)})


def hold_against(logs: Sequence[FlightLog], airframe: Airframe, limits: Limits) -> Twin:
    sources, fit = _fitted(logs, limits)
    if not fit:
        return _unfitted(sources, fit, limits)
    vehicle, setpoint = dynamics_of(airframe, throttle_of(fit))
    found = [*_of_logs(sources), checks.check_steady(fit, limits.twin), check_hover(fit, setpoint, limits.twin)]
    for axis in range(3):
        known = checks.check_axis(fit, axis, limits.twin)
        found.append(check_against(fit, axis, vehicle, limits.twin, None if known.verdict == Verdict.PASS else known))
    prediction, loops = whole_prediction(fit, vehicle), present_tune(fit) if fit.excited.any() else []
    # The verdict is on the file, so the flown tune can only warn.
    if loops and (tune := checks.check_present_tune(loops, _last(sources).flight, limits)).verdict == Verdict.WARN:
        found.append(tune)
    motors = {"lag_s": vehicle.lag_s, "delay_s": vehicle.delay_s}
    own = {name: {"authority": float(vehicle.authority[axis]), **motors} for axis, name in enumerate(AXES)}
    details = _figures(fit, sources, prediction, loops, None)
    details["against"] = {"name": airframe.name, "axes": own, "hover_throttle": setpoint}
    target = source_of(_last(sources).log)
    return Twin(checks=Checks(found), target=target, details=details, fit=fit, prediction=prediction, loops=loops)


def _fitted(logs: Sequence[FlightLog], limits: Limits) -> tuple[list[Source], Fit | None]:
    sources = [source_from(log, limits) for log in logs]
    require_one_vehicle(sources, limits)
    stretches = [stretch for source in sources for stretch in source.stretches]
    return sources, fit_flights(stretches, limits.twin) if stretches else None


def _last(sources: Sequence[Source]) -> Source:
    return next((source for source in reversed(sources) if source.stretches), sources[-1])


def _of_logs(sources: Sequence[Source]) -> list[Check]:
    """A log that cannot be used does not spoil those that can."""
    if not any(source.stretches for source in sources):
        return [source.check for source in sources]
    return [s.check if s.stretches else dataclasses.replace(s.check, verdict=Verdict.WARN) for s in sources]


def _unfitted(sources: Sequence[Source], fit: Fit | None, limits: Limits) -> Twin:
    found = [*_of_logs(sources), *(checks.check_axis(fit, axis, limits.twin) for axis in range(3) if fit)]
    details = {"logs": [str(source.log.path) for source in sources], "axes": dict.fromkeys(AXES)}
    return Twin(checks=Checks(found), target=source_of(_last(sources).log), details=details)


def _figures(
    fit: Fit, sources: Sequence[Source], prediction: Prediction, loops: Sequence[LoopFigures], curve: Interval | None
) -> dict[str, Any]:
    vibration, errors = fit.vibration, (prediction.predicted, prediction.wanted, 0 * prediction.flown)
    columns = dict(
        zip(("error_rad_s", "setpoint_error_rad_s", "flown_rad_s"), map(prediction.error, errors), strict=True)
    )
    noise = {
        f"{sensor}_{kind}_{unit}": [figure._asdict() for figure in getattr(vibration, kind)[start : start + 3]]
        for sensor, unit, start in (("gyroscope", "rad_s", 0), ("accelerometer", "m_s2", 3))
        for kind in ("tone", "broadband")
    }
    return {
        "logs": [str(source.log.path) for source in sources],
        "confidence": CONFIDENCE,
        "axes": {name: _axis(fit, axis) if fit.excited[axis] else None for axis, name in enumerate(AXES)},
        "hover_throttle": fit.hover._asdict(),
        **({"thrust_curve": curve._asdict()} if curve else {}),
        "drag": fit.drag and {name: figure._asdict() for name, figure in fit.drag._asdict().items()},
        "vibration": {"tone_hz": vibration.tone_hz._asdict(), **noise},
        "prediction": {"held_out": prediction.held_out}
        | {name: {key: float(values[axis]) for key, values in columns.items()} for axis, name in enumerate(AXES)},
        "margins": [figures.to_json() for figures in loops],
    }


def _axis(fit: Fit, axis: int) -> dict[str, Any]:
    figures = {"authority": fit.interval(lambda found: found.authority[axis])}
    figures |= {name: fit.interval(operator.attrgetter(name)) for name in ("lag_s", "delay_s")}
    figures |= {"reaction_s": fit.interval(operator.attrgetter("reaction_s"))} if axis == YAW else {}
    figures |= {"damping_per_s": fit.interval(lambda found: found.damping_per_s[axis]), "trim": fit.trims[axis]}
    return {name: figure._asdict() for name, figure in figures.items()}
