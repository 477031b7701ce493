"""The 27 gains over a flight, from our firmware's topics or from those of the paper's authors."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats, Mask
from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY, Gains, Loop
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import within
from hil.probe.records import ADAPTING
from hil.tuners.rcac import response
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.steps import Steps, recording

AUTHORS_TOPICS = {
    POSITION: ("rcac_pos_vel_variables", "pos"),
    VELOCITY: ("rcac_pos_vel_variables", "vel"),
    ATTITUDE: ("rcac_att_variables", "att"),
    RATE: ("rcac_rate_variables", "rate"),
}


@dataclass(frozen=True, eq=False)
class History:
    """One loop while it was in flight. Arrays that describe gains are [axis, term]."""

    loop: Loop
    time_s: Floats
    theta: Floats  # [sample, axis, term]
    z: Floats  # [sample, axis]
    adapts: Mask  # should have adapted
    moved: Mask  # the minimiser moved, even if a limit held the gain
    regressor_rms: Floats | None = None
    fixed_bound: Floats | None = None
    measured_limit: Floats | None = None  # at the end
    unmeasured: Mask | None = None  # axis by axis: the limits are still the starting ones


@derived
def histories(log: FlightLog) -> tuple[History, ...]:
    """The last flight's, for the loops that the log has."""
    ours = [_ours(found[-1]) for loop in LOOPS if (found := recording(log).of(loop)) and found[-1].mode != Mode.PROBE]
    return tuple(ours or [history for loop in LOOPS if (history := _authors(log, loop))])


def is_authors_format(log: FlightLog) -> bool:
    return any(log.topic(name) for name, _ in AUTHORS_TOPICS.values())


def final_gains(log: FlightLog) -> Gains | None:
    """RCAC's gains at the end of the flight."""
    found = histories(log)
    return Gains.from_loops([history.theta[-1] for history in found]) if len(found) == len(LOOPS) else None


def _ours(steps: Steps) -> History:
    profile, terms = steps.profile.of(steps.loop), len(steps.loop.terms)
    adapting = np.flatnonzero((steps.field("flags") & ADAPTING)[steps.valid])
    # Gains hold once adaptation ends, and that must not pass for having settled.
    count = min(adapting[-1] + 2, len(steps.number)) if len(adapting) else len(steps.number)
    stride = max(1, min(8, round(0.008 / max(float(np.median(steps.field("dt_us")[:, 0])) * 1e-6, 1e-4))))
    batch, row = (index[:count][::-stride][::-1] for index in np.nonzero(steps.valid))
    theta = steps.gains[batch, row].astype(float)
    theta[-1] = steps.gains[-1, steps.batches["count"][-1] - 1]
    scale = steps.field("limit_scale")[-1].astype(float)
    limit = np.where(np.array(profile.ratio) > 0, response.limits(profile, scale.T, steps.initial.T)[1].T, np.inf)
    # The dither swings the rate error on purpose.
    z = steps.field("z")[batch, row] * ~np.asarray(steps.field("probe").any(axis=(1, 2)))[batch, None]
    return History(
        steps.loop,
        steps.time_s[:count][::-stride][::-1],
        theta,
        z.astype(float),
        adapts=np.broadcast_to((np.array(profile.p0) > 0) & (steps.mode != Mode.FROZEN), (3, terms)),
        moved=(steps.field("free_theta") != steps.initial.astype(np.float32)).any(axis=0),
        regressor_rms=np.sqrt(np.mean(steps.field("phi_past").astype(float) ** 2, axis=0)),
        fixed_bound=np.broadcast_to([bound or np.inf for bound in profile.bound], (3, terms)),
        measured_limit=limit,
        unmeasured=response.is_unmeasured(scale.T) if steps.loop is RATE else None,
    )


def _authors(log: FlightLog, loop: Loop) -> History | None:
    name, code = AUTHORS_TOPICS[loop]
    topic = log.topic(name, f"rcac_{code}_theta", f"rcac_{code}_z", f"ii_{code}")
    if topic is None or topic[f"rcac_{code}_theta"].shape[1:] != (3 * len(loop.terms),):
        return None
    # That firmware resets its position and velocity gains at touchdown.
    flying = within(topic.time_s, signals.clear_of_ground(log)[-1:]) & (topic[f"ii_{code}"] > 0)
    if not flying.any():
        return None
    theta = topic.floats(f"rcac_{code}_theta")[flying].reshape(-1, 3, len(loop.terms))
    adapts = np.broadcast_to([term in ("P", "I") for term in loop.terms], theta.shape[1:])
    z = topic.floats(f"rcac_{code}_z")[flying]
    return History(loop, topic.time_s[flying], theta, z, adapts, moved=(theta != theta[0]).any(axis=0))
