"""Real PX4 SITL, in each build that this machine has."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np
import pytest

from hil import Gains, Plan, RigError, hilbert, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.logs import signals
from hil.targets.docker.engine import LABEL
from hil.targets.select import open_target
from support.bench import SLOW, slow
from support.command import hil
from support.images import daemon, temporary_tag
from support.processes import descendants, eventually, is_running, started
from support.px4_builds import builds

SHORT = hilbert(order=1)


def on(build, folder, progress=None):
    return open_vehicle(open_target(f"px4:{build}"), Plan(), folder, progress)


@pytest.mark.parametrize("build", builds(first_only=not SLOW))
def test_the_campaign_passes_as_in_the_paper(build, tmp_path):
    campaign = run_campaign(tmp_path, f"px4:{build}")
    campaign.checks.require()
    assert campaign.target["is_px4"] and campaign.target["patch_version"]
    assert campaign.checks["improvement"].value >= 0.384
    assert all(check.value >= 0.999 for check in campaign.checks.named("replay.coverage"))
    assert (len(campaign.checks.named("stability.margin.rate")), len(campaign.checks.named("replay.applied"))) == (6, 5)
    assert not [check for check in campaign.convergence if "fixed bound" in check.reason]


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_printed_profile_is_handed_back_and_lands(build, tmp_path):
    campaign = run_campaign(tmp_path, f"px4:{build}", Plan().varied(profile="printed"))
    assert campaign.checks["stability.watchdog"].verdict == "fail"
    assert campaign.checks["convergence.stored"].verdict == "fail"


@pytest.mark.parametrize("build", builds(first_only=True))
def test_a_px4_that_dies_in_flight_is_a_rig_error_and_its_console_is_kept(build, tmp_path):
    def kill(name, done_s, total_s):
        for pid, command in descendants(os.getpid()).items():
            if done_s > 1 and command == "px4":
                os.kill(pid, signal.SIGKILL)

    with pytest.raises(RigError, match=r"(?s)died of signal 9.*Armed"), on(build, tmp_path, kill) as vehicle:
        vehicle.fly()
    assert "Armed" in (tmp_path / "console.txt").read_text()


@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_px4_goes_with_the_harness(build, number, tmp_path):
    with started("run", "--target", f"px4:{build}", "--out", tmp_path) as process:
        eventually(lambda: "px4" in descendants(process.pid).values(), "PX4 to start")
        family = descendants(process.pid)
        process.send_signal(number)
        eventually(lambda: not any(map(is_running, family)), "PX4 and the bridge to end")


@pytest.mark.parametrize("build", builds(patched=False, first_only=True))
def test_stock_firmware_says_how_to_add_rcac(build, tmp_path):
    done = hil("run", "--target", f"px4:{build}", "--out", tmp_path)
    assert done.code == 4
    assert "lacks RCAC" in done.err and "hil firmware apply" in done.err


@slow
@pytest.mark.parametrize("patched", builds(first_only=True))
@pytest.mark.parametrize("stock", builds(patched=False, first_only=True))
def test_with_rcac_off_the_patched_build_flies_as_the_stock_one(patched, stock, tmp_path):
    # PX4's estimator starts differently at each boot, and takes half a minute to forget it.
    start, *rest = SHORT.waypoints
    path = dataclasses.replace(SHORT, waypoints=(dataclasses.replace(start, hold_s=40.0), *rest))
    with on(patched, tmp_path / "patched") as one, on(stock, tmp_path / "stock") as two:
        flights = one.fly(path), two.fly(path)
    if one.target["commit"] != two.target["commit"]:
        pytest.skip("the patched and the stock build are of different commits")
    elapsed_s = np.linspace(0, 11, 200)
    first, second = (signals.position_error_ned_m(f.log).at(f.tracking.window_s[0] + elapsed_s) for f in flights)
    print(f"J {flights[0].cost:.3f} and {flights[1].cost:.3f}; errors {abs(first - second).max():.3f} m apart")
    assert abs(first).max() > 0.5 and abs(first - second).max() < 0.05
    assert flights[0].cost == pytest.approx(flights[1].cost, rel=0.05)


@pytest.mark.docker
@pytest.mark.parametrize("build", builds(patched=False, first_only=True))
def test_a_stock_image_that_is_set_up_for_sih_flies_the_default_gains(build, tmp_path):
    with temporary_tag() as plain, temporary_tag() as sih:
        assert hil("image", build, "--tag", plain, "--json").json["labels"][f"{LABEL}.patch-version"] == "none"
        settings = {"PX4_SIM_MODEL": "sihsim_quadx", "PX4_SIM_SPEED_FACTOR": "1", "PX4_PARAM_MPC_XY_P": "0"}
        container = daemon().containers.create(plain, entrypoint=["/opt/px4/bin/px4"], environment=settings)
        container.commit(*sih.split(":"))
        container.remove()
        with open_vehicle(open_target(f"docker:{sih}"), Plan(), tmp_path) as vehicle:
            vehicle.fly(SHORT).checks.require()


@slow
@pytest.mark.docker
@pytest.mark.parametrize("build", builds())
def test_the_acceptance_tests_pass_in_containers(build, tmp_path):
    with temporary_tag() as tag:
        labels = json.loads(hil("image", build, "--tag", tag, "--json").out)["labels"]
        words = ["--pyargs", "hil.acceptance", "--hil-target", f"docker:{tag}", "-n", "2", "--junitxml", "out.xml"]
        with started(*words, module="pytest", cwd=tmp_path) as process:
            assert "46 passed" in process.communicate()[0]
    commits = ElementTree.parse(tmp_path / "out.xml").findall(".//property[@name='hil_commit']")
    assert commits and all(labels[f"{LABEL}.px4-commit"].startswith(commit.get("value")) for commit in commits)


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
def test_a_gain_raised_by_its_margin_oscillates(build, tmp_path):
    def raised(gains: Gains, decibels):
        roll = (gain * 10 ** (decibels / 20) for gain in gains.rate[:3])
        return dataclasses.replace(gains, rate=(*roll, *gains.rate[3:]))

    with on(build, tmp_path) as vehicle:
        gains = vehicle.learn().gains
        margin_db = vehicle.measure_margins().checks["stability.margin.rate.roll.gain"].value
        below, above = (vehicle.fly(SHORT, gains=raised(gains, margin_db + more)).checks for more in (-1.5, 1.5))
    print(f"a margin of {margin_db:.1f} dB; below it {below!r}; above it {above!r}")
    below.named("stability").require()
    assert any("oscillation" in check.describe() for check in above.problems)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_doubling_the_gains_shows_a_margin_that_is_too_small_without_the_patchs_help(build, tmp_path):
    with on(build, tmp_path) as vehicle:
        checks = vehicle.try_doubled({"MC_ROLLRATE_D": 0.0045}).checks  # this leaves about 4 dB
    assert [check.name for check in checks.problems] == ["stability.margin.rate"]


@pytest.mark.parametrize("build", builds(first_only=True))
@pytest.mark.parametrize(("namespaces", "link"), [(1, "on udp port"), (0, "on /dev/pts/")])
def test_px4_listens_for_udp_only_in_a_network_of_its_own(build, namespaces, link, tmp_path):
    if subprocess.run(["unshare", "-r", "true"], check=False).returncode:
        pytest.skip("needs user namespaces, in which to forbid network namespaces")
    script = "import sys, pathlib; from support.bench import hop\n"
    script += "hop(sys.argv[1], pathlib.Path(sys.argv[2])).checks.require()"
    limited = f'echo {namespaces * 10} >/proc/sys/user/max_net_namespaces && exec "$@"'
    command = ["unshare", "-r", "sh", "-c", limited, "-", sys.executable, "-c", script, f"px4:{build}", tmp_path]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    [started_as] = [line for line in (tmp_path / "console.txt").read_text().splitlines() if "data rate" in line]
    assert link in started_as
