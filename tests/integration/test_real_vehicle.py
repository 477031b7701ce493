"""What lets the model stand for a real vehicle: its loop rate, its motors and battery, and its loads."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy.signal import welch

from hil import InputError, Plan, Scenario, hilbert, load_airframe
from hil.campaign.vehicle import open_vehicle
from hil.link.protocol import Codec, mavlink
from hil.logs import signals
from hil.sim.hitl import HitlVehicle
from hil.sim.hover import hover
from hil.sim.model import Model
from hil.sim.pace import paced
from hil.sim.plausibility import doubts_of
from hil.sim.sih import Sih
from hil.targets import modelled
from hil.targets.select import open_target
from support.command import hil
from support.px4_builds import builds

G = 9.80665
JMAVSIM, X500 = load_airframe("jmavsim"), load_airframe("x500")
clean = partial(dataclasses.replace, JMAVSIM, drag_kg_m=0.0, accelerometer_noise_m_s2=0.0, gyroscope_noise_rad_s=0.0)
TARGETS = [pytest.param(None, id="builtin"), *builds(first_only=True)]
GYRO = ("xgyro", "ygyro", "zgyro")
FULL = [1.0] * 4
COAXIAL = (
    *(dataclasses.replace(rotor, up_m=0.02) for rotor in JMAVSIM.layout),
    *(dataclasses.replace(r, up_m=-0.02, direction="cw" if r.spin > 0 else "ccw") for r in JMAVSIM.layout),
)


def drive(airframe, *stages, hz=0, **scenario):
    """Each stage is seconds and motor commands, or none before arming. Returns a reader of HIL_SENSOR's fields."""
    flown = paced(Scenario(airframe=airframe, **scenario), {"IMU_GYRO_RATEMAX": hz})
    vehicle, codec, frames = HitlVehicle(flown), Codec(1, 1), []
    for seconds, motors in stages:
        controls = [*motors, *[0] * (16 - len(motors))]
        if motors:
            vehicle.actuate(codec.encode(mavlink.MAVLink_hil_actuator_controls_message(1, controls, 128, 1))[10:-2])
        frames += [vehicle.step() for _ in range(round(seconds * 50 * flown.steps_per_tick))]
    found = [message for message in codec.decode(b"".join(frames)) if message.get_type() == "HIL_SENSOR"]
    return lambda *fields: np.squeeze([[getattr(message, field) for field in fields] for message in found])


def fly(build, folder, **changes):
    plan = Plan(test_path=hilbert(order=1)).varied(**changes)
    with open_vehicle(open_target(f"px4:{build}" if build else "builtin"), plan, folder) as vehicle:
        return vehicle.fly(), vehicle.details


@pytest.mark.parametrize(("asked", "hz"), [(0, 250), (100, 100), (400, 400), (667, 650), (2000, 2000)])
def test_the_model_steps_at_the_loop_rate_with_the_same_physics_and_density_of_noise(asked, hz):
    read = drive(clean(gyroscope_noise_rad_s=0.01), (2.0, FULL), hz=asked)
    assert read("time_usec")[-1] == 2_000_000 and abs(np.diff(read("time_usec")) - 1e6 / hz).max() < 1
    assert read("zacc")[-1] == pytest.approx(-20.0)
    assert read(*GYRO).std() == pytest.approx(0.01 * (hz / 250) ** 0.5, rel=0.1)


@pytest.mark.parametrize("hz", [-400, 50, 400.5, 8000, float("nan")])
def test_a_loop_rate_that_the_model_cannot_keep_is_refused(hz, tmp_path):
    with pytest.raises(InputError, match="IMU_GYRO_RATEMAX"):
        fly(None, tmp_path, parameters={"IMU_GYRO_RATEMAX": hz})


def test_a_loop_rate_that_did_not_fly_is_named():
    target, rate = open_target("builtin"), {"IMU_GYRO_RATEMAX": 800}
    assert modelled.doubts(target, Scenario(), rate, {}) == []
    assert "ran at 250 Hz" in modelled.doubts(target, Scenario(), {}, rate)[0]
    target.simulator = Sih()
    assert "keeps its own rate" in modelled.doubts(target, Scenario(), rate, {})[0]


@pytest.mark.parametrize("delay_s", [0.0004, 0.012, 0.0305])
def test_the_motors_answer_late_by_their_delay(delay_s):
    def lift(delay_s):
        return -drive(clean(motor_delay_s=delay_s), (0.5, [0.75] * 4), (0.2, FULL))("zacc")[125:]

    assert (lift(0.0) - lift(delay_s)).sum() * 0.004 / 5.0 == pytest.approx(delay_s, rel=0.01)


