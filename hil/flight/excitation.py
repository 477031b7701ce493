"""The hover in which the firmware sweeps each loop in turn."""

from hil.flight.pilot import Pilot
from hil.link.parameters import write_parameters
from hil.link.session import Session
from hil.rcac.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY
from hil.rcac.response import SWEEP_PERIODS, SWEEPS
from hil.trajectory.guidance import Trajectory, Waypoint

# In units of each loop's output: m/s, m/s^2, rad/s and normalised torque. Large enough to stand out from gusts,
# and small enough to saturate nothing.
_AMPLITUDES = {POSITION: 0.15, VELOCITY: 0.9, ATTITUDE: 0.3, RATE: 0.025}

_CLIMB = Trajectory((Waypoint(0.0, 0.0, 4.0, hold_s=3.0),))
_SWEEPS_S = {loop: SWEEP_PERIODS * SWEEPS[loop].period_us * 1e-6 + 0.6 for loop in LOOPS}

DURATION_S = _CLIMB.duration_s() + sum(_SWEEPS_S.values())


def excite(pilot: Pilot, session: Session) -> None:
    pilot.follow(_CLIMB)
    for number, loop in enumerate(LOOPS, start=1):
        write_parameters(session, {"RCAC_PROBE_AMP": _AMPLITUDES[loop]})
        write_parameters(session, {"RCAC_PROBE": number})
        pilot.hover(_SWEEPS_S[loop])
    write_parameters(session, {"RCAC_PROBE": 0})
