"""A twin is fitted to a log, says what it does not know, and carries that into every verdict on it."""

import math
import shutil
from pathlib import Path

import pytest

from hil import Limits, Plan, load_airframe, read_log
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target
from hil.twin.airframe import Throttle, dynamics_of
from hil.twin.spectra import AXES
from hil.twin.summary import fit_twin
from support.command import hil
from support.hardware_log import with_parameters, with_values
from support.px4_builds import builds
from support.twin_flights import by_steps, fly_for_twin, random_scenario

SCENARIO = random_scenario(3)
TRUTH, HOVER = dynamics_of(SCENARIO.airframe, Throttle(0.0))
SOUND = {"MC_YAWRATE_P": 0.3, "MC_YAW_P": 2.0}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_TARGET", raising=False)


def fly(folder, scenario=SCENARIO, manoeuvre=by_steps, **changes):
    return fly_for_twin(Path(folder), "builtin", Plan(scenario=scenario).varied(**changes), manoeuvre)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("flight"))


@pytest.fixture(scope="module")
def fitted(log):
    """The command's outcome. The twin and its report are beside the log."""
    return hil("twin", log, "--out", log.with_name("twin.toml"), "--report", log.with_name("twin.html"), "--json")


@pytest.fixture
def twin(log, fitted):
    return Path(shutil.copy(log.with_name("twin.toml"), "."))


def verdicts(done, family="twin."):
    return {c["name"].removeprefix(family): c["verdict"] for c in done.json["checks"] if c["name"].startswith(family)}


def require_true(document, authority, seconds):
    for index, name in enumerate(AXES):
        axis = document["axes"][name]
        assert axis["authority"]["value"] == pytest.approx(TRUTH.authority[index], rel=authority)
        assert axis["authority"]["low"] < axis["authority"]["value"] < axis["authority"]["high"]
        assert axis["lag_s"]["value"] == pytest.approx(TRUTH.lag_s, abs=2 * seconds)
        assert axis["delay_s"]["value"] == pytest.approx(TRUTH.delay_s, abs=seconds)
    assert document["axes"]["yaw"]["reaction_s"]["value"] == pytest.approx(TRUTH.reaction_s, rel=0.25)
    assert document["hover_throttle"]["value"] == pytest.approx(HOVER, rel=0.03)


def test_the_fit_finds_the_vehicle_and_the_file_holds_it(fitted, twin):
    assert fitted.code == 0, fitted.json["reason"]
    require_true(fitted.json, authority=0.15, seconds=0.003)
    written, hover = dynamics_of(load_airframe(str(twin)), Throttle(0.0))
    assert written.authority[:3] == pytest.approx([fitted.json["axes"][a]["authority"]["value"] for a in AXES], 0.01)
    assert hover == pytest.approx(HOVER, rel=0.03)
    prediction = fitted.json["prediction"]
    assert prediction["held_out"]
    assert all(prediction[axis]["error_rad_s"] < 0.5 * prediction[axis]["setpoint_error_rad_s"] for axis in AXES)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_pilots_flight_on_px4(build, tmp_path):
    log = fly_for_twin(tmp_path, f"px4:{build}", Plan(scenario=SCENARIO))
    assert read_log(log).topic("vehicle_torque_setpoint").time_s.size < 60 * 120
    done = hil("twin", log, "--out", "twin.toml", "--json")
    assert done.code == 0, done.json["reason"]
    require_true(done.json, authority=0.12, seconds=0.0025)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_log_of_px4s_own_autotuner_serves(build, tmp_path):
    plan = Plan(scenario=SCENARIO, tuner="px4").varied(logging="board")
    with open_vehicle(open_target(f"px4:{build}"), plan, tmp_path) as vehicle:
        log = vehicle.learn().log.path
    done = hil("twin", log, "--out", "twin.toml", "--json")
    assert done.json["file"], done.json["reason"]
    require_true(done.json, authority=0.25, seconds=0.006)


