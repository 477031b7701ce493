"""What a simulated result was a result of, so that nothing takes it for more."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from hil.campaign.plan import Plan
from hil.campaign.recorded import FLOWN_WITH
from hil.checks.check import Check, Checks, Verdict
from hil.checks.result import Result
from hil.checks.roles import Role
from hil.flight.flyer import REPORT
from hil.logs.settings import at_take_off
from hil.params.bearing import SHAPING, Bearing, bearing_of
from hil.params.difference import Number, as_text, differences, some

R = TypeVar("R", bound=Result)

IGNORED = "log.ignored_parameters"
_FRAME = ("MAV_TYPE", "CA_ROTOR_COUNT")
_FIGURES = ("mass_kg", "inertia_kg_m2", "arm_m", "rotor_thrust_n", "rotor_torque_n_m", "motor_lag_s", "thrust_curve")


def with_provenance(result: R, plan: Plan, **details: Any) -> R:
    """With the vehicle and the settings that flew, and these further keys."""
    airframe, flown = plan.scenario.airframe, _flown(result)
    kept = (name for name in flown if name in _FRAME or SHAPING.fullmatch(name) or name.endswith(("_OPT", "_ILIM")))
    details[FLOWN_WITH] = {name: flown[name] for name in kept}
    # A name alone would miss an edited file. A simulator with a vehicle of its own has another name here.
    if result.details["settings"]["airframe"] == airframe.name:
        figures = {name: getattr(airframe, name) for name in (*_FIGURES, "drag_kg_m")}
        details["airframe"] = figures | {
            "rotors": [f"{r.front_m:.4f} {r.right_m:.4f} {r.direction}" for r in airframe.layout],
            "details": airframe.details(),
        }
    return dataclasses.replace(result, details={**result.details, **details})


def with_ignored(result: R, ignored: Mapping[str, Number], file: str) -> R:
    """`ignored` are the parameters in that file that were not set, as they are no gains."""
    flown = _flown(result)
    unflown = [c for c in differences(flown, ignored) if c.b is not None and bearing_of(c, ignored) == Bearing.CONTROL]
    unflown.sort(key=lambda change: not SHAPING.fullmatch(change.name))
    check = Check(
        IGNORED, Verdict.PASS, f"what {file} holds beside its gains either flew too or has no bearing on control"
    )
    if unflown:
        named = some([f"{change.name} = {as_text(change.b)}" for change in unflown])
        reason = f"the gains flew without {named} from {file}; to fly those too, give the file with --params"
        check = Check(IGNORED, Verdict.WARN, reason, len(unflown), "parameters")
    checks = Checks([*result.checks, check], result.folder and result.folder / REPORT)
    return dataclasses.replace(result, checks=checks, details={**result.details, "ignored_parameters": dict(ignored)})


def _flown(result: Result) -> Mapping[str, Number]:
    """In the flight that the verdict is mostly about."""
    tuned = [flight for flight in result.flights if flight.role == Role.TUNED] or result.flights
    return at_take_off(tuned[-1].log) if tuned else {}
