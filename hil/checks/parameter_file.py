"""Did the flight fly the user's parameter file? A pass speaks only for what did."""

from collections.abc import Collection, Mapping

from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES
from hil.checks.check import Check, Verdict
from hil.checks.identity import source_of
from hil.logs.flight_log import FlightLog
from hil.logs.settings import at_take_off
from hil.params.bearing import SHAPING
from hil.params.difference import Number, as_text, same, some
from hil.params.file import Values
from hil.params.tune import VehicleParameters, release_of

NAME = "log.parameter_file"

# A firmware that lacks one of these flies as with this value: PX4 v1.16's default, or what turns the feature off.
_WHEN_LACKING: Values = {
    **{"IMU_GYRO_CUTOFF": 40, "IMU_DGYRO_CUTOFF": 30, "IMU_GYRO_NF0_FRQ": 0, "IMU_GYRO_NF1_FRQ": 0},
    **{"MC_RR_INT_LIM": 0.3, "MC_PR_INT_LIM": 0.3, "MC_YR_INT_LIM": 0.3, "MC_YAW_WEIGHT": 0.4, "MC_AIRMODE": 0},
    **{"MC_ROLLRATE_MAX": 220, "MC_PITCHRATE_MAX": 220, "MC_YAWRATE_MAX": 200, "MC_YAW_TQ_CUTOFF": 0, "MC_REF_FF": 0},
    **{"MPC_VELD_LP": 5, "MPC_VEL_LP": 0, "MPC_VEL_NF_FRQ": 0, "MPC_ACC_DECOUPLE": 1, "MPC_TILTMAX_AIR": 45},
    **{"MPC_THR_MIN": 0.12, "MPC_THR_MAX": 1, "MPC_THR_XY_MARG": 0.3, "MPC_THR_HOVER": 0.5, "THR_MDL_FAC": 0},
    **{"MPC_XY_VEL_MAX": 12, "MPC_Z_VEL_MAX_UP": 3, "MPC_Z_VEL_MAX_DN": 1.5, "MPC_USE_HTE": 1},
    **{f"CA_R{motor}_SLEW": 0 for motor in range(12)},
}
_GAINS = (*STOCK_GAIN_NAMES, *OVERALL_NAMES)


def check_parameter_file(
    log: FlightLog, file: VehicleParameters, lacking: Collection[str], replaced: Collection[str]
) -> Check:
    """`lacking` are the names that the firmware does not have, and `replaced` those that this flight set anew."""
    asked = {name: value for name, value in file.flown.items() if name not in replaced}
    logged, source = at_take_off(log), source_of(log)
    missed = {name: value for name, value in asked.items() if name in lacking and _matters(name, value)}
    if missed:
        which = "this PX4" if source["is_px4"] else "the built-in autopilot"
        advice = "its own version of PX4" if source["is_px4"] else "PX4, with --target px4:DIR"
        return Check(NAME, Verdict.INCONCLUSIVE, f"{which} cannot fly {_listed(missed)}; fly {file.name} on {advice}")
    if other := {name: logged[name] for name in asked if name in logged and not same(asked[name], logged[name])}:
        reason = f"PX4 changed what {file.name} sets, as SYS_VEHICLE_RESP or MPC_*_VEL_ALL make it: {_listed(other)}"
        return Check(NAME, Verdict.WARN, reason)
    ignored = [name for name in asked if name in lacking and name not in _WHEN_LACKING and source["is_px4"]]
    doubts = _doubts(file, logged, str(source.get("firmware", "")) if source["is_px4"] else "")
    notes = [*doubts, *file.notes, *([f"this PX4 lacks {some(ignored)}"] if ignored else [])]
    count = sum(name not in lacking for name in file.flown)
    tally = f"{count} parameters of {file.name} flew, and {len(file.set_aside)} were set aside"
    return Check(NAME, Verdict.WARN if doubts else Verdict.PASS, "; ".join([tally, *notes]))


def _matters(name: str, value: Number) -> bool:
    return name in _GAINS or (name in _WHEN_LACKING and not same(float(_WHEN_LACKING[name]), float(value)))


def _doubts(file: VehicleParameters, logged: Mapping[str, Number], firmware: str) -> list[str]:
    found = []
    theirs, ours = file.set_aside.get("CA_ROTOR_COUNT"), logged.get("CA_ROTOR_COUNT")
    if theirs and ours and theirs != ours:
        found.append(f"its vehicle has {theirs:g} rotors and the simulated one {ours:g}, so choose an --airframe")
    if file.flown.get("IMU_GYRO_DNF_EN"):
        found.append("its dynamic notches had no rotor speeds to follow, so their lag is missing from the margins")
    before, now = release_of(file.version), release_of(firmware)
    if before and now and before != now:
        new = {name: value for name, value in logged.items() if file.is_whole and _is_new(name, value, file)}
        found.append(
            f"it is from PX4 {file.version}, and {firmware} flew" + f" with its own {_listed(new)}" * bool(new)
        )
    return found


def _is_new(name: str, value: Number, file: VehicleParameters) -> bool:
    """It shapes the loops, and the file's version did without it."""
    shapes = name.startswith("MC_REF_") or (SHAPING.fullmatch(name) and _matters(name, value))
    return bool(shapes) and name not in file.flown and name not in file.set_aside


def _listed(values: Mapping[str, Number]) -> str:
    return some([f"{name} = {as_text(value)}" for name, value in values.items()])
