"""The 27 gains as stock PX4's parameters."""

import math
from collections.abc import Mapping

from hil.cascade.gains import TERMS, Gains

_BODY_AXES = ("ROLL", "PITCH", "YAW")

# Stock PX4 has one set of gains for both x and y.
STOCK_NAMES = {
    "position": ["MPC_XY_P", "MPC_XY_P", "MPC_Z_P"],
    "velocity": [f"MPC_{axis}_VEL_{term}_ACC" for axis in ("XY", "XY", "Z") for term in TERMS[:3]],
    "attitude": [f"MC_{axis}_P" for axis in _BODY_AXES],
    "rate": [f"MC_{axis}RATE_{term}" for axis in _BODY_AXES for term in TERMS],
}
OVERALL_NAMES = [f"MC_{axis}RATE_K" for axis in _BODY_AXES]  # each multiplies its axis's P, I and D
STOCK_GAIN_NAMES = list(dict.fromkeys(name for names in STOCK_NAMES.values() for name in names))
INNER_NAMES = [*STOCK_NAMES["attitude"], *STOCK_NAMES["rate"], *OVERALL_NAMES]

# PX4 v1.16.0's.
PX4_DEFAULTS = Gains(
    position=(0.95, 0.95, 1.0),
    velocity=(1.8, 0.4, 0.2, 1.8, 0.4, 0.2, 4.0, 2.0, 0.0),
    attitude=(6.5, 6.5, 2.8),
    rate=(0.15, 0.2, 0.003, 0.0, 0.15, 0.2, 0.003, 0.0, 0.2, 0.1, 0.0, 0.0),
)

# Those that PX4 v1.16 states.
_RANGES = {
    "MPC_XY_P": (0, 2),
    "MPC_Z_P": (0.1, 1.5),
    "MPC_XY_VEL_P_ACC": (1.2, 5),
    "MPC_XY_VEL_I_ACC": (0, 60),
    "MPC_XY_VEL_D_ACC": (0.1, 2),
    "MPC_Z_VEL_P_ACC": (2, 15),
    "MPC_Z_VEL_I_ACC": (0.2, 3),
    "MPC_Z_VEL_D_ACC": (0, 2),
    "MC_ROLL_P": (0, 12),
    "MC_PITCH_P": (0, 12),
    "MC_YAW_P": (0, 5),
    "MC_ROLLRATE_P": (0.01, 0.5),
    "MC_ROLLRATE_D": (0, 0.01),
    "MC_PITCHRATE_P": (0.01, 0.6),
    "MC_YAWRATE_P": (0, 0.6),
    "MC_ROLLRATE_K": (0.01, 5),
    "MC_PITCHRATE_K": (0.01, 5),
    "MC_YAWRATE_K": (0, 5),
}
_NOT_NEGATIVE = dict.fromkeys(STOCK_NAMES["rate"], (0, math.inf))


def stock_gains(parameters: Mapping[str, float]) -> Gains:
    """The gains that stock PX4 flies with these parameters. Raises KeyError for a missing one."""

    def value(name: str) -> float:
        overall = f"{name[:-1]}K" if name.endswith(("RATE_P", "RATE_I", "RATE_D")) else ""
        return float(parameters[name] * parameters.get(overall, 1.0))

    return Gains(**{loop: tuple(map(value, names)) for loop, names in STOCK_NAMES.items()})


def stock_parameters(gains: Gains) -> dict[str, float]:
    """The nearest that stock PX4 has: where x and y share a parameter, their mean."""
    shares: dict[str, list[float]] = {}
    for loop, names in STOCK_NAMES.items():
        for name, value in zip(names, getattr(gains, loop), strict=True):
            shares.setdefault(name, []).append(value)
    found = {name: sum(values) / len(values) for name, values in shares.items()}
    # A slow vehicle needs more than the range of P or D allows, which is what PX4 has the overall gain for.
    for overall in OVERALL_NAMES:
        names = [overall[:-1] + term for term in "PID"]
        excess = max(found[name] / _RANGES[name][1] for name in names if name in _RANGES)
        factor = found[overall] = min(math.ceil(excess * 10) / 10, _RANGES[overall][1]) if 1 < excess < 1e9 else 1.0
        found |= {name: found[name] / factor for name in names}
    return found


def outside_stock_range(parameters: Mapping[str, float]) -> list[str]:
    """PX4 flies such values, but a ground station's editor asks before it sets one."""
    return [
        f"{name} = {parameters[name]:.4g} ({low:g} to {high:g})"
        for name, (low, high) in (_NOT_NEGATIVE | _RANGES).items()
        if name in parameters and not low * (1 - 1e-6) <= parameters[name] <= high * (1 + 1e-6)
    ]