def test_the_rotors_inertia_turns_the_vehicle_at_once():
    def yaw_rate(**rotors):
        return drive(clean(**rotors), (0.5, [0.81] * 4), (0.1, [1.0, 1.0, 0.64, 0.64]))("zgyro")[-1]

    momentum = 4 * 2e-5 * 0.1 * (6000 * np.pi / 30)  # each rotor's speed changes by a tenth of its full speed
    assert yaw_rate(rotor_inertia_kg_m2=2e-5, rotor_rpm=6000) - yaw_rate() == pytest.approx(momentum / 0.009, rel=0.01)


@pytest.mark.parametrize("axis", range(3))
def test_a_standing_torque_grows_with_the_thrust(axis):
    torque = np.eye(3)[axis] * 0.001
    rates = drive(clean(standing_torque_n_m=tuple(torque)), (0.6, FULL))(*GYRO)
    expected = torque / JMAVSIM.inertia_kg_m2 * 16 / (0.8 * G)
    assert (rates[-1] - rates[-26]) / 0.1 == pytest.approx(expected, rel=0.01, abs=1e-4)


def test_only_the_lower_rotor_of_a_pair_loses_thrust():
    airframe = clean(rotors=COAXIAL, coaxial_loss=0.25)
    assert drive(airframe, (0.5, [1] * 4 + [0] * 4))("zacc")[-1] == pytest.approx(-20.0)
    assert drive(airframe, (0.5, [0] * 4 + [1] * 4))("zacc")[-1] == pytest.approx(-15.0)


def test_wind_tips_a_vehicle_away_when_its_rotors_are_above_its_centre():
    def rates(up_m):
        rotors = tuple(dataclasses.replace(rotor, up_m=up_m) for rotor in JMAVSIM.layout)
        return drive(clean(rotors=rotors, drag_kg_m=0.01), (0.4, FULL), wind_m_s=3.0, wind_after_s=0.0)(*GYRO)[-1, :2]

    assert (rates(0.05) - rates(0.0) > 0.05).all()  # the wind blows south-east: right side down, nose up


def test_the_battery_sags_under_load_and_fades_with_time():
    share = -drive(clean(battery_sag=0.2), (0.5, FULL))("zacc")[-1] / 20
    assert share == pytest.approx(1 - 0.2 * share**1.5, rel=1e-3)
    assert hover(Scenario(airframe=clean(battery_sag=0.2))).reserve == pytest.approx(20 * share / G - 1, rel=1e-3)
    faded = drive(clean(battery_fade_per_min=0.1), (0.004, FULL), (6.0, FULL))("zacc")[-1]
    assert faded == pytest.approx(-20 * 0.99, rel=1e-3)


@pytest.mark.parametrize("hz", [800, 2000])
def test_the_vibration_is_at_the_rotors_own_speed(hz):
    rates = drive(clean(rotor_rpm=18000), (0.02, []), (1.5, [0.64] * 4), sensors="field", hz=hz)("xgyro")
    at_hz, density = welch(rates, hz, nperseg=256)
    assert at_hz[at_hz > 60][density[at_hz > 60].argmax()] == pytest.approx(300 * 0.8, rel=0.06)


def test_vibration_that_the_loop_rate_misses_is_named():
    scenario = Scenario(airframe=clean(rotor_rpm=18000), sensors="field")
    assert "misses their vibration" in modelled.doubts(open_target("builtin"), scenario, {}, {})[0]


def test_a_fixed_payload_adds_mass_and_inertia_until_it_is_released():
    airframe = clean(
        fixed_payload_kg=0.2,
        fixed_payload_at_m=(0.0, 0.0, -0.1),
        fixed_payload_inertia_kg_m2=(0.001, 0.001, 0.001),
        release_after_s=1.0,
    )
    read = drive(airframe, (0.5, FULL), (1.0, [0.99, 1, 1, 0.99]))
    torque, speeding = 0.02 * 4.0 * 0.165 / 2**0.5, np.diff(read("xgyro")) / 0.004
    assert read("zacc")[[100, -1]] == pytest.approx([-16.0, -19.9], rel=0.001)
    assert speeding[[200, -1]] == pytest.approx([torque / (0.005 + 0.001 + 0.16 * 0.1**2), torque / 0.005], rel=0.01)


