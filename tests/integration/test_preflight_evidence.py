"""A go rests on a passing real flight or a full pass, of this vehicle, with these settings."""

import contextlib
import dataclasses
import json
import shutil
from pathlib import Path

import pytest

from hil import Gains, Plan, read_log
from hil.params.file import format_parameter_file, read_parameter_file
from support.bench import bench
from support.board import FOR_FLIGHT, Board
from support.command import hil
from support.logs import saved
from support.px4_builds import builds
from support.twin_flights import by_steps, fly_for_twin, random_scenario

RELEASED = next((Path(__file__).parents[1] / "formats").glob("sweep-1/runs/*"))
QUADCOPTER = FOR_FLIGHT | {"MAV_TYPE": 2, "CA_ROTOR_COUNT": 4}
SWITCH = {"RCAC_ABORT_AUX": 2, "RC_MAP_AUX2": 7, "COM_RC_IN_MODE": 0}
BOARD = {"sys_name": "PX4", "ver_hw": "PX4_FMU_V6C", "sys_uuid": "01" * 18}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_TARGET", raising=False)


@pytest.fixture
def live(plug):
    cable = plug(Board(QUADCOPTER, px4=(1, 16, 0)))

    def check(values, *words, uid=1):
        cable.board.flash, cable.board.uid2 = Board(QUADCOPTER | values).flash, [uid] * 18
        cable.board.boot()
        return hil("preflight", "--target", cable.target, "--json", *words)

    return check


def offline(values, *words, version="1.14.0"):
    Path("saved.params").write_text(format_parameter_file(values, ["Stack: PX4", f"Version: {version}"]))
    return hil("preflight", "--params", "saved.params", "--json", *words)


def obstacles(done):
    checks = done.json["checks"]
    assert done.json["preflight"]["go"] == (done.code == 0)
    return {c["name"].removeprefix("health."): c["verdict"] for c in checks if c["verdict"] in ("fail", "inconclusive")}


def checked(log):
    Path("checked.json").write_text(hil("check", log, "--json").out)
    return "checked.json"


def edited(path, edit):
    edit(document := json.loads(Path(path).read_text()))
    Path("edited.json").write_text(json.dumps(document))
    return "edited.json"


def as_released(document):
    """Without the keys that earlier releases did not write."""
    for key in ("flown_with", "airframe"):
        document.pop(key, None)
    for key in ("simulated", "board_id"):
        document["target"].pop(key, None)


@pytest.fixture(scope="module")
def calm(sample_data):
    path = sample_data / "logs" / "calm_flight.ulg"
    return path, dict(read_log(path).parameters)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert hil("run", "--out", folder).code == 0
    return folder


def gains_of(folder):
    return read_parameter_file(Path(folder) / "gains.params").values


@pytest.mark.parametrize(
    ("name", "value", "verdict"),
    [
        ("IMU_GYRO_CUTOFF", 4.0, "fail"),
        ("SENS_BOARD_ROT", 4, "fail"),
        ("SENS_BOARD_X_OFF", 15.0, "fail"),
        ("CA_ROTOR0_PX", -0.9, "fail"),
        ("CA_ROTOR2_KM", 0.5, "fail"),
        ("MPC_THR_MAX", 0.1, "fail"),
        ("THR_MDL_FAC", 0.9, "fail"),
        ("EKF2_GPS_DELAY", 290.0, "fail"),
        ("PWM_AUX_FUNC5", 104, "fail"),
        ("PWM_AUX_MAX5", 1300, "fail"),
        ("CAL_MAG0_ROT", 8, "fail"),
        ("CAL_GYRO0_XOFF", 0.5, "fail"),
        ("RC_MAP_ROLL", 9, "fail"),
        ("FD_FAIL_R", 5, "fail"),
        ("MPC_THR_MAX", None, "inconclusive"),
        ("RTL_RETURN_ALT", 77.0, "warn"),
        ("PWM_AUX_MAX1", 1900, "warn"),
        ("RC_MAP_AUX1", 9, "warn"),
        ("SDLOG_PROFILE", 19, "pass"),
        ("CAL_ACC0_XOFF", 0.1, "pass"),
        ("COM_FLIGHT_UUID", 180, "pass"),
    ],
)
def test_a_log_vouches_only_for_the_settings_that_it_flew(calm, name, value, verdict):
    log, values = calm
    assert values[name] != value
    done = offline({key: now for key, now in (values | {name: value}).items() if now is not None}, "--log", log)
    assert done.check("health.settings")["verdict"] == verdict
    assert obstacles(done) == ({} if verdict in ("pass", "warn") else {"settings": verdict})
    assert verdict == "pass" or name in done.check("health.settings")["reason"]


