"""The parts of a log that a fit can use, with every signal on one grid.

A log has the gyro at 200 Hz but the torque setpoint at 50 Hz or less. The control law is known, so the torque between
its samples is rebuilt from the gyro and the rate setpoint, and the logged samples only correct that.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats, Mask
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span, spans_where, without
from hil.twin.controller import Controller, controller_at
from hil.twin.grid import GRID_HZ, filtered, frequencies, on_grid, part, sampled
from hil.twin.logged import Logged

WINDOW = 512  # samples in each piece whose spectrum is taken
_LEAST_S = WINDOW / GRID_HZ + 0.5

_NEAR_GROUND_S = 1.0
_MOST_TILT_DEG = 60.0
_GAP_PERIODS = 4.0
_ATTITUDE_HOLD_S = 0.0025  # a rate setpoint stands for one step of the attitude loop, at about 200 Hz
_PAST = 12  # samples of the setpoint from which its next is predicted
_CALMEST, _NOISE_DEVIATIONS = 0.25, 2.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Arrays are [channel, sample]. The four channels are roll, pitch, yaw and heave."""

    logged: Logged
    controller: Controller
    time_s: Floats
    rates: Floats  # rad/s, three channels
    wanted_rates: Floats
    commands: Floats  # the torque setpoints and the thrust setpoint
    between: Floats  # the part of each command that was interpolated between the samples of a setpoint
    accelerations: Floats  # in rad/s^2, and the specific force upwards in m/s^2
    surprises: Floats  # the part of each setpoint that nothing before it foretold
    saturated: Mask


def stretches(logged: Logged, mix: Floats, until_s: float) -> list[Stretch]:
    """`mix` is [rotor, axis]: each motor's command for a unit of torque."""
    spans = [span for span in _usable(logged, until_s) if span[1] - span[0] >= _LEAST_S]
    return [_stretch(logged, mix, span) for span in spans]


def _usable(logged: Logged, until_s: float) -> list[Span]:
    log, tilt = logged.log, signals.tilt_deg(logged.log)
    aloft = without(signals.clear_of_ground(log), [*signals.settling(log), *signals.killed(log), (until_s, np.inf)])
    holes = [*spans_where(tilt.time_s, tilt.values > _MOST_TILT_DEG, signals.end_s(log)), *_gaps(logged)]
    # A stretch has one controller.
    changes_s = [at_s for at_s, name, _ in log.parameter_changes if name.startswith(("MC_", "IMU_"))]
    changes_s += [edge_s for span in _flown_by_rates(log) for edge_s in span]
    holes += [(at_s - 0.1, at_s + 0.1) for at_s in changes_s]
    return without([(start_s + _NEAR_GROUND_S, end_s - _NEAR_GROUND_S) for start_s, end_s in aloft], holes)


def _gaps(logged: Logged) -> Iterator[Span]:
    for series in (logged.inertial, logged.wanted_rates, logged.torque, logged.thrust):
        time_s = np.concatenate([[-np.inf], series.time_s, [np.inf]])
        after = np.flatnonzero(np.diff(time_s) > max(_GAP_PERIODS / series.rate_hz, 0.04))
        yield from zip(time_s[after].tolist(), time_s[after + 1].tolist(), strict=True)


def _flown_by_rates(log: FlightLog) -> list[Span]:
    return signals.spans_of(log, "vehicle_control_mode", "flag_control_attitude_enabled", 0)


