"""The model as PX4 meets it: through hil-bridge and the HIL messages, here decoded by pymavlink."""

import contextlib
import dataclasses
import json
import shlex
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

from hil import RigError, Scenario, load_airframe, read_log
from hil.link.protocol import Codec, mavlink
from hil.logs import signals
from hil.sim.bridge import Bridge
from hil.sim.model import Model
from hil.targets.px4 import _LocalHost

G = 9.80665
JMAVSIM = load_airframe("jmavsim")
CLEAN = dataclasses.replace(JMAVSIM, drag_kg_m=0.0, gps_noise_m=0.0, accelerometer_noise_m_s2=0.0)
MOCK = Path(__file__).parents[1] / "support" / "mock_px4.py"


def fly(seconds, motors=(0, 0, 0, 0), last_step=0, **scenario):
    """A function from a message's name and fields to its samples."""
    work = Path(tempfile.mkdtemp(prefix="hil-test-"))
    command = [sys.executable, str(MOCK), json.dumps(motors), str(last_step)]
    (work / "start.sh").write_text(f"exec {shlex.join(command)}\n")
    with contextlib.closing(_LocalHost(work)) as host:
        bridge = Bridge(host)
        bridge.boot(Model().setup(Scenario(**scenario)))
        heartbeat = Codec(255, 190).encode(mavlink.MAVLink_heartbeat_message(0, 0, 0, 0, 0, 3))
        bridge.exchange([heartbeat] * round(seconds / 0.02))
        lines = (work / "decoded.jsonl").read_text().split("\n")[:-1]
    messages = [json.loads(line) for line in lines]
    return lambda kind, *fields: np.squeeze(
        [[message[field] for field in fields] for message in messages if message["mavpackettype"] == kind]
    )


def test_at_rest_the_sensors_read_gravity_the_field_and_their_stated_noise():
    read = fly(6.0)
    force, rates = read("HIL_SENSOR", "xacc", "yacc", "zacc"), read("HIL_SENSOR", "xgyro", "ygyro", "zgyro")
    assert force.mean(axis=0) == pytest.approx([0, 0, -G], abs=0.01)
    assert force.std(axis=0) == pytest.approx([JMAVSIM.accelerometer_noise_m_s2] * 3, rel=0.1)
    assert rates.std(axis=0) == pytest.approx([JMAVSIM.gyroscope_noise_rad_s] * 3, rel=0.1)
    assert read("HIL_SENSOR", "xmag", "zmag").mean(axis=0) == pytest.approx([0.215, 0.43], abs=0.002)
    assert read("HIL_SENSOR", "abs_pressure").mean() == pytest.approx(956.0, abs=0.2)  # hPa at 488 m
    assert set(np.diff(read("HIL_SENSOR", "time_usec"))) == {4000}
    assert np.diff(read("HIL_GPS", "time_usec")).mean() == pytest.approx(50_000, rel=0.01)
    assert read("HIL_GPS", "lat", "lon", "alt", "fix_type")[-1] == pytest.approx(
        [473977420, 85455940, 488000, 3], abs=50
    )


@pytest.mark.parametrize(("airframe", "mass_scale"), [(CLEAN, 1.0), (CLEAN, 0.5), (load_airframe("x500"), 1.5)])
def test_thrust_over_mass_is_what_the_accelerometer_reads(airframe, mass_scale):
    airframe = dataclasses.replace(airframe, drag_kg_m=0.0)
    share = 0.9 * (1 - airframe.thrust_curve + airframe.thrust_curve * 0.9)
    force = fly(1.0, [0.9] * 4, airframe=airframe, mass_scale=mass_scale)("HIL_SENSOR", "zacc")[-100:].mean()
    assert force == pytest.approx(-4 * share * airframe.rotor_thrust_n / (airframe.mass_kg * mass_scale), rel=0.002)


def test_the_motors_lag():
    force = -fly(1.5, [1] * 4, airframe=CLEAN, motor_lag_s=0.2)("HIL_SENSOR", "zacc")
    short = (20.0 - force)[force > 15]
    assert short[50] / short[0] == pytest.approx(np.exp(-1), rel=0.01)


def test_drag_sets_a_top_speed():
    climb = fly(4.0, [1] * 4, airframe=dataclasses.replace(CLEAN, drag_kg_m=0.5))("HIL_STATE_QUATERNION", "vz")
    assert climb[-1] / 100 == pytest.approx(-np.sqrt((16 - 0.8 * G) / 0.5), rel=0.01)


def test_the_gps_is_late_by_its_delay():
    read = fly(2.0, [1] * 4, airframe=CLEAN)
    (fix_us, fix), (truth_us, truth) = (
        read("HIL_GPS", "time_usec", "vd").T,
        read("HIL_STATE_QUATERNION", "time_usec", "vz").T,
    )
    assert fix[-1] == pytest.approx(np.interp(fix_us[-1] - 200_000, truth_us, truth), abs=3)


