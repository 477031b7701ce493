"""The time plots of one flight."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hil.cascade.gains import LOOPS
from hil.checks.control import BODY_AXES
from hil.checks.health import estimator, navigation, power, sensors, vibration
from hil.checks.judge import Flight
from hil.logs import following, modes, signals, vehicle
from hil.logs.series import Series
from hil.report.chart import BLUE, GREY, ORANGE, PALETTE, Chart, Line
from hil.tuners.rcac import steps
from hil.tuners.rcac.gain_history import histories
from hil.tuners.rcac.replay.summary import replay

_MARGIN_S = 2.0

# Past this, as with Unix time, a plot's 32-bit numbers would blur the samples.
_LONGEST_CLOCK_S = 20_000

# Residuals are drawn on a logarithmic axis, which has no place for zero or infinity.
_RESIDUAL_RANGE = (1e-4, 1e6)


class FlightCharts:
    """Each method leaves out a chart that the log has no data for."""

    def __init__(self, flight: Flight, clock: str) -> None:
        self.flight, self._log, self._clock = flight, flight.log, clock
        flying, attitude_s = signals.airborne(flight.log), signals.tilt_deg(flight.log).time_s
        ends_s = (flying[0][0], flying[-1][1]) if flying else np.append(attitude_s[:1], attitude_s[-1:]).tolist()
        self._span_s = (ends_s[0] - _MARGIN_S, ends_s[1] + _MARGIN_S) if ends_s else None
        self._origin_s = ends_s[0] // 100 * 100 if ends_s and ends_s[0] > _LONGEST_CLOCK_S else 0.0

    def response(self) -> list[Chart]:
        log = self._log
        position, setpoint = signals.position_ned_m(log), signals.setpoint_ned_m(log)
        pairs = [
            (title, "m", _axis(setpoint, axis, sign), _axis(position, axis, sign))
            for axis, (title, sign) in enumerate((("North", 1), ("East", 1), ("Up", -1)))
        ]
        heading = following.heading_setpoint_deg(log)
        pairs.append(("Heading", "deg", *_unwrapped(heading, signals.yaw_deg(log))))
        return _drawn(
            self._chart(title, unit, [Line("setpoint", *wanted, GREY, "dot"), Line("flown", *flown, BLUE)])
            for title, unit, wanted, flown in pairs
        )

    def control(self) -> list[Chart]:
        """What the pilot and the controllers asked for, and how the vehicle followed."""
        log, rates = self._log, signals.body_rates_rad_s(self._log)
        angles = [
            Series(time_s, following.euler_deg(q))
            for time_s, q in (following.attitude_setpoint(log), signals.attitude(log))
        ]
        turning = [
            Series(time_s, np.degrees(values)) for time_s, values in (following.rates_setpoint_rad_s(log), rates)
        ]
        pairs = [("Roll", "deg", 0, angles, "stability.attitude"), ("Pitch", "deg", 1, angles, "")]
        pairs += [(f"{name.capitalize()} rate", "deg/s", axis, turning, "") for axis, name in enumerate(BODY_AXES[:2])]
        pairs += [("Yaw rate", "deg/s", 2, turning, "stability.rotation")]
        charts = [
            self._chart(
                title,
                unit,
                [Line("setpoint", *_axis(wanted, axis, 1), ORANGE), Line("flown", *_axis(flown, axis, 1), BLUE)],
                *filter(None, [check]),
                limit=None,
            )
            for title, unit, axis, (wanted, flown), check in pairs
        ]
        throttle = Line("throttle", *signals.scalar(log, "manual_control_setpoint", "throttle", "z"), GREY)
        sticks = self._chart("Sticks", "of their travel", [*_columns(signals.sticks(log), BODY_AXES), throttle])
        return _drawn([*charts, sticks])

    def surroundings(self) -> list[Chart]:
        """The GPS, the compass and the current."""
        log = self._log

        def gps(**fields: str) -> list[Line]:
            return [Line(name, *navigation.gps(log, field)) for field, name in fields.items()]

        # Without a fix, a receiver states errors of thousands of kilometres.
        errors = [
            replace(line, y=np.where(line.y < 100, line.y, np.nan))
            for line in gps(eph="level error (m)", epv="height error (m)")
        ]
        fix = [*gps(satellites_used="satellites", fix_type="fix type"), *errors]
        noise = gps(jamming_indicator="jamming", noise_per_ms="noise")
        heights = [Line(source, *height) for source, height in navigation.heights_m(log).items()]
        field = [Line("field (gauss)", *sensors.readings(log, "magnetometer"))]
        field += [Line("thrust", *signals.motion(log).thrust)] if len(field[0].x) else []
        currents = (signals.scalar(log, "battery_status", "current_a", instance=n) for n in power.battery_voltages(log))
        drawn = [Line(f"battery {n + 1}", *amps) for n, amps in enumerate(currents) if (amps.values > 0).any()]
        return _drawn(
            [
                self._chart("GPS quality", "", fix, "health.gps.fix", "health.sensor.gps"),
                self._chart("GPS interference", "", noise, "health.gps.jamming"),
                self._chart(
                    "Height by each source", "m", heights if len(heights) > 1 else [], "health.height", limit=None
                ),
                self._chart("Compass and thrust", "", field, "health.compass"),
                self._chart("Current", "A", drawn),
            ]
        )

    def gains(self) -> list[Chart]:
        charts = [
            self._chart(
                f"{history.loop.name.capitalize()} {term}",
                "gain",
                _columns(Series(history.time_s, history.theta[:, :, number]), history.loop.axes),
                *(f"convergence.{history.loop.name}.{axis}.{term}" for axis in history.loop.axes),
            )
            for history in histories(self._log)
            for number, term in enumerate(history.loop.terms)
            if self.learns
        ]
        return self._while_engaged(charts)

    @property
    def learns(self) -> bool:
        return any(history.adapts.any() for history in histories(self._log))

    def residuals(self) -> list[Chart]:
        if not steps.recording(self._log).steps:
            return []
        charts = []
        for name, residuals in vars(replay(self._log)).items():
            lines = []
            for loop, parts in residuals.traces.items():
                time_s, shares = (np.concatenate(column) for column in zip(*parts, strict=True))
                order = np.argsort(time_s, kind="stable")
                colour = PALETTE[LOOPS.index(loop)]
                lines.append(Line(loop.name, time_s[order], shares[order].clip(*_RESIDUAL_RANGE), colour))
            top = float(np.log10(np.clip(residuals.worst, 1, _RESIDUAL_RANGE[1]))) + 0.3
            title, axis = (
                f"{self.flight.role.capitalize()}: {name.replace('_', ' ')}",
                {"type": "log", "range": [-4, top], "dtick": 1},
            )
            charts.append(self._chart(title, "share of tolerance", lines, f"replay.{name}", limit=1.0, y_axis=axis))
        if drawn := _drawn(charts):
            drawn[0].covers += tuple(
                f"replay.{name}" for name, part in vars(replay(self._log)).items() if not part.traces
            )
        return self._while_engaged(drawn)

    def stability(self) -> list[Chart]:
        log, motors = self._log, signals.motors(self._log)
        motor_names = [str(number + 1) for number in range(motors.values.shape[1])]
        error = _columns(signals.position_error_ned_m(log), ("north", "east", "down"))
        position_checks = (
            "stability.position_error",
            "stability.oscillation.position",
            "stability.circling",
            "health.estimator.resets",
        )
        rates = _columns(signals.body_rates_rad_s(log), ("roll", "pitch", "yaw"))
        return _drawn(
            [
                self._chart("Tilt", "deg", [Line("tilt", *signals.tilt_deg(log))], "stability.tilt"),
                self._chart("Position error", "m", error, *position_checks),
                self._chart("Angular velocity", "rad/s", rates, "stability.oscillation.rate", "stability.watchdog"),
                self._chart(
                    "Motors",
                    "command",
                    _columns(motors, motor_names),
                    "stability.saturation",
                    *("stability.motors", "stability.thrust", "health.motor_balance"),
                    limit=1.0,
                ),
            ]
        )

    def health(self) -> list[Chart]:
        log = self._log
        shaking = [Line(f"IMU {n + 1}", *metric) for n, metric in enumerate(vibration.vibration_m_s2(log))]
        ratios = [Line(what, *estimator.primary(log, *fields)) for what, fields in estimator.RATIOS.items()]
        batteries = [Line(f"battery {n + 1}", *volts) for n, volts in power.battery_voltages(log).items()]
        usage = [
            Line(name, *signals.scalar(log, "cpuload", field))
            for name, field in (("CPU", "load"), ("memory", "ram_usage"))
        ]
        always = [
            self._chart("Vibration", "m/s²", shaking, "health.vibration", "health.clipping"),
            self._chart("Estimator test ratios", "ratio", ratios, "health.estimator", limit=1.0),
            self._chart("Battery", "V", batteries, "health.battery"),
            self._chart("Processor", "share", [] if vehicle.is_software(log) else usage, "health.cpu", "health.memory"),
        ]
        return _drawn([*always, *self._suspects()])

    def _while_engaged(self, charts: list[Chart]) -> list[Chart]:
        """RCAC may run for one second of a long flight."""
        ends_s = [float(end_s) for chart in charts for line in chart.lines for end_s in line.x[[0, -1]]]
        for chart in charts if ends_s else ():
            margin_s = 0.02 * (max(ends_s) - min(ends_s))
            chart.clock, chart.span_s = f"{self._clock}-rcac", (min(ends_s) - margin_s, max(ends_s) + margin_s)
        return charts

    def _suspects(self) -> Iterable[Chart]:
        """Signals that are worth a plot only when something is wrong with them."""
        log = self._log
        for name in sorted({check.name for check in self.flight.checks.problems}):
            if (sensor := name.removeprefix("health.sensor.")) in sensors.SENSORS:
                lines = [Line("magnitude", *sensors.readings(log, sensor))]
                yield self._chart(sensor.capitalize(), sensors.SENSORS[sensor].unit, lines, name)
            elif name == "health.supply":
                yield self._chart("5 V supply", "V", [Line("supply", *power.supply_v(log))], name)
            elif name == "health.propellers":
                metric = signals.scalar(log, "failure_detector_status", "imbalanced_prop_metric")
                yield self._chart("Propeller imbalance", "metric", [Line("imbalance", *metric)], name)

    def _limit(self, name: str, unit: str) -> float | None:
        """That of the chart's first check, if it bounds the plotted value itself."""
        units = {"m/s²": "m/s^2", "share": "1"}
        same = (check for check in self.flight.checks if check.name == name and check.unit == units.get(unit, unit))
        found = re.fullmatch(r"<= ([\d.]+)", next((check.limit or "" for check in same), ""))
        return float(found[1]) if found and "oscillation" not in name else None

    def _chart(self, title: str, unit: str, lines: list[Line], *covers: str, **options: Any) -> Chart:
        x_title = f"time (s) after {self._origin_s:.0f} s" if self._origin_s else "time (s)"
        lines = [line for line in lines if np.isfinite(line.y).any()]
        options.setdefault("limit", self._limit(covers[0], unit) if covers else None)
        options["bands"] = modes.flown(self._log)
        return Chart(title, unit, lines, x_title, self._clock, self._span_s, self._origin_s, covers=covers, **options)


def _axis(signal: Series, axis: int, sign: int) -> Series:
    return Series(signal.time_s, sign * signal.values[:, axis])


def _unwrapped(wanted: Series, flown: Series) -> tuple[Series, Series]:
    """The flown heading without jumps at 180 degrees, and the setpoint within half a turn of it."""
    time_s, heading = flown.finite()
    if not len(time_s):
        return wanted, flown
    flown = Series(time_s, np.unwrap(heading, period=360))
    near = flown.held_at(wanted.time_s)
    return Series(wanted.time_s, near + (wanted.values - near + 180) % 360 - 180), flown


def _columns(signal: Series, names: Sequence[str]) -> list[Line]:
    return [
        Line(name, signal.time_s, signal.values[:, number], PALETTE[number % len(PALETTE)])
        for number, name in enumerate(names)
    ]


def _drawn(charts: Iterable[Chart]) -> list[Chart]:
    return [chart for chart in charts if chart.lines]
