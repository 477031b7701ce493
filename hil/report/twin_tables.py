"""A twin's figures as tables, from its JSON form."""

from collections.abc import Sequence

from hil.report.page import Document, Table

_AXES = ("roll", "pitch", "yaw")
_DEGREES = 57.29578

# Key, label, the factor to its unit, and its form.
_OF_AN_AXIS = (
    ("authority", "Authority, rad/s²", 1, ".3g"),
    ("lag_s", "Motor lag, ms", 1e3, ".1f"),
    ("delay_s", "Delay, ms", 1e3, ".1f"),
    ("reaction_s", "Reaction, ms", 1e3, ".0f"),
    ("trim", "Trim, % of full torque", 100, "z.1f"),
)
_OF_A_LOOP = (("gain_margin_db", "gain margin, dB", ".1f"), ("phase_margin_deg", "phase margin, deg", ".0f"))


def interval(figure: Document | None, factor: float = 1, form: str = ".3g") -> str:
    if not figure:
        return "-"
    value, low, high = (format(float(format(figure[key] * factor, form)), "zg") for key in ("value", "low", "high"))
    return f"{value} ({low} to {high})"


def twin_tables(document: Document) -> list[Table]:
    """The few that the terminal shows too."""
    if not any(document["axes"].values()):
        return []
    axes = [document["axes"][name] or {} for name in _AXES]
    rows = [
        (label, *(interval(axis.get(key), factor, form) for axis in axes)) for key, label, factor, form in _OF_AN_AXIS
    ]
    if against := document.get("against"):
        own = [against["axes"][name] for name in _AXES]
        rows += [
            (f"{label}, in the file", *(format(axis[key] * factor, form) for axis in own))
            for key, label, factor, form in _OF_AN_AXIS[:3]
        ]
    loops = {(figures["loop"], figures["axis"]): figures for figures in document["margins"]}
    margins = [
        (f"{loop.capitalize()} {label}", *(interval(loops.get((loop, axis), {}).get(key), 1, form) for axis in _AXES))
        for loop in ("rate", "attitude")
        for key, label, form in _OF_A_LOOP
    ]
    return [Table("", ("The vehicle", *_AXES), rows), Table("", ("The tune that flew", *_AXES), margins)]


def prediction_table(document: Document) -> Table:
    labels = {"flown_rad_s": "Flown rates", "error_rad_s": "Error of the prediction"}
    labels["setpoint_error_rad_s"] = "Error of the bare setpoint, for comparison"
    own = document["prediction"]
    rows = [(label, *(f"{own[axis][key] * _DEGREES:.1f}" for axis in _AXES)) for key, label in labels.items()]
    return Table("", ("Root mean square, deg/s", *_AXES), rows)


def further_table(document: Document) -> Table:
    drag, vibration = document["drag"] or {}, document["vibration"]
    rows: list[Sequence[str]] = [
        ("Hover throttle, %", interval(document["hover_throttle"], 100, ".1f")),
        ("Thrust curve, from 0 (linear) to 1 (quadratic)", interval(document.get("thrust_curve"), 1, ".2f")),
        ("Linear drag over mass, forwards, 1/s", interval(drag.get("forwards_per_s"), 1, ".2f")),
        ("Linear drag over mass, sideways, 1/s", interval(drag.get("sideways_per_s"), 1, ".2f")),
        ("Quadratic drag over mass, 1/m", interval(drag.get("quadratic_per_m"), 1, ".3f")),
        ("Frequency of the vibration's tone, Hz", interval(vibration["tone_hz"])),
    ]
    rows += [
        (f"{sensor.capitalize()} {label} in x, y and z, {shown}", "; ".join(interval(a, 1, ".2g") for a in axes))
        for sensor, unit, shown in (("gyroscope", "rad_s", "rad/s"), ("accelerometer", "m_s2", "m/s²"))
        for kind, label in (("tone", "tone"), ("broadband", "noise"))
        if (axes := vibration[f"{sensor}_{kind}_{unit}"])
    ]
    return Table("", (), [*rows, ("Assumed, not measured", ", ".join(document.get("assumed", ())) or "nothing")])
