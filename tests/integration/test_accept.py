"""A fixed tune on its own merits, and as the CI job of a parameter file."""

from dataclasses import replace

import pytest

from hil import Limits, Plan, read_log, run_acceptance, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.checks.handling import summary
from hil.checks.handling.measure import measure
from hil.logs.settings import at_take_off
from hil.targets.select import open_target
from support.bench import slow
from support.command import hil
from support.px4_builds import builds

# PX4's default yaw gains have too little phase margin on the paper's quadcopter.
SOUND = {"MC_YAWRATE_P": 0.6, "MC_YAW_P": 2.0, "MC_ROLLRATE_P": 0.12, "MC_PITCHRATE_P": 0.12}
F410 = "params/amovlabf410_drone_v1.15.4.params"

HARMFUL = [
    ("IMU_GYRO_CUTOFF", 8.0),
    ("IMU_DGYRO_CUTOFF", 4.0),
    ("IMU_GYRO_NF0_FRQ", 10.0),
    ("IMU_GYRO_NF1_FRQ", 6.0),
    ("MC_YAW_TQ_CUTOFF", 0.7),
    ("MC_ROLLRATE_MAX", 10.0),
    ("MC_PITCHRATE_MAX", 10.0),
    ("MC_YAWRATE_MAX", 20.0),
    ("MPC_TILTMAX_AIR", 10.0),
    ("MPC_THR_MAX", 0.5),
    ("MPC_THR_MIN", 0.6),
    ("MPC_XY_VEL_MAX", 1.5),
    ("MPC_Z_VEL_MAX_UP", 0.5),
    ("MPC_VEL_LP", 0.6),
    ("MPC_VEL_NF_FRQ", 1.0),
    ("CA_R0_SLEW", 5.0),
    ("FD_FAIL_R", 10),
    ("MC_RR_INT_LIM", 0.0),
    ("MC_PR_INT_LIM", 0.0),
    ("MC_YR_INT_LIM", 0.0),
]
HARMLESS = [
    ("MC_ACRO_R_MAX", 400.0),
    ("MPC_MAN_TILT_MAX", 30.0),
    ("MPC_XY_CRUISE", 6.0),
    ("MPC_JERK_AUTO", 5.0),
    ("MPC_VEL_MANUAL", 8.0),
    ("MC_MAN_TILT_TAU", 0.1),
    ("MPC_LAND_SPEED", 0.8),
    ("MPC_TKO_SPEED", 1.2),
    ("IMU_GYRO_CUTOFF", 31.0),
    ("IMU_GYRO_NF0_BW", 25.0),
    ("MC_ROLLRATE_MAX", 240.0),
    ("MPC_TILTMAX_AIR", 47.0),
    ("MPC_XY_VEL_MAX", 14.0),
    ("MC_RR_INT_LIM", 0.35),
    ("RTL_RETURN_ALT", 45.0),
    ("BAT_LOW_THR", 0.2),
    ("SDLOG_PROFILE", 3),
    ("MAV_SYS_ID", 7),
    ("COM_DISARM_LAND", 3.0),
    ("GF_MAX_HOR_DIST", 300.0),
]


def written(path, values):
    path.write_text("".join(f"{name},{value}\n" for name, value in values.items()))
    return path


def accepted(folder, values, *options):
    file = written(folder.with_suffix(".params"), values)
    done = hil("accept", "--params", file, "--out", folder, "--json", *options)
    return done.json


def verdicts(document, name):
    return {check["verdict"] for check in document["checks"] if check["name"] == name}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accept") / "sound"
    return folder, accepted(folder, SOUND | {"SENS_BOARD_ROT": 0, "RTL_RETURN_ALT": 30.0})


def test_a_sound_tune_passes_with_no_default_flight(sound):
    folder, document = sound
    assert document["verdict"] == "pass", document["reason"]
    assert sorted(path.stem for path in folder.glob("*.ulg")) == ["excitation", "handling-tuned", "tuned"]
    assert len(document["excitation"]["margins"]) == 12
    assert not verdicts(document, "improvement")
    assert document["parameter_file"]["set_aside"] == {"SENS_BOARD_ROT": 0, "RTL_RETURN_ALT": 30.0}
    assert document["flights"][0]["gains"]["attitude"][2] == 2.0


@pytest.mark.parametrize(
    ("gains", "failing"),
    [
        ({"MC_YAW_P": 0.3}, {"yaw.rise", "yaw.remainder"}),
        ({"MPC_XY_P": 2.0, "MPC_XY_VEL_P_ACC": 1.2}, {"step_4m.overshoot"}),
        ({"MPC_XY_P": 0.4, "MPC_XY_VEL_P_ACC": 0.8, "MPC_XY_VEL_I_ACC": 0.1}, {"gust.overshoot", "braking.overshoot"}),
    ],
)
def test_poor_handling_fails_with_nothing_to_compare_it_with(tmp_path, gains, failing):
    result = run_acceptance(tmp_path, "builtin", Plan(tuned_parameters=SOUND | gains, margins=False))
    assert {check.name.removeprefix("handling.") for check in result.checks.problems} >= failing