def test_the_hover_that_is_reported_holds_the_vehicle_still():
    airframe = clean(
        rotors=COAXIAL,
        coaxial_loss=0.2,
        standing_torque_n_m=(0.01, -0.02, 0.005),
        fixed_payload_kg=0.3,
        fixed_payload_at_m=(0.05, -0.02, 0.0),
    )
    shares = hover(Scenario(airframe=airframe)).shares
    read = drive(airframe, (0.5, list(1.5 * shares)))
    assert read("zacc")[-1] == pytest.approx(-1.5 * G, rel=1e-3)
    assert np.diff(read(*GYRO), axis=0)[-1] / 0.004 == pytest.approx([0, 0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rotor_thrust_n": 1275.0}, "1275 g would be 12.5 N"),
        ({"inertia_kg_m2": (0.022, 0.022, 0.4)}, "the sum of the other two"),
        ({"inertia_kg_m2": (22.0, 22.0, 40.0)}, "beyond the rotors"),
        ({"motor_delay_s": 12.0}, "motor_delay_s must be between"),
        ({"rotor_inertia_kg_m2": 5e-5}, "needs rotor_rpm"),
        ({"rotor_inertia_kg_m2": 0.05, "rotor_rpm": 9000.0}, "check its unit"),
        ({"coaxial_loss": 0.2}, "beneath another"),
        ({"release_after_s": 20.0}, "needs fixed_payload_kg"),
        ({"fixed_payload_kg": 3.5}, "cannot hover"),
        ({"fixed_payload_kg": 2.0, "battery_sag": 0.3}, "cannot hover"),
    ],
)
def test_an_impossible_vehicle_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Model().require(Scenario(airframe=dataclasses.replace(X500, **change)))


def test_an_unlikely_vehicle_flies_with_a_warning(tmp_path):
    assert [doubts_of(load_airframe(name)) for name in ("jmavsim", "x500", "hexacopter")] == [[]] * 3
    flight, _ = fly(None, tmp_path, airframe=dataclasses.replace(X500, inertia_kg_m2=(0.022, 0.022, 0.055)))
    assert flight.checks["log.vehicle"].verdict == "warn" and flight.complete


def test_a_release_that_never_came_is_no_pass(tmp_path):
    flight, _ = fly(None, tmp_path, airframe=dataclasses.replace(X500, fixed_payload_kg=0.5, release_after_s=600.0))
    assert flight.checks["log.release"].verdict == "inconclusive"


def test_a_baseline_without_a_motor_delay_is_of_another_vehicle(tmp_path):
    text = "mass_kg = 0.8\ninertia_kg_m2 = [0.005, 0.005, 0.009]\narm_m = 0.165\nrotor_thrust_n = 4.0\n"
    text += "rotor_torque_n_m = 0.05\nmotor_lag_s = 0.005\ndrag_kg_m = 0.01\n"
    run = partial(hil, "run", "--airframe", file := tmp_path / "a.toml", "--no-margins", "--no-handling", "--json")
    file.write_text(text)
    run("--out", tmp_path / "a")
    file.write_text(text + "motor_delay_s = 0.005\n")
    assert (
        "another vehicle"
        in run("--out", tmp_path / "b", "--baseline", tmp_path / "a").check("regression.setup")["reason"]
    )


@pytest.mark.parametrize("build", TARGETS)
def test_a_vehicle_with_every_detail_flies_at_its_own_loop_rate(build, tmp_path):
    airframe = dataclasses.replace(
        X500,
        rotors=tuple(
            dataclasses.replace(r, front_m=1.5 * r.front_m, right_m=1.5 * r.right_m, up_m=r.up_m + 0.03)
            for r in COAXIAL
        ),
        rotor_thrust_n=7.5,
        coaxial_loss=0.2,
        motor_delay_s=0.004,
        rotor_rpm=9000.0,
        rotor_inertia_kg_m2=2e-5,
        standing_torque_n_m=(0.03, -0.02, 0.01),
        battery_sag=0.1,
        fixed_payload_kg=0.4,
        fixed_payload_at_m=(0.02, 0.0, -0.1),
        release_after_s=18.0,
    )
    flight, details = fly(build, tmp_path, airframe=airframe, sensors="field", parameters={"IMU_GYRO_RATEMAX": 800})
    flight.checks.require()
    assert flight.checks["log.release"].verdict == "pass" and flight.log.parameters["IMU_GYRO_RATEMAX"] == 800
    armed_s = signals.armed(flight.log)[0][0]
    commands = signals.motors(flight.log).during([(armed_s + 13, armed_s + 17)]).values
    assert commands.mean() == pytest.approx(details["vehicle"]["hover_throttle"], rel=0.02)
    assert details["vehicle"]["loop_rate_hz"] == 800


@pytest.mark.parametrize("build", TARGETS)
def test_a_slung_loads_swing_is_reported(build, tmp_path):
    flight, _ = fly(build, tmp_path, payload_kg=0.15)
    print(flight.swing_deg)
    assert 3 < flight.to_json()["swing_deg"] < 45
