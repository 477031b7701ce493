"""The hover in which the firmware sweeps each loop in turn."""

from hil.flight.pilot import Pilot
from hil.link.parameters import read_parameters, write_parameters
from hil.link.session import Session
from hil.rcac.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY, Loop
from hil.rcac.parameters import Mode
from hil.rcac.response import SWEEP_PERIODS, SWEEPS
from hil.rcac.stock import STOCK_NAMES
from hil.trajectory.guidance import Trajectory, Waypoint

# In units of each loop's output: m/s, m/s^2, rad/s and normalised torque. Large enough to stand out from gusts,
# and small enough to saturate nothing and to keep a slow vehicle's attitude error well inside the watchdog's limit.
_AMPLITUDES = {POSITION: 0.22, VELOCITY: 1.15, ATTITUDE: 0.3, RATE: 0.033}

# The body rate that an outer loop's sweep may ask for, in rad/s. Much more would trip the watchdog.
_MOST_RATE = 0.75
_GRAVITY = 9.81

_CLIMB = Trajectory((Waypoint(0.0, 0.0, 4.0, hold_s=3.0),))
_SWEEPS_S = {loop: SWEEP_PERIODS * SWEEPS[loop].period_us * 1e-6 + 0.6 for loop in LOOPS}

DURATION_S = _CLIMB.duration_s() + sum(_SWEEPS_S.values())


def excite(pilot: Pilot, session: Session) -> None:
    amplitudes = _amplitudes(session)
    pilot.follow(_CLIMB)
    for number, loop in enumerate(LOOPS, start=1):
        write_parameters(session, {"RCAC_PROBE_AMP": amplitudes[loop]})
        write_parameters(session, {"RCAC_PROBE": number})
        pilot.hover(_SWEEPS_S[loop])
    write_parameters(session, {"RCAC_PROBE": 0})


def _amplitudes(session: Session) -> dict[Loop, float]:
    """Smaller where high gains would turn an outer loop's sweep into violent rolling."""

    stock = read_parameters(session, ["RCAC_MODE"])["RCAC_MODE"] == Mode.PROBE

    def horizontal_p(loop: Loop) -> float:
        names = (STOCK_NAMES[loop.name] if stock else loop.gain_parameters)[:: len(loop.terms)][:2]
        return max([1e-3, *read_parameters(session, names).values()])

    acceleration = _MOST_RATE * _GRAVITY / horizontal_p(ATTITUDE)
    most = {VELOCITY: acceleration, POSITION: 0.8 * acceleration / horizontal_p(VELOCITY)}
    return {loop: min(amplitude, most.get(loop, amplitude)) for loop, amplitude in _AMPLITUDES.items()}
