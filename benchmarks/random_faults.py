"""Short flights on PX4 that a seed decides: sound ones with hard stick work, and ones with one fault."""

import contextlib
import dataclasses
import math
import random
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil import CheckFailed, Pilot, Plan, Scenario, load_airframe
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target

SOUND = "sound"
CAUSES = (
    *("motor_loss", "too_little_thrust", "yaw_imbalance", "off_centre_load", "vibration", "battery"),
    *("gains_too_high", "gains_too_low", "compass", "gps", "height_sensor", "rc_loss", "data_link_loss"),
)


@dataclass
class Case:
    seed: int
    cause: str
    scenario: Scenario
    parameters: dict[str, int | float] = field(default_factory=dict)
    injected: tuple[str, str] | None = None


def draw(seed: int, faulty: bool) -> Case:
    dice = random.Random(f"{seed} {faulty}")
    frame = load_airframe(dice.choice(["jmavsim", "x500", "hexacopter"]))
    weather: dict[str, Any] = {"wind_m_s": dice.uniform(0, 5), "gust_m_s": dice.uniform(0, 1), "sensors": "field"}
    case = Case(seed, dice.choice(CAUSES) if faulty else SOUND, Scenario(airframe=frame, seed=seed, **weather))
    changes: dict[str, Any] = {}
    match case.cause:
        case "sound":
            changes = {"mass_scale": dice.uniform(0.85, 1.2)}
        case "motor_loss":
            changes = {"rotor_loss": dice.uniform(0.3, 1), "rotor_loss_after_s": dice.uniform(14, 30)}
        case "too_little_thrust":
            most = len(frame.layout) * frame.rotor_thrust_n / (9.81 * frame.mass_kg)
            changes = {"mass_scale": most * dice.uniform(0.88, 0.97)}
            case.parameters = {"MPC_THR_HOVER": 0.8}
        case "yaw_imbalance":
            case.scenario = _twisted(case.scenario, dice.choice([-1, 1]) * dice.uniform(0.25, 0.6))
        case "off_centre_load":
            changes = {"cg_offset_m": dice.choice([-1, 1]) * dice.uniform(0.15, 0.35) * frame.arm_m}
        case "vibration":
            changes = {"airframe": dataclasses.replace(frame, accelerometer_noise_m_s2=dice.uniform(4, 10))}
        case "battery":
            case.parameters = {"SIM_BAT_DRAIN": dice.uniform(20, 35), "SIM_BAT_MIN_PCT": 0.0}
            case.parameters["COM_LOW_BAT_ACT"] = dice.choice([0, 2, 3])
        case "gains_too_high":
            axis, factor = dice.choice(["ROLL", "PITCH"]), dice.uniform(1, 2)
            rate = {f"MC_{axis}RATE_K": 5.0, f"MC_{axis}RATE_P": 0.3 * factor, f"MC_{axis}RATE_D": 0.006 * factor}
            case.parameters = dice.choice([rate, rate, {"MPC_XY_VEL_P_ACC": 10 * factor}])
        case "gains_too_low":
            case.parameters = {f"MC_{dice.choice(['ROLL', 'PITCH'])}RATE_K": dice.uniform(0.03, 0.1)}
        case "compass" if dice.random() < 0.5:
            # PX4's compensation of a field that is not there makes the compass follow the thrust.
            gauss = {axis: dice.choice([-1, 1]) * dice.uniform(0.3, 0.8) for axis in "XYZ"}
            case.parameters = {f"CAL_MAG{n}_{axis}COMP": gauss[axis] for axis in gauss for n in range(2)}
            case.parameters["CAL_MAG_COMP_TYP"] = 1
        case "compass":
            case.injected = "magnetometer", dice.choice(["off", "stuck"])
        case "gps":
            case.injected = "gps", "off"
        case "height_sensor":
            case.injected = "barometer", dice.choice(["off", "stuck"])
        case _:
            case.injected = case.cause.removesuffix("_loss"), "off"
            case.parameters = {"NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 5}
    case.scenario = dataclasses.replace(case.scenario, **changes)
    return case


def _twisted(scenario: Scenario, share: float) -> Scenario:
    """Every motor leans the same way around the frame, which gives a standing yaw torque. PX4 is not told."""

    class Twisted(Scenario):
        def model_settings(self) -> str:
            spins = re.compile(r"^(rotor\d+\[2\]) (\S+)", re.MULTILINE)
            return spins.sub(lambda line: f"{line[1]} {float(line[2]) + share}", super().model_settings())

    return Twisted(**vars(scenario))


def fly(case: Case, target: str, log: Path) -> None:
    with tempfile.TemporaryDirectory(dir=log.parent) as folder:
        with (
            open_vehicle(open_target(target), Plan(scenario=case.scenario), Path(folder)) as vehicle,
            contextlib.suppress(CheckFailed),
            vehicle.flying(parameters=case.parameters) as pilot,
        ):
            _steer(pilot, case)
        vehicle.flights[0].log.path.rename(log)


def _steer(pilot: Pilot, case: Case) -> None:
    dice = random.Random(case.seed)
    pilot.mode("position")
    pilot.sticks(throttle=1, seconds=4)
    moves, failing = 6, dice.randrange(3)
    for move in range(moves):
        if case.injected and move == failing:
            pilot.inject(*case.injected)
        if pilot.session.sticks is None or pilot.state.mode not in ("position", "altitude", "stabilized"):
            pilot.hold(3)
            continue
        hard = case.cause == SOUND and case.seed % 2
        if hard:
            pilot.mode(dice.choice(["position", "altitude"]))
        size, way = 1.0 if hard else dice.uniform(0.2, 0.7), dice.uniform(0, math.tau)
        if dice.random() < 0.3:
            axis, seconds = dice.choice(["roll", "pitch", "yaw"]), dice.uniform(0.16, 0.5)
            for tap in range(10):
                pilot.sticks(**{axis: size * (-1) ** tap}, seconds=seconds)
        else:
            sticks = {"roll": size * math.cos(way), "pitch": size * math.sin(way), "yaw": size * dice.uniform(-1, 1)}
            pilot.sticks(**sticks, throttle=size * dice.uniform(-0.3, 0.5), seconds=dice.uniform(1, 3))
        pilot.hold(dice.uniform(0, 2.5))
    if case.cause == SOUND:
        pilot.mode("position")
    pilot.hold(4)