def test_a_log_alone_is_no_go_and_says_what_to_add(calm, tmp_path):
    done = hil("preflight", "--log", calm[0], "--out", tmp_path / "record")
    assert done.code == 3 and "Add the vehicle with --target" in done.out


def test_a_factory_setting_of_the_supply_check_is_a_go_but_turning_it_off_is_not(calm, live):
    assert live({"CBRK_SUPPLY_CHK": 894281}).code == 0
    log, values = calm
    assert obstacles(offline(values | {"CBRK_SUPPLY_CHK": 894281}, "--log", log)) == {"simulation": "fail"}


def real(log, **parameters):
    """A log of the built-in autopilot, as a flight controller would have signed it."""
    flown = read_log(log)
    dressed = dataclasses.replace(flown, info=BOARD, parameters=flown.parameters | QUADCOPTER | parameters)
    return saved(dressed, Path(f"real-{log.name}"))


@pytest.mark.parametrize("how", ["log", "checked", "checked by an earlier release"])
def test_a_real_flight_vouches_for_its_own_board_and_settings(run, live, how):
    log = real(run / "default.ulg", IMU_GYRO_CUTOFF=40.0, NEXT_YEARS_KNOB=1)
    words = ("--log", log) if how == "log" else ("--passed", checked(log))
    words = ("--passed", edited(words[1], as_released)) if "earlier" in how else words
    same = {"IMU_GYRO_CUTOFF": 40.0, "NEXT_YEARS_KNOB": 1}
    assert live(same, *words).code == 0
    assert obstacles(live(same | {"IMU_GYRO_CUTOFF": 4.0}, *words)) == {"settings": "fail"}
    assert obstacles(live(same | {"NEXT_YEARS_KNOB": 2}, *words)) == {"settings": "fail"}
    assert obstacles(live(same, *words, uid=2)) == {"vehicle": "fail"}


def test_an_earlier_check_without_its_log_does_not_say_what_flew(run, live):
    result = edited(checked(log := real(run / "default.ulg")), as_released)
    log.unlink()
    assert obstacles(live({}, "--passed", result)) == {"vehicle": "inconclusive", "settings": "inconclusive"}


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("source", ["builtin", "bench"])
def test_a_simulated_log_is_no_real_flight(run, live, source, earlier):
    log = run / "default.ulg" if source == "builtin" else real(run / "default.ulg", SYS_HITL=1)
    done = live({}, "--passed", edited(checked(log), as_released) if earlier else checked(log))
    assert obstacles(done).items() >= {("gains.passed", "inconclusive"), ("vehicle", "inconclusive")}
    assert "one simulated flight" in done.check("health.gains.passed")["reason"]


def test_a_full_pass_is_a_go_with_a_warning(run, live):
    done = live(gains_of(run), "--passed", run)
    assert done.code == 0 and "simulated vehicle, and not on PX4" in done.check("health.gains.passed")["reason"]
    assert "NOT A FULL PASS" not in (run / "gains.params").read_text()
    assert obstacles(live(gains_of(run) | {"IMU_GYRO_CUTOFF": 4.0}, "--passed", run)) == {"settings": "inconclusive"}


@pytest.mark.parametrize("parts", [("handling",), ("margins",), ("handling", "margins")])
def test_a_partial_pass_is_no_go_and_its_gains_say_so(run, live, parts):
    done = hil("run", "--gains", run / "gains.params", "--out", "part", *(f"--no-{part}" for part in parts))
    assert done.code == 0
    for text in (done.out, Path("part/gains.params").read_text()):
        assert [part for part in ("handling", "margins") if f"NOT A FULL PASS: the {part}" in text] == list(parts)
    done = live(gains_of("part"), "--passed", "part")
    assert obstacles(done) == {"gains.passed": "inconclusive"}
    assert done.check("health.gains.passed")["reason"].endswith(f"lacks the {' and '.join(parts)}")