@pytest.mark.parametrize(
    ("motors", "axis"), [([0.9, 0.91, 0.91, 0.9], 0), ([0.91, 0.9, 0.91, 0.9], 1), ([0.91, 0.91, 0.9, 0.9], 2)]
)
def test_motors_are_in_px4s_quad_x_order(motors, axis):
    rates = fly(0.5, motors, airframe=CLEAN)("HIL_STATE_QUATERNION", "rollspeed", "pitchspeed", "yawspeed")
    torque = 0.02 * (0.05 if axis == 2 else 4.0 * 0.165 / 2**0.5)
    expected = np.eye(3)[axis] * torque / CLEAN.inertia_kg_m2[axis]
    assert (rates[-1] - rates[-2]) / 0.1 == pytest.approx(expected, rel=0.01, abs=1e-3)


def test_it_stands_still_on_a_sloped_pad():
    read = fly(2.0, airframe=CLEAN, slope_deg=7.0)
    assert np.degrees(np.arccos(-read("HIL_SENSOR", "zacc")[-1] / G)) == pytest.approx(7.0, abs=0.3)
    assert not read("HIL_STATE_QUATERNION", "vx", "vy", "vz")[-1].any()


def test_a_slung_load_weighs_and_a_damaged_rotor_tips_the_vehicle():
    loaded = fly(4.0, [1] * 4, airframe=CLEAN, payload_kg=0.4)("HIL_SENSOR", "zacc")[-200:].mean()
    assert loaded == pytest.approx(-16 / 1.2, rel=0.02)
    roll = fly(1.0, [1] * 4, airframe=CLEAN, rotor_loss=0.01, rotor_loss_after_s=0.7)(
        "HIL_STATE_QUATERNION", "rollspeed"
    )
    assert abs(roll[4]) < 1e-6 and roll[-1] > 0.1


def test_a_px4_that_dies_is_a_rig_error_with_its_last_words():
    with pytest.raises(RigError, match=r"(?s)exited with status 1.*the mock gives up"):
        fly(5.0, last_step=200)


OCTAVES_HZ = 1.5625 * 2 ** np.arange(7)
REAL_LOGS = ("TestFlight2", "calm_flight", "firm_touchdown", "gps_interference")


def by_octave(time_s, values):
    """The root mean square over three axes, in each octave from 1.6 to 100 Hz that the rate resolves."""
    rate_hz = 1 / np.median(np.diff(time_s))
    hz, density = welch(values, rate_hz, nperseg=round(2.56 * rate_hz), axis=0, average="median")
    power = [density[(hz >= low) & (hz < high)].sum(axis=0).mean() * hz[1] for low, high in pairwise(OCTAVES_HZ)]
    return np.where(OCTAVES_HZ[1:] <= 0.52 * rate_hz, np.sqrt(power), np.nan)


@pytest.mark.parametrize(
    ("field", "ours"),
    [("gyro_rad", ("xgyro", "ygyro", "zgyro")), ("accelerometer_m_s2", ("xacc", "yacc", "zacc"))],
)
def test_field_sensors_are_within_a_factor_of_two_of_real_ones_in_each_octave(sample_data, field, ours):
    real = []
    for name in REAL_LOGS:
        log = read_log(sample_data / "logs" / f"{name}.ulg")
        real.append(by_octave(*signals.series(log, "sensor_combined", field, width=3).during(signals.airborne(log))))
    read = fly(20.0, [0.5] * 4, sensors="field")
    ratio = by_octave(read("HIL_SENSOR", "time_usec") * 1e-6, read("HIL_SENSOR", *ours)) / np.nanmedian(real, axis=0)
    print(ratio.round(2))
    assert ((ratio > 0.5) & (ratio < 2)).all(), ratio


def test_the_vibration_follows_the_rotors_speed():
    def peak_hz(command):
        hz, density = welch(fly(3.0, [command] * 4, sensors="field")("HIL_SENSOR", "xgyro")[100:], 250, nperseg=128)
        return hz[hz > 20][density[hz > 20].argmax()]

    assert peak_hz(0.9) / peak_hz(0.4) == pytest.approx(1.5, rel=0.1)


def test_a_field_gps_wanders_by_decimetres_and_the_barometer_feels_the_wash():
    read = fly(30.0, [0.45] * 4, sensors="field")
    north_m = (read("HIL_GPS", "lat") - 473977420) * 0.0111
    assert 0.05 < abs(north_m).max() < 1.5 and np.diff(north_m).std() < 0.03
    assert read("HIL_SENSOR", "pressure_alt").std() > 2 * JMAVSIM.barometer_noise_m


def test_torque_commands_reach_the_motors_on_px4s_scale():
    assert abs(JMAVSIM.mix()).max(axis=0) == pytest.approx([0.7071, 0.7071, 1], abs=1e-3)
    assert abs(load_airframe("hexacopter").mix()).max(axis=0) == pytest.approx([0.8165, 0.7071, 1], abs=1e-3)
