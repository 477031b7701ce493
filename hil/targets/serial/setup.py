"""What a board must have, and be told, to fly our vehicle."""

from hil.errors import InputError, RigError
from hil.link.identity import Identity
from hil.link.protocol import mavlink
from hil.params.file import Values
from hil.probe.patch import PATCH_VERSION
from hil.sim import sih
from hil.sim.base import geometry, gps_delay, require_only
from hil.sim.scenario import Scenario
from hil.targets.serial.address import Simulation
from hil.targets.serial.equipment import simulated_equipment
from hil.targets.sitl import HARNESS_PARAMETERS

# Bytes a second in the busier direction. HITL: motor commands, position, heartbeats and pings from the board.
# SIH: setpoints and pings to it.
_TRAFFIC = {Simulation.HITL: 250 * 93 + 10 * (40 + 21) + 25 * 28, Simulation.SIH: 50 * 65 + 25 * 28}
_USABLE = 0.8
_BITS = 10  # with the start and stop bits
_USUAL_BAUDS = (57600, 115200, 230400, 460800, 921600)

_MULTICOPTERS = {
    getattr(mavlink, f"MAV_TYPE_{kind}") for kind in ("QUADROTOR", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DODECAROTOR")
}


def require_baud(baud: int, simulation: Simulation) -> None:
    needed = _TRAFFIC[simulation] * _BITS / _USABLE
    if baud < needed:
        enough = next(usual for usual in _USUAL_BAUDS if usual >= needed)
        raise InputError(f"{baud} baud cannot carry {simulation.name}'s traffic; use USB, or at least {enough} baud")


def require_firmware(identity: Identity, vehicle_type: int) -> None:
    if not identity.is_px4 and not identity.is_builtin:
        raise RigError(f"the board does not run PX4 (its MAV_AUTOPILOT is {identity.autopilot})")
    if identity.is_px4 and identity.release < (1, 14):
        raise RigError(f"the bench needs PX4 v1.14 or later: {identity.version} cannot show where its motors are")
    if (identity.patch_version or 0) > PATCH_VERSION:
        raise RigError(f"this firmware has RCAC patch {identity.patch_version}; upgrade px4-rcac-hil to fly it")
    if not int(identity.board_id, 16):
        raise RigError("the board reports no id, so no journal of its parameters could be tied to it")
    if vehicle_type not in _MULTICOPTERS:
        raise RigError("the board's airframe is not a multicopter; select airframe 1001 (HITL) or 1100 (SIH)")


def require_modules(values: Values, simulation: Simulation) -> None:
    """A build has a module's parameters only if it has the module."""
    needed = (("HIL_ACT_FUNC1", "pwm_out_sim"), ("SIH_VEHICLE_TYPE", "simulator_sih"))[:simulation]
    if missing := [module for name, module in needed if name not in values]:
        options = " and ".join(f"CONFIG_MODULES_SIMULATION_{module.upper()}=y" for module in missing)
        other = "" if "pwm_out_sim" in missing else ", or end the target with :hitl"
        raise RigError(
            f"this firmware was built without {' and '.join(missing)}, which {simulation.name} needs. "
            f"Add {options} to the board's .px4board file, or build a variant that has it, such as "
            f"px4_fmu-v6x_multicopter, and flash that{other}. Nothing was changed."
        )


def require_own_vehicle(scenario: Scenario) -> None:
    require_only(scenario, (), "a board's SIH flies only its own vehicle in still air, so without :hitl it")


def bench_parameters(scenario: Scenario, simulation: Simulation) -> Values:
    """No gain is among them. A version skips the names that it lacks."""
    values: Values = {name: value for name, value in HARNESS_PARAMETERS.items() if name != "MAV_SYS_ID"}
    values |= gps_delay(scenario.airframe.gps_delay_s) | geometry(scenario.airframe.layout, "HIL_ACT")
    del values["MAV_TYPE"]  # the board keeps its own
    values |= {
        "CA_AIRFRAME": 0,
        "CBRK_SUPPLY_CHK": 894281,  # there is no battery, as in PX4's own simulation airframes
        "COM_RC_IN_MODE": 1,  # no radio
        "IMU_INTEG_RATE": 250,
        # 17 adds the high-rate topics, which show an oscillation of the rate loop.
        "SDLOG_PROFILE": 1 if scenario.logging == "board" else 17,
    }
    values |= simulated_equipment(len(scenario.airframe.layout))
    # What PX4 learns of simulated sensors must not be saved as a calibration.
    values |= dict.fromkeys(
        ("SENS_IMU_AUTOCAL", "SENS_MAG_AUTOCAL", "SENS_BAR_AUTOCAL", "IMU_GYRO_CAL_EN", "MBE_ENABLE"), 0
    )
    if simulation == Simulation.SIH:
        # SIH keeps its own vehicle: its fixed sensor noise would shake one as small as ours.
        values |= {"SIH_VEHICLE_TYPE": 0, **sih.SENSORS}
    return values