def test_the_mass_changes_nothing_in_how_it_flies(log, twin):
    assert hil("twin", log, "--out", "heavy.toml", "--mass", "9").code == 0
    light, heavy = (load_airframe(name) for name in (str(twin), "heavy.toml"))
    assert (light.mass_kg, heavy.mass_kg) == (1.5, 9) and "mass" in light.twin.assumed
    assert "mass" not in heavy.twin.assumed
    (ours, our_hover), (theirs, their_hover) = (dynamics_of(frame, Throttle(0.0)) for frame in (light, heavy))
    assert [*theirs.authority, theirs.reaction_s, their_hover] == pytest.approx(
        [*ours.authority, ours.reaction_s, our_hover], rel=1e-3
    )


def test_a_second_log_sharpens_the_fit(log, fitted):
    both = hil("twin", log, fly("second", seed=4), "--out", "twin.toml", "--json")
    one, two = (done.json["axes"]["roll"]["lag_s"] for done in (fitted, both))
    assert both.code == 0 and two["high"] - two["low"] < one["high"] - one["low"]


@pytest.mark.parametrize(
    ("changes", "words"), [({"inertia_scale": 1.8}, "responses differ"), ({"mass_scale": 1.4}, "hover at a throttle")]
)
def test_logs_of_two_vehicles_are_refused(log, changes, words):
    done = hil("twin", log, fly("other", **changes), "--out", "twin.toml")
    assert done.code == 2 and "not of one vehicle" in done.err and words in done.err
    assert not Path("twin.toml").exists()


def test_one_flight_counts_once(log):
    done = hil("twin", log, shutil.copy(log, "copy.ulg"), "--out", "twin.toml")
    assert done.code == 2 and "the same flight" in done.err


def test_a_hover_says_what_to_fly_and_leaves_an_earlier_twin(twin):
    """Its setpoints move with the sensors' noise alone. A fit to those would be sure of a delay 25 ms too long."""

    def hover(pilot, _):
        pilot.goto(0, 0, 5)
        pilot.hold(40)

    before = twin.read_text()
    done = hil("twin", fly("hover", manoeuvre=hover), "--out", twin)
    assert done.code == 3 and "tap the roll stick" in done.out and "is still the earlier twin" in done.out
    assert twin.read_text() == before


def test_an_axis_that_was_not_flown_is_named_and_nothing_passes_on_that_twin():
    def without_yaw(pilot, draw):
        pilot.goto(0, 0, 5, within_m=1.0)
        for east, north in draw.uniform(-1, 1, (24, 2)):
            pilot.goto(east, north, 5, within_m=3.0)
            pilot.hold(0.3)

    done = hil("twin", fly("flat", manoeuvre=without_yaw), "--out", "twin.toml", "--json")
    assert done.code == 3 and done.json["reason"].startswith("twin.yaw: ") and "yaw stick" in done.json["reason"]
    accepted = accept("twin.toml", SOUND)
    assert accepted.code != 0 and verdicts(accepted)["fit"] == "inconclusive"


def test_saturated_motors_are_named():
    done = hil("twin", fly("heavy", mass_scale=1.06 / HOVER), "--out", "twin.toml", "--json")
    assert done.code == 3 and "at the end of its range" in done.json["reason"]


def test_a_wild_sample_is_left_out_and_a_wild_parameter_is_named(log, fitted):
    whole = read_log(log)
    at_s = float(whole.topic("sensor_combined").time_s.mean())
    spiked = with_values(whole, "vehicle_rates_setpoint", at_s, at_s + 0.03, roll=1e30)
    found = fit_twin([spiked], Limits(), "twin").to_json()["axes"]["roll"]["authority"]["value"]
    assert found == pytest.approx(fitted.json["axes"]["roll"]["authority"]["value"], rel=0.03)
    unknown = fit_twin([with_parameters(whole, MC_ROLLRATE_P=math.nan)], Limits(), "twin")
    assert unknown.verdict == "inconclusive" and "MC_ROLLRATE_P is nan" in unknown.reason


def test_a_log_at_the_harnesss_rates_says_how_to_log(flown):
    done = hil("twin", flown.default.log.path, "--out", "twin.toml", "--json")
    assert done.code == 3 and "--logging board" in done.json["reason"] and done.json["file"] is None


