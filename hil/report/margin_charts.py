"""Each excited loop's frequency response and step response."""

import numpy as np

from hil.checks.judge import STEP_RESPONSE_S
from hil.checks.margins import responses
from hil.logs.flight_log import FlightLog
from hil.report.chart import LOG_AXIS, PALETTE, Chart, Line

# Below this, the estimate is more noise than response.
_LEAST_COHERENCE = 0.5


def margin_charts(log: FlightLog) -> list[Chart]:
    charts = []
    for loop, axes in responses(log).items():
        gains, phases, steps = [], [], []
        for axis, response, colour in zip(loop.axes, axes, PALETTE, strict=False):
            if response:
                noise = np.where(response.coherence < _LEAST_COHERENCE, np.nan, 0)
                # From -360 to 0 degrees, so that the curve runs through -180 unbroken.
                phase_deg = np.degrees(np.angle(-response.loop_gain)) - 180
                gains.append(Line(axis, response.frequency_hz, response.gain_db + noise, colour))
                phases.append(Line(axis, response.frequency_hz, phase_deg + noise, colour))
                steps.append(Line(axis, *response.step_response(STEP_RESPONSE_S[loop.name]), colour))
        name, checks = loop.name.capitalize(), [f"stability.margin.{loop.name}.{axis}" for axis in loop.axes]
        for what, unit, lines, limit in (("gain", "dB", gains, 0), ("phase", "deg", phases, -180)):
            covers = tuple(f"{check}.{what}" for check in checks)
            charts.append(
                Chart(
                    f"{name} loop: {what}", unit, lines, "frequency (Hz)", limit=limit, covers=covers, x_axis=LOG_AXIS
                )
            )
        charts.append(Chart(f"{name} loop: step response", "share of the step", steps, limit=1))
    return [chart for chart in charts if chart.lines]
