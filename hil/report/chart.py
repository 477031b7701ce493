"""A chart as plain data, and its form for plotly.js. plotly's Python objects would take seconds to load and check."""

import base64
import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Floats
from hil.checks.check import Check, Verdict
from hil.report.thinning import thin

# Okabe and Ito's colours, which most colour-blind readers can tell apart. Red is kept for failures.
BLUE, ORANGE, GREEN, GREY, RED = "#0072b2", "#e69f00", "#009e73", "#5f6b76", "#c62828"
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", "#7a5c00", "#332288", GREY)

# plotly.js would label 0.2, 2 and 20 alike, as 2.
LOG_AXIS = {"type": "log", "tickvals": [step * 10.0**power for power in range(-3, 5) for step in (1, 2, 5)]}

_DOUBT = "#7b3fa0"
_MOST_MARKS, _MOST_BANDS = 6, 60
_FLOAT32_RANGE = 1e30


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    x: Floats
    y: Floats
    colour: str = ""
    dash: str = "solid"
    symbol: str = ""  # draws markers in place of a line
    labels: Sequence[str] = ()  # of the markers


@dataclass(eq=False)
class Chart:
    title: str
    unit: str
    lines: list[Line]
    x_title: str = "time (s)"
    clock: str = ""  # time plots of one clock zoom together
    span_s: tuple[float, float] | None = None
    origin_s: float = 0.0
    limit: float | None = None
    covers: tuple[str, ...] = ()  # the starts of the names of the checks that it shows
    x_axis: dict[str, Any] = field(default_factory=dict)
    y_axis: dict[str, Any] = field(default_factory=dict)
    tall: bool = False
    bands: Sequence[tuple[float, float, str]] = ()  # named stretches of the x axis, such as flight modes
    rules: Sequence[tuple[float, str]] = ()  # named places on it, such as a filter's frequency
    note: str = ""
    findings: list[Check] = field(default_factory=list)
    anchor: str = ""

    def figure(self, points: int) -> dict[str, Any]:
        """With about this many points in each line."""
        marks = [
            check for check in self.findings if self.clock and check.time_s is not None and np.isfinite(check.time_s)
        ]
        times_s = [check.time_s or 0.0 for check in marks]
        x_axis: dict[str, Any] = {"title": {"text": self.x_title}, **self.x_axis}
        if self.span_s:
            low_s, high_s = min([self.span_s[0], *times_s]), max([self.span_s[1], *times_s])
            x_axis["range"] = [low_s - self.origin_s, high_s - self.origin_s]
        layout: dict[str, Any] = {"xaxis": x_axis, "yaxis": {"title": {"text": self.unit}, **self.y_axis}}
        layout["shapes"] = [
            _rule("x", at_s - self.origin_s, _colour(check)) for check, at_s in zip(marks, times_s, strict=True)
        ]
        layout["shapes"] += [_rule("y", self.limit, GREY)] if self.limit is not None else []
        layout["shapes"] += [self._band(*band) for band in self.bands[:_MOST_BANDS]]
        layout["shapes"] += [
            _rule("x", at, GREY) | {"label": _label(name, -90, "end") | {"yanchor": "bottom"}}
            for at, name in self.rules
        ]
        layout["annotations"] = [self._flag(check, row) for row, check in enumerate(marks[:_MOST_MARKS])]
        layout["showlegend"] = len(self.lines) > 1
        layout["hovermode"] = "x unified" if self.clock else "closest"
        traces = [self._trace(line, number, points, times_s) for number, line in enumerate(self.lines)]
        return {"data": traces, "layout": layout, "clock": self.clock}

    def _trace(self, line: Line, number: int, points: int, marks_s: list[float]) -> dict[str, Any]:
        colour = line.colour or PALETTE[number % len(PALETTE)]
        trace: dict[str, Any] = {"name": _literal(line.name), "type": "scatter", "showlegend": bool(line.name)}
        if line.symbol:
            x, y = line.x, line.y
            trace |= {"mode": "markers", "marker": {"color": colour, "symbol": line.symbol, "size": 8, "opacity": 0.8}}
            trace |= {"text": [_literal(label) for label in line.labels], "cliponaxis": False}
        else:
            x, y = thin(line.x, line.y, points, marks_s[:_MOST_MARKS] if self.clock else None)
            trace |= {"mode": "lines", "line": {"color": colour, "dash": line.dash, "width": 2 if self.tall else 1.4}}
        return trace | {"x": _packed(x - self.origin_s), "y": _packed(y)}

    def _band(self, start: float, end: float, name: str) -> dict[str, Any]:
        names = list(dict.fromkeys(band[2] for band in self.bands))
        wide = self.span_s is None or min(end, self.span_s[1]) - max(start, self.span_s[0]) > np.ptp(self.span_s) / 12
        return {
            **{
                "type": "rect",
                "x0": start - self.origin_s,
                "x1": end - self.origin_s,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
            },
            **{"fillcolor": PALETTE[names.index(name) % len(PALETTE)] + "14", "line": {"width": 0}, "layer": "below"},
            "label": _label(name if wide else "", 0, "bottom center"),
        }

    def _flag(self, check: Check, row: int) -> dict[str, Any]:
        at_s = check.time_s or 0.0
        late = self.span_s is not None and at_s > sum(self.span_s) / 2
        return {
            **{"x": at_s - self.origin_s, "y": 1, "yref": "paper", "yanchor": "top", "yshift": -16 * row},
            **{"xanchor": "right" if late else "left", "showarrow": False, "bgcolor": _colour(check)},
            **{"text": _literal(check.name), "font": {"color": "white", "size": 10}},
        }


def _colour(check: Check) -> str:
    return RED if check.verdict == Verdict.FAIL else _DOUBT


def _rule(axis: str, at: float, colour: str) -> dict[str, Any]:
    other = "y" if axis == "x" else "x"
    across = {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    style = {"color": colour, "width": 1.5, "dash": "solid" if axis == "x" else "dash"}
    return {"type": "line", f"{axis}0": at, f"{axis}1": at, "line": style, **across}


def _label(text: str, angle: int, place: str) -> dict[str, Any]:
    return {"text": _literal(text), "textangle": angle, "textposition": place, "font": {"color": GREY, "size": 10}}


def _literal(text: str) -> str:
    """plotly.js reads tags and links in its labels."""
    return html.escape(text, quote=False)


def _packed(values: ArrayLike) -> dict[str, str]:
    """An infinite value is left out of the line, like NaN."""
    with np.errstate(all="ignore"):
        bounded = np.where(np.abs(values) < _FLOAT32_RANGE, values, np.nan).astype("<f4")
    return {"dtype": "f4", "bdata": base64.b64encode(bounded.tobytes()).decode()}
