"""`hil replay` on a real log, and on copies with one number changed."""

import dataclasses

import numpy as np
import pytest

from hil import Checks, Limits
from hil.cascade.gains import LOOPS, RATE
from hil.logs.flight_log import Topic
from hil.probe.records import topic_of
from hil.tuners.rcac.parameters import gain_parameters
from hil.tuners.rcac.replay.applied import check_applied
from hil.tuners.rcac.steps import recording
from support.command import hil
from support.logs import edited, saved

BATCH, ROW = 150, 3


def replayed(flown, tmp_path, **edits):
    return hil("replay", saved(edited(flown.learning.log, **edits), tmp_path / "edited.ulg"), "--json")


def test_an_untouched_log_replays_whole(flown, tmp_path):
    done = replayed(flown, tmp_path)
    assert done.code == 0
    assert done.check("replay.coverage")["value"] == 1


@pytest.mark.parametrize("loop", LOOPS, ids=lambda loop: loop.name)
def test_one_gain_changed_by_one_percent_fails_at_that_step(flown, tmp_path, loop):
    # The rate loop logs the gains of only the last of each 24 steps.
    row, step = (0, BATCH * 24 + 23) if loop is RATE else (ROW, BATCH * 8 + ROW)

    def edit(rows):
        rows["theta"][BATCH, (row * 3 + 1) * len(loop.terms)] *= 1.01

    done = replayed(flown, tmp_path, **{topic_of(loop): edit})
    assert (done.code, done.json["verdict"]) == (1, "fail")
    place = f"{loop.name} loop, {loop.axes[1]} axis, step {step}, gain P"
    assert done.check("replay.one_step")["reason"].startswith(place)
    assert done.check("replay.free_running")["reason"].startswith(place)


@pytest.mark.parametrize("row", [0, 11, 22])
def test_a_rate_step_whose_gains_are_not_logged_is_still_held_to_a_thousandth(flown, tmp_path, row):
    def edit(rows):
        rows["u"][BATCH, row * 3] *= 1.001

    done = replayed(flown, tmp_path, rcac_rate=edit)
    assert done.code == 1
    assert done.check("replay.one_step")["reason"].startswith(
        f"rate loop, roll axis, step {BATCH * 24 + row}, control u"
    )


@pytest.mark.parametrize("loop", LOOPS, ids=lambda loop: loop.name)
def test_the_supervisor_must_see_the_gains_that_flew(flown, tmp_path, loop):
    def edit(rows):
        rows["theta"][len(rows) // 2, sum(len(gain_parameters(outer)) for outer in LOOPS[: LOOPS.index(loop)])] *= 1.01

    reason = replayed(flown, tmp_path, rcac_status=edit).check("replay.surroundings")["reason"]
    assert reason.startswith(f"{loop.name} loop") and "gain P in rcac_status" in reason


@pytest.mark.parametrize(
    ("field", "quantity"),
    [("u", "control u"), ("covariance_ud", "covariance"), ("integral", "integrator")],
)
@pytest.mark.parametrize("factor", [1.01, np.nan])
def test_any_other_changed_number_is_named(flown, tmp_path, field, quantity, factor):
    def edit(rows):
        rows[field][BATCH, 0] *= factor

    done = replayed(flown, tmp_path, rcac_rate=edit)
    assert done.code == 1
    assert any(quantity in check["reason"] for check in done.json["checks"] if check["verdict"] == "fail")


@pytest.mark.parametrize(("factor", "saying"), [(1.01, "designed gain P"), (np.nan, "nan")])
def test_a_changed_design_is_named(flown, tmp_path, factor, saying):
    def edit(rows):
        rows["limit_scale"][BATCH, 0] *= factor

    check = replayed(flown, tmp_path, rcac_rate=edit).check("replay.surroundings")
    assert check["verdict"] == "fail" and saying in check["reason"]


@pytest.mark.parametrize(("lost", "code"), [(slice(300, 302), 0), (slice(300, 340), 3), (slice(-100, None), 3)])
def test_gaps_lower_the_coverage_until_it_is_inconclusive(flown, tmp_path, lost, code):
    done = replayed(flown, tmp_path, rcac_rate=lambda rows: np.delete(rows, lost))
    assert done.code == code
    assert done.check("replay.coverage")["value"] < 1


def test_a_flight_without_rcac_is_no_pass(flown):
    done = hil("replay", flown.default.log.path, "--json")
    assert done.code == 3
    assert "RCAC did not run" in done.json["reason"]


@pytest.mark.parametrize(("share", "verdict"), [(1.0, "pass"), (0.8, "fail")])
def test_the_applied_torque_is_matched_to_its_step_through_a_real_clocks_jitter(flown, share, verdict):
    [log] = [flight.log for flight in flown.flights if flight.role == "excitation"]
    rate = recording(log).of(RATE)[-1]
    torque = np.zeros(len(rate.time_s), [("timestamp", "u8"), ("xyz", "f4", 3)])
    torque["timestamp"] = rate.time_s * 1e6 + np.random.default_rng(0).uniform(-200, 200, len(torque))
    torque["xyz"] = share * (rate.per_step("probe") + rate.per_step("u"))
    log = dataclasses.replace(log, topics={**log.topics, ("vehicle_torque_setpoint", 0): Topic(torque)})
    check = Checks(check_applied(log, Limits()))["replay.applied.rate"]
    assert (check.verdict, check.value) == (verdict, pytest.approx(1 - share, abs=0.001))
