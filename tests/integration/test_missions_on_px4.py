"""Missions, the field procedure and baselines on real PX4 SITL."""

import math
import os
from pathlib import Path

import pytest

from hil import Plan, check_log, read_log, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.params.file import format_parameter_file, read_parameter_file
from hil.targets.select import open_target
from support.bench import slow
from support.command import hil
from support.plans import BOX, at, circle, do, polygon, survey, written
from support.processes import started
from support.px4_builds import builds

on_px4 = pytest.mark.parametrize("build", builds(first_only=True))
REPEATS = int(os.environ.get("HIL_REPEATS", "20"))


def fly(plan, build, out, *words):
    return hil("fly", plan, "--target", f"px4:{build}", "--out", out, "--json", *words)


@on_px4
def test_a_survey_with_a_jump_a_fence_and_a_rally_point(build, tmp_path):
    rows = survey(at(10, 0, 46, frame=0, doJumpId=3), do(206, 5, 0, 1), at(10, 15, 46, frame=0), do(206))
    items = (do(530, 0, 2, None, None, None, None, None), at(0, 0, 6, 22), rows, do(177, 3, 1), do(93, 2, -1, -1, -1))
    fence = {"polygons": [polygon((-10, -10), (30, -10), (30, 30), (-10, 30))], "circles": [circle(22, 5, 3, False)]}
    plan = written(tmp_path / "<b>.plan", *items, do(20), rally=[(12, 19, 0)], **fence)
    done = fly(plan, build, tmp_path / "out")
    assert done.code == 0, done.json["reason"]
    assert [flight["role"] for flight in done.json["flights"]] == ["mission"]
    assert done.check("mission.waypoints")["value"] == 5
    assert 5 < done.check("mission.fence")["value"] < 10
    position = read_log(tmp_path / "out" / "mission.ulg").topic("vehicle_local_position")
    assert (position["x"][-1], position["y"][-1], -position["z"].min()) == pytest.approx((12, 19, 6), abs=1)
    report = (tmp_path / "out" / "report.html").read_text()
    assert "Mission &lt;b&gt;.plan" in report and "Plan and track" in report


@slow
@pytest.mark.parametrize("build", builds(patched=False, first_only=True))
def test_stock_px4_flies_a_mission(build, tmp_path):
    assert fly(written(tmp_path / "box.plan", *BOX), build, tmp_path / "out").code == 0


@slow
@on_px4
@pytest.mark.parametrize(
    ("item", "fence"),
    [(at(20, 0, -5), []), (at(20, 0, 5, radius_m=1e-4), []), (at(40, 0, 5), [circle(20, 0, 5, False)])],
    ids=["underground", "too exact", "behind a fence"],
)
def test_a_waypoint_that_is_never_reached_fails(build, tmp_path, item, fence):
    plan = written(tmp_path / "bad.plan", at(0, 0, 5, 22), item, at(0, 5, 5), do(20), circles=fence)
    done = fly(plan, build, tmp_path / "out")
    assert done.code == 1 and "item 2 (NAV_WAYPOINT) was never reached" in done.json["reason"]


@slow
@on_px4
def test_what_px4_refuses_is_named(build, tmp_path):
    done = fly(written(tmp_path / "a.plan", BOX[0], do(183, 9, 1500), *BOX[1:]), build, tmp_path / "a")
    assert done.code == 2 and "refuses item 2 (DO_SET_SERVO)" in done.err
    (config := tmp_path / "hil.toml").write_text("[parameters]\nMIS_TKO_LAND_REQ = 1\n")
    done = fly(written(tmp_path / "b.plan", *BOX[1:]), build, tmp_path / "b", "--config", config)
    assert done.code == 2 and "infeasible" in done.err
    assert "Takeoff waypoint required" in (tmp_path / "b" / "console.txt").read_text()


@slow
@on_px4
def test_a_campaign_on_a_mission(build, tmp_path):
    # The fence would stop the handling course, if it outlived its flight.
    plan = written(tmp_path / "job.plan", *BOX, polygons=[polygon((-3, -3), (18, -3), (18, 18), (-3, 18))])
    campaign = run_campaign(tmp_path, f"px4:{build}", Plan(test_path=plan, margins=False), side_by_side=False)
    print(campaign.checks["improvement"].describe())
    campaign.checks.require()
    assert {check.flight for check in campaign.checks.named("mission.waypoints")} == {"default", "tuned"}
    assert campaign.tuned.cost < campaign.default.cost


