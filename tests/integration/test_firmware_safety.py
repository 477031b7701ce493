"""What the patch does around a learning flight, on PX4. tests/unit/test_core.py has each rule on its own."""

import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

from hil import Plan, Scenario, Trajectory, Waypoint, learning_path, load_profile, read_log
from hil.campaign.vehicle import open_vehicle
from hil.cascade.gains import LOOPS
from hil.cascade.stock import stock_gains
from hil.checks.roles import Role
from hil.firmware.versions import SOURCES
from hil.flight import controls, modes
from hil.flight.flyer import Sortie
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import custom_mode, mavlink
from hil.logs import signals
from hil.mission.items import RETURN, Item
from hil.mission.paths import as_mission
from hil.targets.builtin.autopilot import default_parameters
from hil.targets.select import open_target
from hil.targets.sitl import find_build
from hil.tuners.rcac import steps
from hil.tuners.rcac.status import Reason
from support.px4_builds import builds

pytestmark = pytest.mark.parametrize("build", builds(first_only=True))

HOVER = Trajectory((Waypoint(0, 0, 4, hold_s=12),))
LEARN = {"RCAC_MODE": 1, "RCAC_MIN_TIME": 6.0}


def flown(build, folder, manoeuvre, parameters=LEARN, plan=None):
    """The flight, what the ground station was told, and RCAC_MODE after the landing."""
    told, mode = [], {}

    def fly(pilot, session):
        with session.listening("STATUSTEXT", lambda message: told.append(message.text)):
            pilot.follow(HOVER)
            manoeuvre(pilot, session)
            pilot.land()
        mode.update(read_parameters(session, ["RCAC_MODE"]))

    with open_vehicle(open_target(f"px4:{build}"), plan or Plan(), folder) as vehicle:
        flight = vehicle.flyer.perform(Sortie(Role.LEARNING, 60.0, parameters), fly)
    return flight, "\n".join(told), mode.get("RCAC_MODE")


def nothing(pilot, session):
    pass


def test_the_pilot_is_told_and_one_request_is_one_flight(build, tmp_path):
    _, told, mode = flown(build, tmp_path, nothing)
    assert "RCAC took over" in told and "RCAC stored its gains" in told
    assert mode == 0


@pytest.mark.parametrize("channel", [2, 7])
def test_a_dead_abort_switch_keeps_rcac_from_taking_over(build, channel, tmp_path):
    flight, _, _ = flown(build, tmp_path, nothing, LEARN | {"RCAC_ABORT_AUX": channel})
    assert not steps.engaged(flight.log)
    assert any("abort switch not mapped" in text for _, _, text in flight.log.messages)


def test_px4s_own_autotuner_gets_the_stock_gains(build, tmp_path):
    def autotune(pilot, session):
        write_parameters(session, {"MC_AT_START": 1})
        pilot.hover(5.0)

    flight, told, _ = flown(build, tmp_path, autotune, LEARN | {"MC_AT_APPLY": 0})
    assert "autotuner" in flight.checks["stability.watchdog"].reason
    assert "RCAC aborted: autotune running" in told


def test_commanded_steps_do_not_trip_the_watchdog(build, tmp_path):
    def leap(pilot, session):
        for north_m in (4, 14):
            pilot.stream(np.tile([north_m, 0, -4, 0, 0, 0, 0, 0], (400, 1)))

    flight, _, _ = flown(build, tmp_path, leap)
    flight.checks.named("stability.watchdog").require()


