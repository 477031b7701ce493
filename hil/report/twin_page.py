"""The page of a twin."""

import numpy as np

from hil.report.chart import BLUE, GREY, LOG_AXIS, ORANGE, PALETTE, Chart, Line
from hil.report.page import Document, Page, Section, Table, flattened
from hil.report.twin_tables import further_table, interval, prediction_table, twin_tables
from hil.twin.fit import Fit
from hil.twin.prediction import Prediction
from hil.twin.present_tune import LoopFigures
from hil.twin.spectra import AXES, HZ
from hil.twin.summary import Twin

_MOST_NOISE = 0.5  # of a measured point, as a fraction of its size

_VEHICLE = (
    "Each figure has its 90 % interval in brackets. Authority is the angular acceleration at a torque setpoint of 1, "
    "in hover. The trim is the torque setpoint that holds the vehicle level."
)
_TUNE = (
    "Computed from the fitted vehicle and the log's last gains and filters. The dashed lines enclose the 90 % "
    "interval. An overshoot above about a third, or more than two swings, means that a loop has too little margin."
)
_HELD_OUT = "This quarter of the flight played no part in the fit that predicts it. "
_PREDICTION = (
    "The prediction knows only the rate setpoints, so gusts are part of its error. The pieces stand end to end."
)
_RESPONSE = "Angular acceleration over torque setpoint. Markers are measured, and the noisiest are left out."


def twin_page(twin: Twin, document: Document) -> Page:
    facts = [Table("Logs", (), [(path,) for path in document["logs"]])]
    facts.append(Table("Firmware", (), list(flattened(document["target"]))))
    subject = f"{document['against']['name']} against the logs" if "against" in document else "Twin"
    if not (twin.fit and twin.prediction):
        return Page(subject, document, [], [], facts)
    tables, predicting = twin_tables(document), _HELD_OUT * twin.prediction.held_out + _PREDICTION
    sections = [
        Section("The tune that flew", _TUNE, [_step_chart(loop) for loop in twin.loops], tables[1:], columns=3),
        Section(
            "Predicted against flown", predicting, _prediction_charts(twin.prediction), [prediction_table(document)], 1
        ),
        Section("The vehicle", _VEHICLE, tables=[*tables[:1], further_table(document)]),
        Section("Frequency response", _RESPONSE, _response_charts(twin.fit)),
        Section("Vibration", "In the calmer half of the flight.", _vibration_charts(twin.fit)),
    ]
    figures = [("Hover throttle, %", interval(document["hover_throttle"], 100, ".0f"))]
    for key, label in (("gain_margin_db", "Least gain margin, dB"), ("phase_margin_deg", "Least phase margin, deg")):
        least = min((loop[key] for loop in document["margins"]), key=lambda margin: margin["value"], default=None)
        figures += [(label, interval(least, 1, ".0f"))] if least else []
    return Page(subject, document, figures, sections, facts)


def _step_chart(loop: LoopFigures) -> Chart:
    best, *ends = loop.step
    lines = [Line("twin", loop.time_s, best, BLUE), *(Line("", loop.time_s, end, GREY, "dash") for end in ends)]
    title = f"{loop.axis.capitalize()} {loop.loop}: step response"
    return Chart(title, "fraction of the step", lines, limit=1, y_axis={} if loop.is_stable else {"range": [-2, 4]})


def _prediction_charts(prediction: Prediction) -> list[Chart]:
    traces = (("setpoint", prediction.wanted, GREY), ("flown", prediction.flown, BLUE))
    return [
        Chart(
            f"{name.capitalize()} rate",
            "deg/s",
            [
                Line(label, prediction.time_s, np.degrees(rates[axis]), colour)
                for label, rates, colour in (*traces, ("predicted", prediction.predicted, ORANGE))
            ],
            clock="prediction",
        )
        for axis, name in enumerate(AXES)
    ]


def _response_charts(fit: Fit) -> list[Chart]:
    spectra, fitted = fit.best.held_to(fit.blocks.summed(), fit.controller.hold_s)
    explained = spectra.explained(fitted)
    clear = spectra.noise(fitted) < abs(_MOST_NOISE * explained) ** 2
    sizes: list[Line] = []
    phases: list[Line] = []
    for axis in np.flatnonzero(fit.excited[: len(AXES)]):
        kept, colour = clear[axis], PALETTE[axis]
        ratio = 1 + spectra.unexplained(fitted)[axis, kept] / explained[axis, kept]
        db, deg = 20 * np.log10(abs(fitted[axis])), np.degrees(np.unwrap(np.angle(fitted[axis])))
        for lines, curve, off in ((sizes, db, 20 * np.log10(abs(ratio))), (phases, deg, np.angle(ratio, deg=True))):
            lines += [
                Line(AXES[axis], HZ, curve, colour),
                Line("", HZ[kept], curve[kept] + off, colour, symbol="circle"),
            ]
    charts = (("Gain", "dB re 1 rad/s²", sizes), ("Phase", "deg", phases))
    return [Chart(title, unit, lines, "frequency (Hz)", x_axis=LOG_AXIS) for title, unit, lines in charts if lines]


def _vibration_charts(fit: Fit) -> list[Chart]:
    vibration, charts = fit.vibration, []
    for title, unit, start in (("Gyroscope", "rad/s per √Hz", 0), ("Accelerometer", "m/s² per √Hz", 3)):
        lines = [Line(name, vibration.hz, np.sqrt(vibration.density[start + axis])) for axis, name in enumerate("xyz")]
        rules = [(vibration.tone_hz.value, "the twin's tone")]
        charts.append(Chart(title, unit, lines, "frequency (Hz)", y_axis={"type": "log"}, rules=rules))
    return charts