def test_the_first_releases_result_has_no_handling(live):
    gains = json.loads((RELEASED / "result.json").read_text())["gains"]
    stored = Gains(**{loop: tuple(values) for loop, values in gains.items()}).parameters()
    done = live(stored | SWITCH | {"RCAC_MODE": 2, "RCAC_STORED": 1}, "--passed", RELEASED)
    assert obstacles(done)["gains.passed"] == "inconclusive"
    assert done.check("health.gains.passed")["reason"].endswith("lacks the handling")
    assert done.check("health.vehicle")["verdict"] == "pass"


def test_a_hexacopters_pass_is_none_for_a_quadcopter(live):
    assert hil("run", "--airframe", "hexacopter", "--out", "six").code == 0
    assert "Airframe: hexacopter" in Path("six/gains.params").read_text()
    for result in ("six", edited("six/result.json", as_released)):
        assert obstacles(live(gains_of("six"), "--passed", result)) == {"vehicle": "fail"}
        assert live(gains_of("six") | {"MAV_TYPE": 13, "CA_ROTOR_COUNT": 6}, "--passed", result).code == 0
    own = edited("edited.json", lambda document: document["settings"].update(airframe="mine"))
    assert obstacles(live(gains_of("six"), "--passed", own)) == {"vehicle": "inconclusive"}
    assert obstacles(live(gains_of("six"), "--passed", shutil.copy(own, "six"))) == {"vehicle": "fail"}


@pytest.mark.parametrize(
    "edit",
    [
        lambda document: document["checks"][-1].update(verdict="fail"),
        lambda document: document["checks"][3].update(verdict="inconclusive"),
        lambda document: document["checks"].clear(),
        lambda document: document.pop("checks"),
        lambda document: document.update(verdict="fail"),
    ],
)
def test_a_verdict_that_its_checks_contradict_vouches_for_nothing(run, live, edit):
    assert obstacles(live(gains_of(run), "--passed", edited(run / "result.json", edit))) == {"gains.passed": "fail"}


@pytest.fixture(scope="module")
def on_twin(tmp_path_factory):
    """A vehicle's log, and the folder of a campaign that passed on its twin."""
    folder = tmp_path_factory.mktemp("twin")
    with contextlib.chdir(folder):
        log = real(fly_for_twin(folder, "builtin", Plan(scenario=random_scenario(1)), by_steps)).resolve()
        assert hil("twin", log, "--out", "twin.toml").code == 0
        done = hil("run", "--airframe", "twin.toml", "--out", "run")
    assert done.code == 0 and "a first, careful test flight" in done.out
    return log, folder / "run"


def test_a_pass_on_its_twin_allows_a_test_flight_and_saves_the_old_tune(on_twin, live):
    log, run = on_twin
    frame = {name: read_log(log).parameters[name] for name in QUADCOPTER}
    done = live(frame | gains_of(run), "--passed", run, "--out", "record")
    assert done.code == 0, done.json["reason"]
    assert done.json["preflight"]["allows"] == "test_flight" and done.check("health.twin")["verdict"] == "warn"
    old = read_parameter_file(Path("record") / done.json["preflight"]["old_parameters"]).values
    assert old["MC_ROLLRATE_P"] == pytest.approx(0.15) and gains_of(run).keys() <= old.keys()
    other = live(frame | gains_of(run), "--passed", run, "--out", "other", uid=2)
    assert obstacles(other) == {"twin": "fail"} and not Path("other/old.params").exists()
    unloaded = live(frame, "--passed", run)
    assert unloaded.code == 1 and "careful test flight" not in unloaded.out
    assert "allows" not in other.json["preflight"]


@pytest.mark.parametrize(
    ("edit", "verdict"),
    [
        (lambda document: document["twin"].update(verdict="inconclusive"), "inconclusive"),
        (lambda document: document["checks"].pop(), "inconclusive"),
        (lambda document: document["settings"].update(inertia_scale=2.0), "inconclusive"),
        (lambda document: document["twin"]["source"].update(simulated=True), "fail"),
    ],
)
def test_a_twin_that_is_unsure_or_of_a_simulation_allows_nothing(on_twin, live, edit, verdict):
    run = on_twin[1]
    assert obstacles(live(gains_of(run), "--passed", edited(run / "result.json", edit))) == {"twin": verdict}