def test_a_file_is_held_against_a_log(log, twin):
    Path("hil.toml").write_text("[limits]\nphase_margin_deg = 80\n")
    own = hil("twin", log, "--against", twin, "--json")
    assert (own.code, verdicts(own, "twin.present_")) == (0, {"tune": "warn"})
    frame = load_airframe(str(twin))
    roll = f"inertia_kg_m2 = [{frame.inertia_kg_m2[0]}"
    Path("slow.toml").write_text(twin.read_text().replace(roll, f"inertia_kg_m2 = [{1.6 * frame.inertia_kg_m2[0]}", 1))
    done = hil("twin", log, "--against", "slow.toml", "--json")
    assert done.code == 1
    assert verdicts(done, "twin.against.") == {"hover": "pass", "roll": "fail", "pitch": "pass", "yaw": "pass"}


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--out", "twin.txt"], "must end in .toml"),
        (["--out", "missing/twin.toml"], "cannot write"),
        (["--out", "mine.toml"], "is not a twin"),
        (["--out", "twin.toml", "--mass", "1500"], "in kilograms"),
        (["--out", "twin.toml", "--mass", "nan"], "in kilograms"),
        (["--against", "x500", "--mass", "2"], "--mass goes with --out"),
        (["--against", "mine.toml"], "mine.toml"),
    ],
)
def test_bad_input(log, words, told):
    Path("mine.toml").write_text("kept = true\n")
    done = hil("twin", log, *words)
    assert done.code == 2 and told in done.err and Path("mine.toml").read_text() == "kept = true\n"


def accept(airframe, gains):
    Path("tune.params").write_text("".join(f"{name},{value}\n" for name, value in gains.items()))
    return hil("accept", "--airframe", airframe, "--gains", "tune.params", "--out", "accepted", "--overwrite", "--json")


def test_a_pass_holds_at_both_ends_or_is_inconclusive(twin):
    done = accept(twin, SOUND)
    assert done.code == 0, done.json["reason"]
    assert verdicts(done, "twin.interval.") == {"lively": "pass", "sluggish": "pass"}
    lively = load_airframe(str(twin)).twin.ends[0]
    twin.write_text(twin.read_text().replace(f"motor_delay_s = {lively.motor_delay_s}", "motor_delay_s = 0.05"))
    done = accept(twin, SOUND)
    assert done.code == 3 and done.json["reason"].startswith("twin.interval.lively: the tune does not pass")
    assert read_log("accepted/twin-end.ulg").topic("vehicle_attitude")


def test_a_tune_that_fails_on_the_twin_fails(twin):
    done = accept(twin, SOUND | {"MC_ROLLRATE_P": 0.6})
    assert done.code == 1 and verdicts(done, "twin.interval.") == {}


def test_the_report_draws_every_part(log, fitted, browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(log.with_name("twin.html").as_uri())
    page.wait_for_selector(".main-svg")
    text = page.inner_text("body")
    assert errors == []
    assert all(part in text for part in ("The tune that flew", "Predicted against flown", "Rate phase margin"))


@pytest.mark.parametrize(
    ("name", "words", "is_written"),
    [
        ("calm_flight", "tap the roll stick", True),
        ("stick_taps", "tap the yaw stick", True),
        ("carried_by_hand", "holds no flight", False),
        ("spooled_on_the_ground", "holds no flight", False),
        ("motor_failure", "needs v1.11 or later", False),
        ("tipped_at_lift_off", "cannot be used", False),
    ],
)
def test_real_logs_are_fitted_or_say_why_not(sample_data, name, words, is_written):
    done = hil("twin", sample_data / "logs" / f"{name}.ulg", "--out", "twin.toml", "--json")
    assert done.code == 3 and words in done.json["reason"] and Path("twin.toml").exists() == is_written


def test_an_old_logs_geometry_is_stated_as_assumed(sample_data):
    done = hil("twin", sample_data / "logs" / "stick_taps.ulg", "--out", "twin.toml", "--json")
    assert "geometry" in done.json["assumed"] and verdicts(done)["assumed.geometry"] == "warn"


def test_real_logs_of_two_vehicles_are_refused(sample_data):
    logs = [sample_data / "logs" / f"{name}.ulg" for name in ("calm_flight", "stick_taps")]
    done = hil("twin", *logs, "--out", "twin.toml")
    assert done.code == 2 and "not of one vehicle" in done.err
