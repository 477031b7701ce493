"""Simulators that we did not write, other rotor layouts, and what each refuses."""

import dataclasses
import signal
from pathlib import Path

import pytest

from hil import InputError, Plan, RigError, hilbert, load_airframe, run_campaign
from hil.campaign.config import load_config
from hil.campaign.vehicle import open_vehicle
from hil.logs import signals
from hil.targets.select import open_target
from support.bench import SLOW, slow
from support.command import hil
from support.images import temporary_tag
from support.processes import descendants, eventually, is_running, started
from support.px4_builds import builds

SHORT = hilbert(order=1)
OUTSIDE = ["gazebo", "jmavsim", "sih"]
X500 = (Path(__file__).parents[2] / "hil/sim/airframes/x500.toml").read_text()


def target_in(build, sim):
    target = open_target(f"px4:{build}")
    try:
        target.using(sim).simulator.setup(Plan().scenario)
    except RigError as error:
        pytest.skip(f"{sim} is not at hand: {error}")
    if sim == "gazebo" and b"gz_bridge" not in (build / "bin/px4").read_bytes():
        pytest.skip("this PX4 was built without Gazebo")
    return target


@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize("sim", OUTSIDE)
def test_the_default_gains_fly(build, sim, tmp_path):
    with open_vehicle(target_in(build, sim), Plan(sim=sim), tmp_path) as vehicle:
        vehicle.fly(SHORT).checks.require()
    assert vehicle.target["sim"] == sim


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize(
    "changes",
    [
        *({"sim": sim} for sim in OUTSIDE),
        *({"sensors": "field", "airframe": name} for name in ("jmavsim", "x500", "hexacopter")),
    ],
    ids=lambda changes: "-".join(changes.values()),
)
def test_the_campaign_passes_and_its_export_flies_alike(build, changes, tmp_path):
    target, plan = target_in(build, changes.get("sim", "model")), Plan().varied(**changes)
    campaign = run_campaign(tmp_path, target, plan)
    campaign.checks.require()
    assert campaign.checks["improvement"].value >= 0.384
    with open_vehicle(target, plan, tmp_path / "exported") as vehicle:
        assert vehicle.fly(parameters=campaign.details["stock_parameters"]).cost == pytest.approx(
            campaign.tuned.cost, rel=0.1
        )


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
def test_gazebo_takes_wind_and_mass(build, tmp_path):
    def flown(name, **changes):
        with open_vehicle(target_in(build, "gazebo"), Plan(sim="gazebo").varied(**changes), tmp_path / name) as vehicle:
            return vehicle.fly(SHORT)

    flights = flown("usual"), flown("changed", wind_m_s=4.0, mass_scale=0.75)
    usual, light = (signals.motors(f.log).during([f.tracking.window_s]).values.mean() for f in flights)
    assert light < 0.9 * usual
    assert flights[1].checks["log.wind"].verdict == "pass"
    assert flights[1].log.topic("vehicle_local_position_groundtruth")


@slow
@pytest.mark.docker
@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize("sim", OUTSIDE)
def test_a_container_flies_in_this_machines_simulator(build, sim, tmp_path):
    target_in(build, sim)
    with temporary_tag() as tag:
        assert hil("image", build, "--tag", tag).code == 0
        with open_vehicle(open_target(f"docker:{tag}"), Plan(sim=sim), tmp_path) as vehicle:
            vehicle.fly(SHORT).checks.require()


@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize("sim", OUTSIDE[: 3 if SLOW else 1])
def test_the_simulator_goes_with_a_killed_harness(build, sim, tmp_path):
    target_in(build, sim)
    with started("run", "--target", f"px4:{build}", "--sim", sim, "--out", tmp_path) as process:
        eventually(lambda: "px4" in descendants(process.pid).values(), "PX4 to start")
        family = descendants(process.pid)
        process.send_signal(signal.SIGKILL)
        eventually(lambda: not any(map(is_running, family)), "PX4 and the simulator to end")


def test_the_hexacopter_flies_on_six_motors(tmp_path):
    plan = Plan(test_path=SHORT, margins=False).varied(airframe="hexacopter", sensors="field")
    campaign = run_campaign(tmp_path, "builtin", plan)
    campaign.checks.require()
    assert signals.motors(campaign.tuned.log).values.shape[1] == 6
    assert campaign.target["sim"] == "model"


@pytest.mark.parametrize(
    ("rotors", "cause"),
    [
        ([(1, 1, "ccw"), (-1, -1, "ccw"), (1, -1, "ccw"), (-1, 1, "ccw")], "cannot balance"),
        ([(1, 1, "ccw"), (2, -1, "ccw"), (1, -1, "cw"), (2, 1, "cw")], "cannot balance"),
        ([(1, 1, "ccw"), (-1, -1, "cw")], "number of rotors"),
        ([(1, 1, "left")], "unknown value 'left'"),
    ],
)
def test_rotors_that_cannot_fly_are_refused(tmp_path, rotors, cause):
    rows = "".join(f'[[rotors]]\nfront_m = {x}\nright_m = {y}\ndirection = "{way}"\n' for x, y, way in rotors)
    (tmp_path / "a.toml").write_text(X500.replace("arm_m = 0.25\n", "") + rows)
    with pytest.raises(InputError, match=cause):
        load_airframe(str(tmp_path / "a.toml"))


def test_listing_an_xs_rotors_changes_nothing():
    plain = Plan().scenario
    listed = dataclasses.replace(plain, airframe=dataclasses.replace(plain.airframe, rotors=plain.airframe.layout))
    assert plain.airframe.layout[0].direction == "ccw"
    assert listed.model_settings() == plain.model_settings()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sim", "gazebo"], "needs px4:DIR or docker:IMAGE"),
        (["--sim", "gazbo"], "did you mean 'gazebo'"),
        (["--sim", "sih:fast"], "write the simulator as sih"),
        (["--sensors", "feild"], "did you mean 'field'"),
    ],
)
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, command, words, cause):
    done = hil(command, *words, "--out", tmp_path)
    assert done.code == 2 and cause in done.err


def test_the_built_in_autopilot_refuses_a_sensor_that_it_does_not_read(tmp_path):
    (tmp_path / "a.toml").write_text(X500 + "gps_noise_m = 0.5\n")
    done = hil("run", "--airframe", tmp_path / "a.toml", "--out", tmp_path)
    assert done.code == 2 and "gps_noise_m" in done.err


def test_a_settings_file_finds_its_simulator_beside_itself(tmp_path):
    (tmp_path / "hil.toml").write_text('sim = "jmavsim:mine"\n[scenario]\nsensors = "field"\n')
    plan = load_config(tmp_path / "hil.toml").plan
    assert (plan.sim, plan.scenario.sensors) == (f"jmavsim:{tmp_path.resolve() / 'mine'}", "field")


def test_the_doctor_names_what_a_simulator_lacks(tmp_path):
    done = hil("doctor", "--sim", f"jmavsim:{tmp_path}", "--json")
    assert done.code == 4 and not done.json["simulators"][0]["ready"]
    assert [found["target"] for found in hil("doctor", "--json").json["simulators"]] == [
        "model",
        "gazebo",
        "jmavsim",
        "sih",
    ]
