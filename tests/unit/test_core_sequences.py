"""The core's safety rules, as invariants over random orders of what a pilot, PX4 and the vehicle can do.

The rules are checked on what the core puts out, not on its state. HIL_SLOW runs 100,000 sequences.
"""

import collections
import math
import os
import random
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from hil.cascade.gains import LOOPS, POSITION, VELOCITY
from hil.tuners.rcac.parameters import gain_parameters
from hil.tuners.rcac.status import Reason, State
from support.core import BY_STICKS, CORE, DIVERTED, DRIVER, ENDING, ON_TASK, Script
from support.faults import UNSAFE, seed_faults

BATCH, BATCHES = 250, 400 if os.environ.get("HIL_SLOW") else 4
TICK_S, FADE_S, PAUSE_S, AWAY_S = 0.04, 0.25, 0.2, 0.5
STOCK = 64.0  # far from anything that RCAC computes here

# The core's number for each flight mode, and the first loop that it runs.
MODES = {"mission": (ON_TASK, 0), "land": (ENDING, 0), "hold": (DIVERTED, 0), "position": (BY_STICKS, 0)}
MODES |= {"altitude": (BY_STICKS + 1, 0), "stabilized": (BY_STICKS + 2, 2), "acro": (BY_STICKS + 3, 3)}
MODES["offboard attitude"] = (ON_TASK, 2)
ALARMS = ("switch", "failsafe", "transition", "autotune")
EVENTS = {"mode": 4, "height": 8, "stick": 2, "alarm": 1, "radio": 0.5, "estimator": 1, "ground": 4, "arm": 3}
EVENTS |= {"request": 0.5, "power": 0.3, "wait": 3}


def write_sequence(script, seed):
    """Returns the vehicle at each tick."""
    draw, ticks = random.Random(seed), []
    now = SimpleNamespace(seed=seed, armed=False, landed=True, height=0.0, error=0.0, stick=False, alarm=None)
    now.mode, now.real, now.helicopter = draw.choice(list(MODES)), draw.random() < 0.4, draw.random() < 0.05
    now.radio, now.ground_start, now.booted = draw.random() < 0.85, draw.random() < 0.15, True
    script.reboot()
    script.set(RCAC_PENDING=0, RCAC_GROUND=int(now.ground_start), RCAC_STORED=1, RCAC_RAT_X_P=0.125)
    now.asked = draw.choice([0, 1, 1, 1, 1, 2, 3])
    opening = ["wait", "arm", "ground", "height"][: draw.choice([1, 4, 4, 4])]
    for event in [*opening, *draw.choices(list(EVENTS), list(EVENTS.values()), k=draw.randint(3, 12))]:
        happen(event, now, draw, script)
        for _ in range(draw.choice([1, 1, 2, 7, 15])):
            ticks.append(tick(now, script))
    return ticks


def happen(event, now, draw, script):
    now.alarm = draw.choice(ALARMS) if event == "alarm" else None
    if event == "mode":
        now.mode = draw.choice(list(MODES))
    elif event == "height" and not now.landed:
        now.height = draw.choice([0.3, 0.6, 1.2, 2.4, 2.6, 5.0, 5.0, 5.0])
    elif event in ("stick", "radio"):
        setattr(now, event, not getattr(now, event))
    elif event == "estimator":  # it loses the height, jumps, or recovers
        now.error = draw.choice([math.nan, -1.5, 1.5, 0.0, 0.0])
    elif event == "ground" and now.armed:
        now.landed, now.height = not now.landed, 0.2 * now.landed
    elif event == "arm" and (now.landed or draw.random() < 0.2):
        now.armed, now.landed, now.height = not now.armed, now.landed or not now.armed, 0.0
    elif event == "request":
        now.asked = draw.choice([0, 1, 2, 3])
    elif event == "power":
        script.reboot()
        now.armed, now.landed, now.height, now.booted = False, True, 0.0, True


def tick(now, script):
    script.time_us += round(TICK_S * 1e6)
    if now.asked is not None:
        script.set(RCAC_MODE=now.asked)
    number, first = MODES[now.mode]
    flags = {"real": now.real, "live_switch": now.radio, "helicopter": now.helicopter, "landed": now.landed}
    script.supervise(
        now.height + now.error, now.armed, 0.0, number, **flags, **({now.alarm: True} if now.alarm else {})
    )
    script.read("RCAC_MODE")
    script.read("RCAC_RAT_X_P")
    now.controlled = {}
    for loop in LOOPS[first:]:
        flat = now.mode == "altitude" and loop in (POSITION, VELOCITY)
        sideways = not flat and not (loop is POSITION and now.mode == "position" and now.stick)
        now.controlled[loop] = (sideways, sideways, True)
        script.update(loop, TICK_S, [0.1 if on else math.nan for on in now.controlled[loop]], stock=(STOCK,) * 3)
    seen, now.asked, now.booted = SimpleNamespace(**vars(now), time_s=script.time_us * 1e-6), None, False
    return seen


