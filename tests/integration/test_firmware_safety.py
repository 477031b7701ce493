"""What the patch does around a learning flight, on PX4. tests/unit/test_core.py has each rule on its own."""

import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

from hil import Plan, Trajectory, Waypoint, load_profile
from hil.firmware.versions import SOURCES
from hil.flight.vehicle import open_vehicle
from hil.link.parameters import read_parameters, write_parameters
from hil.logs import signals, steps
from hil.rcac.gains import LOOPS
from hil.targets.select import open_target
from hil.targets.sitl import find_build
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
        return vehicle.perform("learning", fly, 60.0, parameters), "\n".join(told), mode.get("RCAC_MODE")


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
