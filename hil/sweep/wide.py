"""Random multirotors from 250 g to 25 kg, each with parameters on which it can take off."""

import dataclasses
import math
import random
from pathlib import Path

from hil.datafiles import write_atomically
from hil.flight.starting import changed_gains, starting_gains
from hil.params.file import Values, format_parameter_file
from hil.sim.airframe import Airframe, Rotor
from hil.sim.base import GRAVITY_M_S2
from hil.sim.hover import hover
from hil.sim.scenario import Scenario

MASS_KG, THRUST_TO_WEIGHT, LAG_S, MOST_DELAY_S, ROTORS = (0.25, 25.0), (1.6, 8.0), (0.01, 0.12), 0.03, (4, 6, 8)


def draw_airframe(seed: int) -> Airframe:
    """Mass, thrust, lag and delay are drawn independently. Size, inertia and drag scatter about what suits the mass."""
    draw = random.Random(f"wide {seed}")

    def spread(low: float, high: float) -> float:
        return math.exp(draw.uniform(math.log(low), math.log(high)))

    def short(value: float) -> float:
        return float(f"{value:.4g}")

    mass_kg, count = spread(*MASS_KG), draw.choice(ROTORS)
    arm_m = 0.18 * mass_kg**0.45 * spread(0.75, 1.25)
    roll = mass_kg * arm_m**2 * spread(0.18, 0.3)
    pitch = roll * spread(1.0, 1.2)
    thrust_n = spread(*THRUST_TO_WEIGHT) * mass_kg * GRAVITY_M_S2 / count
    angles = (math.tau * (index + 0.5) / count for index in range(count))
    rotors = tuple(
        Rotor(short(arm_m * math.cos(angle)), short(arm_m * math.sin(angle)), "cw" if index % 2 else "ccw")
        for index, angle in enumerate(angles)
    )
    return Airframe(
        name=f"wide-{seed}",
        mass_kg=short(mass_kg),
        inertia_kg_m2=(short(roll), short(pitch), short(0.9 * (roll + pitch))),
        arm_m=max(math.hypot(rotor.front_m, rotor.right_m) for rotor in rotors),
        rotor_thrust_n=short(thrust_n),
        rotor_torque_n_m=short(thrust_n * 0.035 * arm_m**0.5 * spread(0.8, 1.25)),
        motor_lag_s=short(spread(*LAG_S)),
        motor_delay_s=round(draw.uniform(0, MOST_DELAY_S), 4),
        drag_kg_m=short(0.018 * mass_kg**0.87 * spread(0.7, 1.3)),
        thrust_curve=round(draw.uniform(0.4, 0.9), 2),
        rotors=rotors,
    )


def starting_parameters(scenario: Scenario) -> Values:
    """The hover throttle, as any builder sets it, and those starting gains that are not PX4's defaults."""
    return {"MPC_THR_HOVER": round(min(hover(scenario).throttle, 0.8), 2), **changed_gains(starting_gains(scenario))}


def write_vehicle(scenario: Scenario, folder: Path) -> tuple[Path, Path]:
    """Writes the airframe and its starting parameters, so that `hil run --airframe --params` can repeat a run."""
    airframe, lines = scenario.airframe, []
    for field in dataclasses.fields(airframe):
        value = getattr(airframe, field.name)
        if field.name not in ("name", "arm_m", "rotors") and value != field.default:
            lines.append(f"{field.name} = {list(value) if isinstance(value, tuple) else value}")
    for rotor in airframe.rotors:
        lines += ["[[rotors]]", f"front_m = {rotor.front_m}", f"right_m = {rotor.right_m}"]
        lines.append(f'direction = "{rotor.direction}"')
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"{airframe.name}.toml", folder / f"{airframe.name}.params"
    write_atomically(paths[0], "\n".join([*lines, ""]).encode())
    write_atomically(paths[1], format_parameter_file(starting_parameters(scenario), ["Stack: PX4"], 1).encode())
    return paths