class Rules:
    """What one sequence must keep to, tick by tick."""

    def __init__(self):
        self.before, self.flight, self.request, self.stored = None, None, 0, 0.125
        self.integrals, self.flown_at = {}, {}

    def hold(self, now, state, request, stored, outputs):
        if now.booted:
            self.integrals, self.flown_at = {}, {}
        if now.armed and not (self.before and self.before.armed):
            mode = self.request if now.asked is None else now.asked
            self.flight = SimpleNamespace(mode=mode, flew=False, ended_s=None, since_s=None, axes=set(), asked=False)
            self.flight.pad = now.height + now.error
        elif self.flight and now.asked is not None:
            self.flight.asked = True
        if flight := self.flight:
            self.follow(now, flight, state)
        landing = flight and flight.mode == 1 and flight.ended_s is None and now.landed and flight.since_s
        assert stored == self.stored or landing, "only a learning flight that ends well stores gains"
        if flight and not now.armed and flight.mode == 1 and flight.flew and not flight.asked:
            assert request == 0, "one request means one flight"
        for loop, output in outputs.items():
            for axis in range(3):
                self.hold_axis(now, (loop.name, axis), now.controlled[loop][axis], output)
        self.before, self.request, self.stored = now, request, stored

    def follow(self, now, flight, state):
        aloft, adapts = now.armed and not now.landed, flight.mode in (1, 3)
        flight.flew |= aloft
        if now.armed and now.landed:
            flight.pad = now.height + now.error
        before, mode = MODES[self.before.mode][0], MODES[now.mode][0]
        by_pilot = mode != before and mode >= DIVERTED and (flight.since_s or before < BY_STICKS)
        unfit = now.real and (not now.radio or (flight.mode == 1 and now.ground_start))
        changed = now.asked is not None and now.asked != flight.mode
        if aloft and (now.alarm or now.helicopter or changed or (adapts and (by_pilot or unfit))):
            flight.ended_s = flight.ended_s or now.time_s
        if state == State.FLYING:
            assert flight.mode and aloft and flight.ended_s is None, "after a cause to hand back, RCAC stays out"
            flight.since_s = flight.since_s or now.time_s
            flight.last_s = now.time_s
        elif now.landed and flight.mode != 1:
            flight.since_s = None

    def hold_axis(self, now, key, controlled, output):
        flight, value, integral = self.flight, output[0][key[1]], output[1][key[1]]
        assert math.isfinite(value)
        fresh = controlled and now.time_s - self.flown_at.get(key, -1.0) <= PAUSE_S + TICK_S
        assert integral == self.integrals.get(key, 0.0) or fresh, "no stale integral reaches the stock controller"
        self.integrals[key] = integral
        if abs(value - integral - STOCK) < 1e-4:
            return
        if flight is None or getattr(flight, "last_s", None) != now.time_s:
            fading = now.time_s - self.flown_at.get(key, -1.0) <= FADE_S + 2 * PAUSE_S
            assert fading, "outside RCAC's flight, the stock output stands"
            return
        assert controlled, "an axis that is not controlled keeps its stock output"
        if flight.mode == 1 and key not in flight.axes and not now.ground_start:
            high = now.height + now.error - flight.pad >= 2.5
            at_once = now.time_s - flight.since_s <= AWAY_S + TICK_S
            assert at_once or (high and key[0] == "position"), "zero gains start only at the take-over"
            assert high or now.time_s > flight.since_s, "and that is high up"
        flight.axes.add(key)
        self.flown_at[key] = now.time_s


def hold_to_the_rules(run, batch):
    gains = {name: 0.25 for loop in LOOPS for name in gain_parameters(loop)}
    script = Script(RCAC_MIN_TIME=0.5, RCAC_ID_TIME=0.0, **gains)
    sequences = [write_sequence(script, seed) for seed in range(batch * BATCH, (batch + 1) * BATCH)]
    done = run(script)
    states, reads = iter(done.status["state"].tolist()), iter(done.reads)
    outputs = zip(done.outputs["value"].tolist(), done.outputs["stock_integral"].tolist(), strict=True)
    for ticks in sequences:
        rules = Rules()
        for number, now in enumerate(ticks):
            seen = (next(states), next(reads), next(reads), {loop: next(outputs) for loop in now.controlled})
            try:
                rules.hold(now, *seen)
            except AssertionError as error:
                raise AssertionError(f"tick {number} of {now}: {error}") from error
    return done


@pytest.mark.parametrize("batch", range(BATCHES))
def test_the_safety_rules_hold_in_any_order_of_events(run, batch):
    done = hold_to_the_rules(run, batch)
    # The sequences must reach what the rules are about.
    reasons = collections.Counter(done.status["reason"].tolist())
    assert reasons[Reason.PILOT] and reasons[Reason.NO_WAY_BACK] and reasons[Reason.FAILSAFE] + reasons[Reason.SWITCH]
    assert (done.status["state"] == State.FLYING).sum() > BATCH


@pytest.fixture(scope="module")
def unsafe_program(tmp_path_factory):
    core = shutil.copytree(CORE, tmp_path_factory.mktemp("unsafe") / "core")
    seed_faults(core, UNSAFE)
    subprocess.run(["g++", "-O1", f"-I{core}", DRIVER[0], *core.glob("*.cpp"), "-o", core / "drive"], check=True)
    return core / "drive"


@pytest.mark.parametrize("fault", UNSAFE)
def test_a_core_that_lacks_a_rule_is_caught(unsafe_program, fault, tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_FAULT", fault)
    with pytest.raises(AssertionError, match="tick"):
        for batch in range(4):
            hold_to_the_rules(lambda script: script.run([unsafe_program], tmp_path), batch)