@slow
@on_px4
def test_the_field_procedure(build, tmp_path, monkeypatch):
    """One vehicle makes all five flights, by the firmware's rules for a real one and with a radio."""
    monkeypatch.chdir(tmp_path)
    for name in ("learning", "hilbert", "margins"):
        assert hil("mission", name, "--at", "-33.9,151.2", "--out", f"{name}.plan").code == 0
    switch = {"RCAC_AS_REAL": 1, "RCAC_ABORT_AUX": 1, "RC_MAP_AUX1": 6, "RC_CHAN_CNT": 8}
    plan = Plan(parameters=switch).varied(sensors="field", seed=1)

    def flown(name, **how):
        with vehicle.flying(mission=f"{name}.plan", **how) as pilot:
            pass
        done = hil("check", pilot.flight.log.path, "--json")
        assert done.code == 0, done.json["reason"]
        return pilot.flight.log

    def require_go(log, changes, *words):
        """But for being simulated, and for the sticks that reach a simulated vehicle over MAVLink."""
        saved = log.parameters_at(math.inf) | changes | {"COM_RC_IN_MODE": 0}
        Path("vehicle.params").write_text(format_parameter_file(saved, ["Version: 1.16.0"]))
        done = hil("preflight", "--params", "vehicle.params", "--log", log.path, "--json", *words)
        evidence = ("rcac_mode", "abort_switch", "airframe", "gains.range", "gains.passed", "vehicle", "settings")
        assert [
            c for name in evidence if (c := done.check(f"health.{name}"))["verdict"] in ("fail", "inconclusive")
        ] == []
        assert [check["name"] for check in done.json["checks"] if check["verdict"] == "fail"] == ["health.simulation"]

    with open_vehicle(open_target(f"px4:{build}"), plan, tmp_path) as vehicle:
        default = flown("hilbert")
        require_go(default, {"RCAC_MODE": 1})
        learning = flown("learning", learn=True)
        require_go(learning, check_log(learning.path).gains.parameters() | {"RCAC_MODE": 2, "RCAC_STORED": 1})
        frozen = flown("hilbert", learned=True)
        require_go(frozen, {"RCAC_PROBE": 5}, "--margins")
        margins = flown("margins", learned=True, parameters={"RCAC_PROBE": 5})
        assert len(check_log(margins.path).checks.named("stability.margin")) == 24
        assert hil("gains", margins.path, "--export", "tune.params", "--stock").code == 0
        tune = read_parameter_file(Path("tune.params")).values
        require_go(margins, tune | {"RCAC_MODE": 0, "RCAC_PROBE": 0})
        stock = flown("hilbert", parameters=tune)
    for tuned in (frozen, stock):
        compared = hil("compare", default.path, tuned.path, "--json")
        print(compared.check("improvement")["reason"])
        assert compared.code == 0 and "share 15 legs" in compared.check("improvement.path")["reason"]


@slow
@on_px4
def test_a_baseline_raises_no_alarm_for_unchanged_flights(build, tmp_path):
    plan = written(tmp_path / "box.plan", *BOX)
    assert fly(plan, build, tmp_path / "first").code == 0
    for count in range(REPEATS):
        done = fly(plan, build, tmp_path / str(count), "--baseline", tmp_path / "first")
        assert done.code == 0, done.json["reason"]
        assert done.check("regression.cost.mission")["verdict"] == "pass"


@slow
@on_px4
def test_a_baseline_flags_a_halved_rate_gain(build, tmp_path):
    plan, config = written(tmp_path / "box.plan", *BOX), tmp_path / "hil.toml"
    config.write_text("[parameters]\nMC_ROLLRATE_K = 0.5\n")
    assert fly(plan, build, tmp_path / "first").code == 0
    done = fly(plan, build, tmp_path / "halved", "--config", config, "--baseline", tmp_path / "first")
    assert done.code == 1 and done.check("regression.gains.mission.rate")["value"] == pytest.approx(2)


@slow
@on_px4
def test_a_baseline_flags_added_delay_but_no_unchanged_campaign(build, tmp_path):
    def run(name, *words):
        return hil("run", "--target", f"px4:{build}", "--out", tmp_path / name, "--json", *words)

    assert run("first").code == 0
    for count in range(REPEATS):
        assert (done := run(str(count), "--baseline", tmp_path / "first")).code == 0, done.json["reason"]
    # This filter delays the rate by 25.6 ms, where the default one at 40 Hz takes 5.6 ms.
    (config := tmp_path / "hil.toml").write_text("[parameters]\nIMU_GYRO_CUTOFF = 8.8\n")
    late = run("late", "--config", config, "--baseline", tmp_path / "first").json["checks"]
    assert any(check["name"].startswith("regression.") and check["verdict"] == "fail" for check in late)
    # The delay may end the learning. Fixed gains fly on, and show it in their margins.
    fixed = ("--gains", tmp_path / "first" / "gains.params")
    assert run("fixed", *fixed).code == 0
    late = run("fixed-late", *fixed, "--config", config, "--baseline", tmp_path / "fixed")
    assert late.check("regression.margin.default.rate.roll.phase")["verdict"] == "fail"


@slow
@on_px4
def test_the_counterparts_of_px4s_flight_tests_pass_again_and_again(build, tmp_path):
    modules = [f"hil.acceptance.test_{name}" for name in ("modes", "missions", "failures")]
    for _ in range(REPEATS):
        with started("--pyargs", *modules, "--hil-target", f"px4:{build}", module="pytest", cwd=tmp_path) as process:
            output = process.communicate()[0]
        assert process.returncode == 0 and "skipped" not in output and "J_D nan" not in output, output
