"""The firmware's RCAC_* parameters: their definitions, and profiles to and from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from hil.cascade.gains import LOOPS, Gains, Loop
from hil.params.file import Values
from hil.probe.patch import PATCH_VERSION
from hil.tuners.rcac.profile import PHASE_MARGINS_DEG, AxisCost, LoopProfile, Profile, load_profile

PREFIX = "RCAC_"
MODELLED, ERF_IN_COST, AXIS_COSTS, ADAPT_SATURATED, DESIGNED = 16, 32, 64, 128, 256  # among a loop's options

# PX4 does not save a parameter that is this near its default, so a smaller gain is zero after a reboot.
UNSAVED_GAIN = 2.0**-23

_CODES = dict(zip(LOOPS, ("POS", "VEL", "ATT", "RAT"), strict=True))


class Mode(IntEnum):
    OFF = 0
    LEARN = 1
    FROZEN = 2
    ADAPT = 3
    PROBE = 4  # the stock controllers fly; RCAC only excites and logs them


LEARNING: Values = {"RCAC_MODE": Mode.LEARN.value, "RCAC_STORED": 0}


def parameter(loop: Loop, suffix: str) -> str:
    return f"{PREFIX}{_CODES[loop]}_{suffix}"


def gain_parameters(loop: Loop) -> list[str]:
    return [parameter(loop, f"{axis}_{term}") for axis in "XYZ" for term in loop.terms]


def stored_in(values: Mapping[str, float]) -> Gains:
    """Raises KeyError for a missing gain."""
    return Gains(*(tuple(float(values[name]) for name in gain_parameters(loop)) for loop in LOOPS))


def as_stored(gains: Gains) -> dict[str, float]:
    names = (name for loop in LOOPS for name in gain_parameters(loop))
    return dict(zip(names, map(float, gains.flat()), strict=True))


def on_gains(gains: Gains | None, mode: Mode) -> Values:
    """What makes RCAC fly these gains, or else those that it has stored."""
    return {"RCAC_MODE": mode.value} | ({**as_stored(gains), "RCAC_STORED": 1} if gains else {})


@dataclass(frozen=True)
class Definition:
    name: str
    default: int | float
    summary: str


_SCALARS = {
    "SIGMA": ("sigma", "sigma"),
    "RU": ("ru", "control weight"),
    "HZ": ("weight_hz", "sample weight per second (0: one per sample)"),
    "WD_ERR": ("divergence", "watchdog error limit (0: off)"),
    "WD_OSC": ("oscillation", "watchdog oscillation amplitude (0: off)"),
    "ILIM": ("integral_limit", "integrator limit (0: none)"),
}
_PER_TERM = {
    "P0": ("p0", "initial covariance (0: does not adapt)"),
    "AIM": ("aim", "weight in the performance variable"),
    "MAX": ("bound", "fixed bound (0: none)"),
    "REL": ("ratio", "limit relative to the measured response (0: none)"),
    "K3": ("third", "factor on the third axis"),
}
# Bit by bit: the field, its value with the bit clear, and with the bit set.
_OPTIONS = (
    ("g", "identity", "erf"),
    ("regressor", "current", "delayed"),
    ("integrator", "time", "sum"),
    ("derivative", "measured", "difference"),
    ("performance", "plain", "modelled"),
)
_GLOBALS = {
    "RCAC_HEIGHT": ("engage_height_m", "Height above take-off at which RCAC takes over, in metres"),
    "RCAC_MIN_TIME": ("least_learning_s", "Least learning time for gains to be stored, in seconds"),
    "RCAC_ID_TIME": ("identify_s", "Longest time for which the response is measured, in seconds"),
    "RCAC_ID_AMP": ("dither", "Largest torque dither while the response is measured"),
    "RCAC_ID_YAW": ("yaw_dither", "Factor on the dither in yaw"),
    "RCAC_HEIGHT_LRN": ("learning_height_m", "Least height at which zero gains take over, in metres"),
    "RCAC_MARGIN": ("phase_margin_deg", "Phase margin to aim at, 35 to 60 degrees: more is calmer"),
}
_CONTROLS = (
    Definition("RCAC_MODE", 0, "RCAC mode: 0 off, 1 learn, 2 frozen, 3 adapt, 4 excite the stock loops"),
    Definition("RCAC_VERSION", PATCH_VERSION, "Version of the RCAC patch"),
    Definition("RCAC_STORED", 0, "1 when the RCAC gain parameters hold a whole tune"),
    Definition("RCAC_ABORT_AUX", 0, "RC AUX channel that restores the stock gains (0: none)"),
    Definition("RCAC_PROBE", 0, "Loop to excite: 0 none, 1 position to 4 rate, 5 all in turn"),
    Definition("RCAC_PROBE_AMP", 0.0, "Amplitude of the excitation, in units of the loop output"),
    Definition("RCAC_UNDO", 0, "Set to 1 while disarmed to swap the stored gains with the previous ones"),
    Definition("RCAC_OLD_STORED", 0, "1 when the previous gains are a whole tune"),
    Definition("RCAC_GROUND", 0, "1: learn from the take-off on, in a simulator only"),
    Definition("RCAC_AS_REAL", 0, "1: a simulator keeps to the rules for a real vehicle"),
    Definition("RCAC_PENDING", 0, "1 during a flight that uses up a request"),
)

# What a profile's newer parameters stand at in a log or a file that lacks them.
ADDED_IN_PATCH_2: Values = {"RCAC_ID_YAW": 4.0, "RCAC_HEIGHT_LRN": 0.0}
ADDED_IN_PATCH_2 |= {parameter(loop, f"K3_{term}"): 1.0 for loop in LOOPS for term in loop.terms}
ADDED_IN_PATCH_4: Values = {"RCAC_MARGIN": 0.0}

_COST_AXES = {"y": 1, "z": 2}


def _cost_names(loop: Loop, axis: str) -> list[str]:
    """Sigma, R_u and each term's P0."""
    suffixes = ("SIGMA", "RU", *(f"P0_{term}" for term in loop.terms))
    return [parameter(loop, f"{suffix}_{axis.upper()}") for suffix in suffixes]


