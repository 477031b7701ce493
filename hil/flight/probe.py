"""The hover in which the firmware sweeps each loop in turn."""

import functools
from collections.abc import Mapping

import numpy as np

from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY, Loop
from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES, stock_gains
from hil.checks.judge import Flight
from hil.checks.margins import MOST_MARGIN_FLIGHTS
from hil.checks.roles import Role
from hil.flight.flyer import Flyer, Sortie
from hil.flight.steering import Steering
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import mavlink
from hil.link.session import Session
from hil.params.file import Values
from hil.probe import patch
from hil.probe.sweeps import SWEEP_PERIODS, SWEEPS
from hil.trajectory.guidance import Trajectory, Waypoint

# The most for each loop, in units of its output: m/s, m/s^2, rad/s and normalised torque. They stand out from gusts
# and noise, saturate nothing, and keep a slow vehicle's attitude error well inside the watchdog's limit.
_AMPLITUDES = {POSITION: 1.7, VELOCITY: 2.4, ATTITUDE: 0.4, RATE: 0.075}

# The body rates that a sweep may ask for, in rad/s. Much more would trip the watchdog.
_MOST_RATE, _RATE_LOOP_RATE = 0.75, 0.36
_LEAST_TORQUE, _MOST_RATE_LOOP_RATE = 0.033, 0.55
_GRAVITY = 9.81

_SPEED_LIMITS = {"MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"}
_RATE_LIMITS = {"MC_ROLLRATE_MAX", "MC_PITCHRATE_MAX", "MC_YAWRATE_MAX"}
_PER_SPEED_LIMIT = 1.14  # the whole amplitude fits PX4's default descent of 1.5 m/s, as the loop cancels part of it

# Gyro noise above this, in rad/s, would hide the inner loops' sweeps, so they grow with it, as far as the motors allow.
_QUIET_RAD_S, _MOST_BOOST = 0.05, 1.3

# Patch 1's outer sweeps do not taper off before the frequencies that roll the vehicle.
_PATCH_1_SHARES = {POSITION: 0.2, VELOCITY: 0.55}

_CLIMB = Trajectory((Waypoint(0.0, 0.0, 4.0, hold_s=3.0),))
_SWEEPS_S = {loop: SWEEP_PERIODS * SWEEPS[loop].period_us * 1e-6 + 0.6 for loop in LOOPS}

_DURATION_S = _CLIMB.duration_s() + sum(_SWEEPS_S.values())

# For a mission, in which the firmware starts the sweeps by itself once it has hovered for five seconds.
MARGIN_HOVER = Trajectory((Waypoint(0.0, 0.0, 8.0, hold_s=round(sum(_SWEEPS_S.values())) + 15.0),))
_STAGGER_S = 2.7  # no whole share of a sweep's period


def on_stock(parameters: Mapping[str, int | float]) -> Values:
    """What makes the probe excite PX4's own controllers, with these parameters."""
    return {**parameters, patch.MODE: patch.ON_STOCK_GAINS}


def fly(flyer: Flyer, role: Role, parameters: Values) -> Flight:
    # A simulator may repeat its noise at each boot, so a further flight meets it at another time.
    delay_s = _STAGGER_S * (sum(flight.role == role for flight in flyer.flights) % MOST_MARGIN_FLIGHTS)
    sortie = Sortie(role, _DURATION_S + delay_s, parameters | {patch.LOOP: 0, patch.AMPLITUDE: 0.0})
    return flyer.perform(sortie, functools.partial(_excite, delay_s=delay_s))


def _excite(pilot: Steering, session: Session, delay_s: float) -> None:
    amplitudes = _amplitudes(session)
    boost = min(max(_climb(pilot, session) / _QUIET_RAD_S, 1.0), _MOST_BOOST)
    amplitudes |= {loop: boost * amplitudes[loop] for loop in (ATTITUDE, RATE)}
    if delay_s:
        pilot.hover(delay_s)
    for number, loop in enumerate(LOOPS, start=1):
        write_parameters(session, {patch.AMPLITUDE: amplitudes[loop]})
        write_parameters(session, {patch.LOOP: number})
        pilot.hover(_SWEEPS_S[loop])
    write_parameters(session, {patch.LOOP: 0})


def _climb(pilot: Steering, session: Session) -> float:
    """Returns the noise in the roll or the pitch rate. Differences and their median leave the climb itself out."""
    rates: list[tuple[float, float]] = []
    session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ATTITUDE, 5e4)
    with session.listening("ATTITUDE", lambda message: rates.append((message.rollspeed, message.pitchspeed))):
        pilot.follow(_CLIMB)
    session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ATTITUDE, 1e6)
    return float(np.median(abs(np.diff(rates, axis=0)), axis=0).max()) if len(rates) > 1 else 0.0


def _amplitudes(session: Session) -> dict[Loop, float]:
    """Smaller where high gains would turn an outer loop's sweep into violent rolling."""
    firmware = read_parameters(session, [patch.MODE, patch.VERSION])

    def horizontal_p(loop: Loop) -> float:
        if firmware[patch.MODE] == patch.ON_STORED_GAINS:
            return max([1e-3, *read_parameters(session, patch.STORED_P_GAINS[loop.name]).values()])
        return max(1e-3, *stock_gains(read_parameters(session, [*STOCK_GAIN_NAMES, *OVERALL_NAMES])).of(loop)[:2, 0])

    acceleration = _MOST_RATE * _GRAVITY / horizontal_p(ATTITUDE)
    most = {VELOCITY: 1.7 * acceleration, POSITION: 3.6 * acceleration / horizontal_p(VELOCITY)}
    # A high rate gain means a sluggish vehicle, which needs more torque, and more noise in the torque.
    # A very low one means a small, quick vehicle, which the usual torque would shake too hard.
    rate_p = horizontal_p(RATE)
    most[RATE] = max(min(_LEAST_TORQUE, _MOST_RATE_LOOP_RATE * rate_p), _RATE_LOOP_RATE * rate_p)
    # A sweep that the vehicle's own limits clip would not reach the next loop whole.
    limits = read_parameters(session, [*_SPEED_LIMITS, *_RATE_LIMITS])
    most[POSITION] = min([most[POSITION], *(_PER_SPEED_LIMIT * limits[name] for name in _SPEED_LIMITS & limits.keys())])
    most[ATTITUDE] = min((np.radians(limits[name]) / 2 for name in _RATE_LIMITS & limits.keys()), default=np.inf)
    amplitudes = {loop: float(min(amplitude, most.get(loop, amplitude))) for loop, amplitude in _AMPLITUDES.items()}
    shares = _PATCH_1_SHARES if firmware[patch.VERSION] == 1 else {}
    return {loop: amplitude * shares.get(loop, 1.0) for loop, amplitude in amplitudes.items()}