def test_gains_that_trip_the_watchdog_get_no_advice_about_learning(tmp_path):
    plan = Plan().varied(tuned_parameters=SOUND | {"MC_ROLLRATE_P": 0.9}, motor_lag_s=0.06, handling=False)
    (finding,) = (f for f in run_acceptance(tmp_path, "builtin", plan).findings if "watchdog" in f.evidence)
    assert "RCAC" not in finding.evidence and finding.advice.startswith("Do not fly these gains")


def test_a_filter_that_the_built_in_autopilot_cannot_fly_is_no_pass(tmp_path):
    document = accepted(tmp_path / "run", SOUND | {"IMU_GYRO_CUTOFF": 4.0}, "--no-margins", "--no-handling")
    assert document["verdict"] == "inconclusive"
    assert "IMU_GYRO_CUTOFF = 4" in document["reason"]


def test_a_change_that_steers_the_vehicle_but_was_set_aside_is_no_pass(sound, tmp_path):
    changed = SOUND | {"SENS_BOARD_ROT": 4, "RTL_RETURN_ALT": 50.0}
    document = accepted(tmp_path / "run", changed, "--baseline", sound[0])
    assert document["verdict"] == "inconclusive"
    assert "SENS_BOARD_ROT 0 -> 4" in document["reason"] and "RTL" not in document["reason"]


def test_a_campaigns_default_flight_has_the_files_gains(tmp_path):
    plan = Plan(margins=False, handling=False).varied(params=written(tmp_path / "a.params", {"MPC_XY_P": 1.3}))
    campaign = run_campaign(tmp_path / "run", "builtin", plan)
    assert campaign.default.gains.position[0] == pytest.approx(1.3)


@pytest.mark.parametrize("words", [[], ["--params", "none.params"], ["--params", "x", "--tuner", "px4"]])
def test_bad_usage_flies_nothing(words, tmp_path):
    assert hil("accept", *words, "--out", tmp_path / "run").code == 2
    assert not (tmp_path / "run").exists()


def test_in_pytest_and_junit_the_changed_parameters_stand_first(pytester):
    pytester.makepyfile("def test_tune(acceptance):\n    acceptance.checks.named('handling').require()")
    pytester.makefile(".toml", hil="margins = false")
    written(pytester.path / "old.params", SOUND)
    written(pytester.path / "new.params", SOUND | {"MC_YAW_P": 0.3})
    pytester.runpytest_subprocess("--hil-params=old.params", "--hil-out=old").assert_outcomes(passed=1)
    (earlier,) = (pytester.path / "old").iterdir()
    done = pytester.runpytest_subprocess("--hil-params=new.params", f"--hil-baseline={earlier}", "--junitxml=junit.xml")
    done.assert_outcomes(failed=1)
    expected = "CheckFailed: changed since the baseline: MC_YAW_P 2.0 -&gt; 0.3"
    assert expected in (pytester.path / "junit.xml").read_text().partition('<failure message="')[2][:200]


@pytest.mark.parametrize("build", builds(first_only=True))
def test_a_real_vehicles_file_flies_unedited_on_px4(build, sample_data, tmp_path):
    plan = Plan(margins=False, handling=False).varied(params=sample_data / F410, airframe="x500")
    result = run_acceptance(tmp_path, f"px4:{build}", plan)
    result.checks.require()
    flown = at_take_off(result.flights[0].log)
    assert (flown["IMU_GYRO_CUTOFF"], flown.get("MC_YAW_TQ_CUTOFF", 0)) == (30, 0)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_low_limits_of_speed_do_not_clip_the_margin_flight(build, tmp_path):
    plan = Plan(parameters=SOUND | {"MPC_Z_VEL_MAX_DN": 0.6, "MC_YAWRATE_MAX": 20.0})
    with open_vehicle(open_target(f"px4:{build}"), plan, tmp_path) as vehicle:
        checks = vehicle.measure_margins(stock={}).checks
    assert len(checks.named("replay.applied")) == 4
    checks.named("replay.applied").require()
    assert checks["stability.margin.position.z.phase"].verdict == "pass"


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
def test_harmful_changes_are_named_and_harmless_ones_raise_no_alarm(build, sample_data, tmp_path):
    params = Plan().varied(params=sample_data / F410).params
    whole, where = {**params.flown, **params.set_aside}, ("--target", f"px4:{build}", "--airframe", "x500")
    assert accepted(tmp_path / "base", whole, *where)["verdict"] == "pass"
    wrong = []
    cases = [*((change, "fail") for change in HARMFUL), *((change, "pass") for change in HARMLESS)]
    for number, (change, wanted) in enumerate([*cases, *[(None, "pass")] * 20]):
        values = whole | dict([change] if change else [])
        document = accepted(tmp_path / str(number), values, *where, "--baseline", tmp_path / "base")
        print(change, document["verdict"], document["reason"], flush=True)
        if document["verdict"] != wanted or (wanted == "fail" and change[0] not in document["reason"]):
            wrong.append(change)
    assert not wrong


@pytest.mark.parametrize(("times", "verdict"), [(1.2, "pass"), (2.8, "warn"), (9.0, "fail")])
def test_a_campaigns_tune_that_tracks_worse_with_feed_forward_is_no_clean_pass(sound, times, verdict):
    course = measure(read_log(sound[0] / "handling-tuned.ulg"))
    before, after = (replace(course, legs=replace(course.legs, mse_m2=0.01 * factor)) for factor in (1, times))
    assert summary._legs(before, after, Limits()).verdict == verdict