ADDED_IN_PATCH_3 = {name for loop in LOOPS for axis in _COST_AXES for name in _cost_names(loop, axis)}


def _scalars(loop: Loop) -> dict[str, tuple[str, str]]:
    return {key: value for key, value in _SCALARS.items() if key != "ILIM" or "I" in loop.terms}


def _describe(profile: Profile) -> list[Definition]:
    rows = [Definition(name, float(getattr(profile, field)), text) for name, (field, text) in _GLOBALS.items()]
    for loop in LOOPS:
        settings, title = profile.of(loop), loop.name.capitalize()
        bits = sum(1 << bit for bit, (field, _, on) in enumerate(_OPTIONS) if getattr(settings, field) == on)
        bits |= ERF_IN_COST * (settings.g == "erf-in-cost") | AXIS_COSTS * bool(settings.y or settings.z)
        bits |= ADAPT_SATURATED * (settings.saturation == "adapt") | DESIGNED * profile.designed
        rows.append(Definition(parameter(loop, "OPT"), bits, f"{title} options, one to a bit"))
        for axis, index in _COST_AXES.items():
            own = settings.on_axis(index)
            costs = zip(_cost_names(loop, axis), (own.sigma, own.ru, *own.p0), strict=True)
            rows += [Definition(name, float(value), "Cost of one axis, under option 64") for name, value in costs]
        for suffix, (field, text) in _scalars(loop).items():
            rows.append(Definition(parameter(loop, suffix), float(getattr(settings, field)), f"{title} {text}"))
        for prefix, (field, text) in _PER_TERM.items():
            for term, value in zip(loop.terms, getattr(settings, field), strict=True):
                rows.append(Definition(parameter(loop, f"{prefix}_{term}"), float(value), f"{title} {term} {text}"))
    return rows


def definitions() -> list[Definition]:
    """Every parameter that the patch adds. The defaults are the default profile's, with RCAC off."""
    gains = [Definition(name, 0.0, f"Stored {loop.name} gain") for loop in LOOPS for name in gain_parameters(loop)]
    old = [Definition(row.name.replace("RCAC_", "RCAC_O"), 0.0, "Previous gain") for row in gains]
    return [*_CONTROLS, *_describe(load_profile()), *gains, *old]


def profile_parameters(profile: Profile, version: int = PATCH_VERSION) -> Values:
    """Those that a patch of this version has. Those that later patches added are left out if without effect."""
    lacking = {*(ADDED_IN_PATCH_2 if version < 2 else ()), *(ADDED_IN_PATCH_3 if version < 3 else ())}
    lacking |= set(() if profile.designed and version > 3 else ADDED_IN_PATCH_4)
    shared = (loop for loop in LOOPS if not (profile.of(loop).y or profile.of(loop).z))
    lacking |= {name for loop in shared for axis in _COST_AXES for name in _cost_names(loop, axis)}
    return {row.name: row.default for row in _describe(profile) if row.name not in lacking}


def profile_from_parameters(values: Mapping[str, float]) -> Profile:
    """The profile that a firmware with these parameters flies. Raises KeyError for a missing one."""
    values = {**ADDED_IN_PATCH_2, **ADDED_IN_PATCH_4, **values}
    fields: dict[str, Any] = {field: values[name] for name, (field, _) in _GLOBALS.items()}
    for loop in LOOPS:
        bits = int(values[parameter(loop, "OPT")])
        settings: dict[str, Any] = {name: on if bits >> i & 1 else off for i, (name, off, on) in enumerate(_OPTIONS)}
        settings |= {field: values[parameter(loop, suffix)] for suffix, (field, _) in _scalars(loop).items()}
        for prefix, (field, _) in _PER_TERM.items():
            settings[field] = tuple(values[parameter(loop, f"{prefix}_{term}")] for term in loop.terms)
        settings |= {"g": "erf-in-cost"} if bits & ERF_IN_COST else {}
        settings |= {"saturation": "adapt"} if bits & ADAPT_SATURATED else {}
        settings |= {"performance": "designed", "aim": (), "third": ()} if bits & DESIGNED else {}
        for axis in _COST_AXES if bits & AXIS_COSTS else ():
            sigma, ru, *p0 = (values[name] for name in _cost_names(loop, axis))
            settings[axis] = AxisCost(sigma, ru, tuple(p0))
        fields[loop.name] = LoopProfile(**settings)
    # The firmware keeps the margin within its range, and ignores it unless it designs the gains.
    least, most = PHASE_MARGINS_DEG if fields["rate"].performance == "designed" else (0.0, 0.0)
    fields["phase_margin_deg"] = min(max(fields["phase_margin_deg"], least), most)
    return Profile(name="logged", **fields)