def test_gains_that_stay_zero_are_handed_back_clear_of_the_ground(build, tmp_path):
    profile = load_profile()
    dead = {loop.name: dataclasses.replace(profile.of(loop), p0=(0.0,) * len(loop.terms)) for loop in LOOPS}
    plan = Plan(profile=dataclasses.replace(profile, **dead)).varied(cg_offset_m=0.01, gust_m_s=1.0)
    flight, _, _ = flown(build, tmp_path, nothing, plan=plan)
    (start_s, end_s), down = steps.engaged(flight.log)[0], signals.position_ned_m(flight.log)
    lowest_m = down.values[0, 2] - down.during([(start_s, end_s + 3)]).values[:, 2].max()
    print(f"handed back after {end_s - start_s:.2f} s, and no lower than {lowest_m:.2f} m")
    assert flight.checks["stability.watchdog"].verdict == "fail"
    assert lowest_m > 1.5


def test_the_supervisor_has_a_work_queue_of_its_own(build):
    assert b"wq:rcac" in (find_build(build).bin / "px4").read_bytes()


def test_the_sources_are_in_px4s_format(build):
    checkout = find_build(build).checkout
    if not checkout or not shutil.which("astyle"):
        pytest.skip("needs astyle, and the checkout that this build came from")
    sources = [path for part in ("core", "px4") for path in (SOURCES / part).glob("*pp")]
    options = ["--dry-run", "--formatted", f"--options={checkout / 'Tools/astyle/astylerc'}"]
    assert subprocess.run(["astyle", *options, *sources], capture_output=True, check=True).stdout == b""


def opened(build, folder, **changes):
    return open_vehicle(open_target(f"px4:{build}"), Plan().varied(**changes), folder)


def hand_back(flight):
    status = steps.status(flight.log)
    return Reason(status["reason"][-1])


@pytest.mark.parametrize(("first", "then"), [("stabilized", "position"), ("acro", "stabilized")])
def test_a_loop_that_the_pilot_switches_on_flies_the_stock_gains(build, first, then, tmp_path, monkeypatch):
    """The pilot takes off by the sticks, climbs through the take-over, and changes the mode."""
    monkeypatch.setitem(modes.MODES, "acro", (5, 0))
    monkeypatch.setitem(modes._NAMES, custom_mode((5, 0)), "acro")
    with open_target(f"px4:{build}").rig(Scenario(), tmp_path) as rig, rig.boot(tmp_path / "a.ulg") as session:
        session.connect()
        write_parameters(session, {"RCAC_MODE": 1})
        session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, 1e5)
        session.sticks = controls.sticks(session, throttle=-1)
        session.wait(lambda: False, 15.0)
        assert modes.enter(session, first) and session.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) == 0
        session.sticks = controls.sticks(session, throttle=0.1)
        assert session.wait(lambda: session.latest["LOCAL_POSITION_NED"].z < -4.0, 20.0)
        assert modes.enter(session, then)
        session.wait(lambda: False, 3.0)
        assert modes.enter(session, "land") and session.wait(lambda: not session.armed, 120.0, 25)
    log = read_log(tmp_path / "a.ulg")
    (start_s, end_s), status = steps.engaged(log)[0], steps.status(log)
    assert status["reason"][-1] in (Reason.PILOT, Reason.LATE_LOOP) and end_s - start_s < 3.0


def test_a_loop_that_offboard_control_switches_on_before_it_has_learned_hands_back(build, tmp_path):
    with opened(build, tmp_path) as vehicle, vehicle.flying(learn=True) as pilot:
        pilot.goto(0, 0, 3.0)
        session = pilot.session
        held, thrust = session.held, session.latest["ATTITUDE_TARGET"].thrust
        session.held = controls.attitude(session, 0.0, 0.0, session.latest["ATTITUDE"].yaw, thrust)
        pilot.hold(1.0)
        session.held = held
        pilot.hold(5.0)
    assert hand_back(pilot.flight) == Reason.LATE_LOOP


@pytest.mark.parametrize("mode", ["position", "stabilized", "hold", "return"])
def test_taking_over_from_a_learning_mission_hands_back(build, mode, tmp_path):
    plan = as_mission(learning_path(), "learning", (47.4, 8.5, 0.0), 8.0)
    with opened(build, tmp_path) as vehicle, vehicle.flying(learn=True, mission=plan) as pilot:
        pilot.reach(3)
        pilot.mode(mode)
        at_s = pilot.session.uptime_s()
        pilot.hold(1.0)
    assert hand_back(pilot.flight) == Reason.PILOT
    assert at_s - 1.0 < steps.engaged(pilot.flight.log)[-1][1] < at_s + 0.1


