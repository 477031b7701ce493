"""The spectra of the gyroscope and of the torque commands, with PX4's filters drawn in and advice on a notch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.arrays import Floats
from hil.checks.control import BODY_AXES
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series
from hil.report.chart import Chart, Line

_LEAST_HZ, _FAST_HZ = 40.0, 150.0
_LEAST_WINDOWS, _MOST_WINDOWS = 4, 200
_LOG_FASTER = "add 'High rate' to SDLOG_PROFILE"

# A notch below this costs the rate loop more phase than it is worth. A peak stands this far over its surroundings.
_LOWEST_NOTCH_HZ, _PEAK_DB, _AROUND_HZ = 25.0, 10.0, 20.0
_FAINT_RAD_S = 0.01

_LOW_PASSES = ("IMU_GYRO_CUTOFF", "IMU_DGYRO_CUTOFF")
_NOTCHES = {
    "IMU_GYRO_NF0_FRQ": "IMU_GYRO_NF0_BW",
    "IMU_GYRO_NF1_FRQ": "IMU_GYRO_NF1_BW",
    "IMU_GYRO_NF_FREQ": "IMU_GYRO_NF_BW",
}


def spectrum_charts(log: FlightLog) -> list[Chart]:
    raw = signals.series(log, "sensor_combined", "gyro_rad", width=3)
    torque = signals.series(log, "vehicle_torque_setpoint", "xyz", width=3)
    mixed = signals.series(log, "actuator_controls_0", "control", width=8)
    torque = torque if torque.rate_hz > mixed.rate_hz else Series(mixed.time_s, mixed.values[:, :3])
    sources = {
        "Gyroscope spectrum": raw,
        "Filtered rates' spectrum": signals.body_rates_rad_s(log),
        "Actuator spectrum": torque,
    }
    charts = []
    for title, signal in sources.items():
        if not (found := _spectrum(signal.during(signals.airborne(log)).finite())):
            continue
        hz, power = found
        lines = [Line(name, hz, 10 * np.log10(column)) for name, column in zip(BODY_AXES, power.T, strict=True)]
        filters = {name: log.parameters.get(name, 0) for name in (*_LOW_PASSES, *_NOTCHES)}
        places = {
            at: " and ".join(n for n in filters if filters[n] == at) for at in filters.values() if 0 < at <= hz[-1]
        }
        note = _advice(log, hz, power.sum(axis=1)) if signal is raw else ""
        if 2 * hz[-1] < _FAST_HZ:
            note = f"The log shows it only up to {hz[-1]:.0f} Hz, and anything faster folds into that; {_LOG_FASTER}."
        charts.append(Chart(title, "dB", lines, "frequency (Hz)", rules=list(places.items()), note=note))
    return charts


def _spectrum(signal: Series) -> tuple[Floats, Floats] | None:
    """Welch's power density over windows of about a second that have no gap."""
    if not _LEAST_HZ <= (rate_hz := signal.rate_hz) <= 10_000:
        return None
    length = 2 ** round(np.log2(rate_hz))
    starts = np.arange(0, len(signal.time_s) - length, length // 2)
    lasted_s = signal.time_s[starts + length] - signal.time_s[starts]
    whole = lasted_s < 1.2 * length / rate_hz
    if whole.sum() < _LEAST_WINDOWS:
        return None
    starts = starts[whole][:: -(-int(whole.sum()) // _MOST_WINDOWS)]
    # The logger skips a sample now and then, so each window is put on an even grid.
    rate_hz, taper = length / float(np.median(lasted_s[whole])), np.hanning(length)
    grid_s = signal.time_s[starts, None] + np.arange(length) / rate_hz
    windows = signal.at(grid_s.ravel()).reshape(len(starts), length, -1)
    windows = np.nan_to_num(windows - windows.mean(axis=1, keepdims=True)) * taper[:, None]
    power = (abs(np.fft.rfft(windows, axis=1)) ** 2).mean(axis=0) * 2 / (rate_hz * taper @ taper)
    return np.asarray(np.fft.rfftfreq(length, 1 / rate_hz)[1:], float), np.maximum(power[1:], 1e-20)


def _advice(log: FlightLog, hz: Floats, power: Floats) -> str:
    reach = max(round(_AROUND_HZ / hz[0]), 1)
    floor = np.median(sliding_window_view(np.pad(power, reach, mode="reflect"), 2 * reach + 1), axis=1)
    peaks = power * (power > floor * 10 ** (_PEAK_DB / 10)) * (hz >= _LOWEST_NOTCH_HZ)
    top = int(peaks.argmax())
    near = abs(hz - hz[top]) <= _AROUND_HZ
    if np.sqrt(peaks[near].sum() * hz[0]) < _FAINT_RAD_S:
        return "No narrow peak stands out, so a notch would not help."
    peak = f"A peak at {hz[top]:.0f} Hz stands {10 * np.log10(power[top] / floor[top]):.0f} dB over its surroundings."
    values = log.parameters
    for name, width in _NOTCHES.items():
        if values.get(name, 0) > 0 and abs(values[name] - hz[top]) <= values.get(width, 0) / 2:
            return f"{peak} The notch {name} covers it."
    known = [name for name in _NOTCHES if name in values] or [next(iter(_NOTCHES))]
    name = next((name for name in known if not values.get(name)), known[0])
    width_hz = max(2 * np.count_nonzero(near & (power > power[top] / 4)) * hz[0], 10)
    return (
        f"{peak} Balance the propellers first. If it stays, set {name} to {hz[top]:.0f} and {_NOTCHES[name]} to "
        f"{width_hz:.0f}, or use IMU_GYRO_DNF_EN if it moves with the throttle. A rotor that turns faster than "
        f"{hz[-1]:.0f} Hz shows here at a false frequency, so check the peak against the rotors' speed."
    )
