"""The fixed gains with the least J on a path, on a linear model of PX4's horizontal cascade, under given margins.

python -m benchmarks.best_gains px4:BUILD_DIR OUT_DIR
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from hil import Airframe, Gains, Plan, Trajectory, run_campaign
from hil.arrays import Floats
from hil.cascade.stock import stock_parameters
from hil.checks.frequency_response import FrequencyResponse
from hil.trajectory.paths import hilbert

# Rate P, I, D; attitude P; velocity P, I, D: inside the ranges that PX4 states.
_BOUNDS = [(0.02, 0.5), (0.05, 1.0), (0.0, 0.01), (2.0, 12.0), (1.2, 5.0), (0.1, 3.0), (0.1, 2.0)]
_TICK_S = 0.02

# The linear model is asked for a little more than the limits, and the position gain falls until the steps pass.
_MARGINS = (7.0, 37.0)
_POSITION_GAINS = (2.0, 1.8, 1.7, 1.6, 1.5, 1.4)


def _loops(gains: Floats, airframe: Airframe, s: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Each loop's gain from the inside out, and position error over setpoint. Filters and delays are SITL's."""
    rate_p, rate_i, rate_d, attitude_p, velocity_p, velocity_i, velocity_d, position_p = gains
    gyro, derivative = s / (2 * np.pi * 40), s / (2 * np.pi * 20)
    authority = 2 * airframe.rotor_thrust_n * airframe.arm_m / airframe.inertia_kg_m2[0]
    body = authority * np.exp(-0.002 * s) / (s * (1 + airframe.motor_lag_s * s))
    rate = (rate_p + rate_i / s + rate_d * s / (1 + derivative)) * body / (1 + 2**0.5 * gyro + gyro**2)
    attitude = attitude_p * np.exp(-0.003 * s) * (rate_p + rate_i / s) * body / (1 + rate) / s
    motion = np.exp(-0.007 * s) * attitude / (1 + attitude) / s
    velocity = (velocity_p + velocity_i / s + velocity_d * s / (1 + s / (2 * np.pi * 5))) * motion
    following = (velocity_p + velocity_i / s) * motion / (1 + velocity)
    position = position_p * following / s
    return [rate, attitude, velocity, position], (1 - following) / (1 + position)


def _shortfall(loop: np.ndarray, gain_db: float, phase_deg: float) -> float:
    """Zero for a stable loop with both margins."""
    size_db, lead_deg = 20 * np.log10(abs(loop)), np.degrees(np.unwrap(np.angle(-loop)))
    lead_deg -= 360 * np.round((lead_deg[0] - 90) / 360)
    unity, reversal = (np.flatnonzero(values[:-1] * values[1:] <= 0) for values in (size_db, lead_deg))
    phase = lead_deg[unity].min() if len(unity) else 0.0
    gain = -size_db[reversal].max() if len(reversal) else np.inf
    return float(max(gain_db - gain, 0) / gain_db + max(phase_deg - phase, 0) / phase_deg)


def _measured_shortfall(loops: list[np.ndarray], hz: Floats, gain_db: float, phase_deg: float) -> float:
    """As the excitation flight sees each loop: broken at its output, with the loops around it closed."""
    found = [FrequencyResponse(hz, np.prod(np.add(loops[i:], 1), axis=0) - 1, np.ones(len(hz))) for i in range(3)]
    shares = [min(r.gain_margin_db().value / gain_db, r.phase_margin_deg().value / phase_deg) for r in found]
    return float(np.nan_to_num(np.maximum(1 - np.array(shares), 0), nan=1.0).sum())


def optimise(
    start: Gains, airframe: Airframe, path: Trajectory, gain_db: float, phase_deg: float, position_p: float
) -> Gains:
    """Height and yaw keep the gains of `start`. The model knows no saturation, so `position_p` is given."""
    speeds = np.concatenate(list(path.sample(_TICK_S)))[:, 3:5]
    on_path = 2j * np.pi * np.fft.rfftfreq(len(speeds), _TICK_S)[1:400]
    power = (abs(np.fft.rfft(speeds, axis=0)[1:400]) ** 2).sum(axis=1) / abs(on_path) ** 2
    band = 2j * np.pi * np.geomspace(0.05, 100, 900)

    def score(gains: Floats) -> float:
        loops = _loops(gains, airframe, band)[0]
        short = sum(_shortfall(loop, gain_db, phase_deg) for loop in loops)
        short = 10 + short if short else _measured_shortfall(loops, band.imag / (2 * np.pi), gain_db, phase_deg)
        return 100 + short if short else float(np.log(power @ abs(_loops(gains, airframe, on_path)[1]) ** 2))

    best = differential_evolution(
        score, [*_BOUNDS, (0.5, position_p)], seed=0, maxiter=40, popsize=8, tol=0, polish=False
    ).x.tolist()
    return dataclasses.replace(
        start,
        rate=(*[*best[:3], 0.0] * 2, *start.rate[8:]),
        attitude=(best[3], best[3], start.attitude[2]),
        velocity=(*best[4:7] * 2, *start.velocity[6:]),
        position=(best[7], best[7], start.position[2]),
    )


def main(target: str, out: str) -> None:
    plan = Plan()
    learned = run_campaign(Path(out, "rcac"), target, plan)
    assert learned.gains
    print(f"RCAC: J = {learned.tuned.cost:.3g}, {learned.verdict}")
    for position_p in _POSITION_GAINS:
        gains = optimise(learned.gains, plan.scenario.airframe, hilbert(), *_MARGINS, position_p)
        fixed = run_campaign(Path(out, str(position_p)), target, plan.varied(tuned_parameters=stock_parameters(gains)))
        print(f"MPC_XY_P {gains.position[0]:.3g}: J = {fixed.tuned.cost:.3g}, {fixed.verdict}", flush=True)
        if fixed.checks:
            break


if __name__ == "__main__":
    main(*sys.argv[1:])