def exported(log, *flags):
    assert hil("gains", log, "--export", "export.params", "--overwrite", *flags).code == 0
    return read_parameter_file(Path("export.params")).values


def test_a_simulated_pass_does_not_vouch_for_the_gains_that_take_off(run, live):
    stored, words = exported(run / "learning.ulg") | SWITCH, ("--passed", run, "--log", real(run / "default.ulg"))
    assert live(stored, *words).code == live(stored | gains_of(run), *words).code == 0
    assert obstacles(live(stored | {"MC_ROLL_P": 0.5}, *words)) == {"gains.passed": "fail"}


def test_each_step_of_tuning_a_real_vehicle_earns_a_go_from_the_flight_before(run, live):
    before, learning, frozen = (real(run / f"{name}.ulg") for name in ("default", "learning", "tuned"))
    stored, stock = exported(learning) | SWITCH, exported(learning, "--stock")
    with bench("builtin", Path("margins")) as vehicle:
        margins = real(vehicle.measure_margins(Gains.from_parameters(stored)).log.path)
    probing = stored | {"RCAC_PROBE": 4, "RCAC_PROBE_AMP": 0.05}

    assert obstacles(live(SWITCH | {"RCAC_MODE": 1}, "--log", before)) == {}
    assert obstacles(live(stored, "--log", learning)) == {}
    assert obstacles(live(probing, "--log", frozen, "--margins")) == {}
    assert obstacles(live(stock, "--log", margins)) == {}

    assert obstacles(live(stored, "--log", before)) == {"gains.passed": "fail"}
    assert obstacles(live(stored | {"RCAC_RAT_WD_ERR": 50.0}, "--log", learning)) == {"settings": "fail"}
    assert obstacles(live(probing, "--log", frozen)) == {"simulation": "fail"}
    assert obstacles(live(probing | {"RCAC_ABORT_AUX": 0}, "--log", frozen, "--margins")) == {"abort_switch": "fail"}
    assert obstacles(live({}, "--log", before, "--margins")) == {"rcac_mode": "fail"}
    assert obstacles(live(stock, "--log", frozen)) == {"gains.passed": "inconclusive"}
    assert obstacles(live(stock | {"MC_YAW_P": stock["MC_YAW_P"] * 1.01}, "--log", margins)) == {"gains.passed": "fail"}


def test_the_filters_that_a_run_leaves_out_are_in_its_result(run):
    filters = {"IMU_GYRO_CUTOFF": 80.0, "SDLOG_MODE": 2}
    Path("tune.params").write_text(format_parameter_file(gains_of(run) | filters, []))
    done = hil("run", "--gains", "tune.params", "--no-margins", "--no-handling", "--out", "out", "--json")
    check = done.check("log.ignored_parameters")
    assert (done.code, done.json["ignored_parameters"], check["verdict"], check["value"]) == (0, filters, "warn", 1)
    assert all("IMU_GYRO_CUTOFF = 80" in Path("out", name).read_text() for name in ("gains.params", "report.html"))


@pytest.mark.parametrize("build", builds(first_only=True))
def test_a_pass_on_px4_holds_for_the_filters_that_it_flew(build):
    assert hil("run", "--target", f"px4:{build}", "--out", "run").code == 0
    default = read_log("run/default.ulg")
    values = default.parameters_at(1e12) | gains_of("run")
    version = json.loads(Path("run/result.json").read_text())["target"]["firmware"]
    for changes, verdict in (({}, "pass"), ({"IMU_GYRO_CUTOFF": 4.0}, "fail"), ({"MPC_THR_MAX": 0.1}, "fail")):
        for words in (("--passed", "run"), ("--log", "run/handling-tuned.ulg")):
            done = offline(values | changes, *words, version=version)
            found = [done.check(f"health.{name}")["verdict"] for name in ("vehicle", "gains.passed", "settings")]
            assert found == ["pass", "warn", verdict], done.check("health.settings")["reason"]