def test_a_mission_that_ends_in_a_return_is_not_taken_over(build, tmp_path):
    plan = as_mission(HOVER, "hover", (47.4, 8.5, 0.0), 8.0)
    home = Item(RETURN, "the return", (0,) * 7)
    plan = dataclasses.replace(plan, items=(*plan.items[:-1], home))
    with opened(build, tmp_path, parameters={"RCAC_MIN_TIME": 6.0, "RTL_RETURN_ALT": 5.0}) as vehicle:
        assert hand_back(vehicle.learn(plan)) == Reason.NONE


@pytest.mark.parametrize("ending", ["a hop", "a failsafe"])
def test_a_flight_that_ends_below_the_take_over_uses_up_the_request(build, ending, tmp_path):
    failsafe = {"failsafe": "land", "parameters": {"NAV_RCL_ACT": 3, "COM_RCL_EXCEPT": 0}} if "safe" in ending else {}
    with opened(build, tmp_path) as vehicle, vehicle.flying(learn=True, **failsafe) as pilot:
        pilot.goto(0, 0, 1.5)
        if failsafe:
            pilot.inject("rc", "off")
            pilot.finish()
        pilot.land()
        left = read_parameters(pilot.session, ["RCAC_MODE"])
    assert left == {"RCAC_MODE": 0}


def test_a_hand_back_in_stabilized_leaves_px4s_emptied_integrator_alone(build, tmp_path):
    """In this wind RCAC's integrator holds over 2 m/s^2."""
    gains = stock_gains(default_parameters())
    with opened(build, tmp_path, wind_m_s=14.0, wind_after_s=12.0) as vehicle, vehicle.flying(gains=gains) as pilot:
        pilot.goto(0, 0, 8.0, within_m=1.0)
        pilot.hold(25.0)
        pilot.mode("stabilized")
        pilot.hold(0.3)
        write_parameters(pilot.session, {"RCAC_MODE": 0})
        pilot.mode("position")
        pilot.hold(2.0)
    log = pilot.flight.log
    time_s, wanted = signals.series(log, "vehicle_local_position_setpoint", "vx", "vy", width=2).finite()
    pushed = signals.series(log, "vehicle_local_position_setpoint", "acceleration", width=3).at(time_s)[:, :2]
    speed = signals.series(log, "vehicle_local_position", "vx", "vy", width=2).at(time_s)
    back_s = time_s[time_s > steps.engaged(log)[0][1]][0]
    beyond_p = (pushed - 1.8 * (wanted - speed)) @ (-(0.5**0.5), 0.5**0.5)  # downwind
    before, after = np.interp([back_s - 2.0, back_s + 0.4], time_s, beyond_p)
    assert before < -2.0 and after > -2.0


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"MAV_TYPE": 4}, Reason.HELICOPTER),
        ({"RCAC_AS_REAL": 1}, Reason.NO_WAY_BACK),
        ({"RCAC_AS_REAL": 1, "RCAC_ABORT_AUX": 1, "RC_MAP_AUX1": 6}, Reason.NO_WAY_BACK),  # no radio is heard
        ({"RCAC_AS_REAL": 1, "RCAC_GROUND": 1}, Reason.GROUND_START),
    ],
)
def test_what_must_not_learn_does_not(build, parameters, reason, tmp_path):
    flight, _, mode = flown(build, tmp_path, nothing, LEARN | parameters)
    assert (hand_back(flight), mode) == (reason, 0)
    assert any("RCAC aborted" in text for _, _, text in flight.log.messages) and not steps.engaged(flight.log)