def _stretch(logged: Logged, mix: Floats, span: Span) -> Stretch:
    log, raw = logged.log, part(logged.inertial, span)
    controller, time_s = controller_at(log, span[0]), np.arange(raw.time_s[0], raw.time_s[-1], 1 / GRID_HZ)
    wanted, torque, thrust = (part(series, span) for series in (logged.wanted_rates, logged.torque, logged.thrust))
    # The sensor's averaging and our interpolation both round off quick motion, by about this much.
    rounding = np.diff(raw.values, 2, axis=0) * max(logged.pairings, 1) / 8
    inertial = on_grid(Series(raw.time_s[1:-1], raw.values[1:-1] - rounding), time_s)
    rates, lift = inertial[:3], -inertial[5]

    # The attitude loop's own answer to the rates is known at every sample, so only the rest needs interpolating.
    levelled = not any(start_s <= span[0] < end_s for start_s, end_s in _flown_by_rates(log))
    levelling = np.array(controller.gains.attitude)[:, None] * levelled * (np.cumsum(rates, 1) - rates / 2) / GRID_HZ
    asked = Series(wanted.time_s, wanted.values + sampled(time_s, levelling, wanted.time_s))
    wanted_rates = on_grid(asked, time_s - _ATTITUDE_HOLD_S) - sampled(time_s, levelling, time_s - _ATTITUDE_HOLD_S).T

    hz = frequencies(len(time_s))
    law = filtered(wanted_rates, controller.on_setpoint(hz, False)) - filtered(rates, controller.on_rates(hz, False))
    missed = Series(torque.time_s, torque.values - sampled(time_s, law, torque.time_s))
    commands = np.vstack([law + on_grid(missed, time_s), on_grid(thrust, time_s)])
    between = np.vstack([filtered(on_grid(asked, time_s), controller.on_setpoint(hz, False)), commands[3]])

    accelerations = np.vstack([np.gradient(rates, 1 / GRID_HZ, axis=1), lift])
    turning = [_surprise(asked.time_s, asked.values[:, axis], time_s, rates[axis]) for axis in range(3)]
    surprises = np.array([*turning, _surprise(thrust.time_s, thrust.values[:, 0], time_s, lift - lift.mean())])
    saturated = _saturated(commands * logged.battery_scale_at(time_s), mix)
    return Stretch(
        logged, controller, time_s, rates, wanted_rates, commands, between, accelerations, surprises, saturated
    )


def _surprise(at_s: Floats, setpoint: Floats, time_s: Floats, motion: Floats) -> Floats:
    """What is left of each change of the setpoint once its own past and the vehicle's past motion have explained it.

    The outer loops and the pilot answer every gust, so the setpoint as a whole is no instrument. This part of it is.
    """
    changes = np.diff(setpoint)
    moved = np.diff(np.interp(at_s, time_s, (np.cumsum(motion) - motion / 2) / GRID_HZ))
    if len(changes) < 5 * _PAST:
        return np.zeros(len(time_s))
    past = [signal[_PAST - back : -back] for signal in (changes, moved) for back in range(1, _PAST + 1)]
    known = np.column_stack([*past, np.ones(len(changes) - _PAST)])
    left = changes[_PAST:] - known @ np.linalg.lstsq(known, changes[_PAST:], rcond=1e-6)[0]
    return np.asarray(np.interp(time_s, at_s[_PAST + 1 :], _above_noise(left), left=0.0))


def _above_noise(surprises: Floats) -> Floats:
    """Sensor noise moves a setpoint faster than the log samples it, so its samples misstate what the loop was given."""
    pieces = np.array_split(surprises, len(surprises) // (2 * _PAST))
    noise = np.quantile([np.median(abs(piece - np.median(piece))) for piece in pieces], _CALMEST) / 0.6745
    return np.where(abs(surprises) > _NOISE_DEVIATIONS * noise, surprises, 0.0)


def _saturated(commands: Floats, mix: Floats) -> Mask:
    """PX4 gives up yaw and thrust first, so roll and pitch suffer only where they do not fit by themselves."""
    tilting, every = mix[:, :2] @ commands[:2], mix @ commands[:3] + commands[3]
    hard = (tilting.min(axis=0) + commands[3] < 0) | (np.ptp(tilting, axis=0) > 1)
    soft = hard | (every.min(axis=0) < 0) | (every.max(axis=0) > 1)
    return np.array([hard, hard, soft, soft])
