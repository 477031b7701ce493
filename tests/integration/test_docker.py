"""The container's life on the real engine, with the built-in autopilot inside, so that no PX4 build is needed."""

import json
import os
import signal
import socket
import subprocess

import pytest

from hil import Plan, RigError, hilbert
from hil.campaign.vehicle import open_vehicle
from hil.targets.docker import ownership
from hil.targets.docker.image import import_image
from hil.targets.select import open_target
from support.command import hil
from support.images import daemon, pack_builtin, temporary_tag
from support.processes import eventually, started

pytestmark = pytest.mark.docker


@pytest.fixture(scope="module")
def client():
    client = daemon()
    yield client
    client.close()


@pytest.fixture(scope="module")
def image():
    with temporary_tag() as tag:
        pack_builtin(tag)
        yield tag


def containers_of(client, pid):
    return client.api.containers(all=True, filters={"label": f"{ownership.PROCESS}={pid}"})


def test_a_campaign_in_a_container_equals_one_outside(client, image, flown, tmp_path):
    done = hil("run", "--target", f"docker:{image}", "--out", tmp_path, "--json")
    assert done.code == 0, done.json["reason"]
    assert done.json["gains"] == flown.gains.to_json()
    assert (done.json["target"]["kind"], done.json["target"]["is_px4"]) == ("docker", False)
    assert "has booted" in (tmp_path / "console.txt").read_text()
    assert not containers_of(client, os.getpid())


def test_containers_are_unprivileged_private_and_separate(client, image, tmp_path):
    target = open_target(f"docker:{image}")
    with open_vehicle(target, Plan(), tmp_path / "a") as one, open_vehicle(target, Plan(), tmp_path / "b") as two:
        found = [client.api.inspect_container(entry["Id"]) for entry in containers_of(client, os.getpid())]
        assert one.fly(hilbert(order=1)).cost == two.fly(hilbert(order=1)).cost
    assert len(found) == 2
    for container in found:
        host = container["HostConfig"]
        assert (host["Privileged"], host["NetworkMode"], host["CapDrop"]) == (False, "none", ["ALL"])
        assert not container["Mounts"] and not host["PortBindings"]
        assert not container["Config"]["User"].startswith("0")


def test_a_container_killed_in_flight_is_a_rig_error_with_its_console(client, image, tmp_path):
    def kill_once(name, done_s, total_s):
        if done_s > 10 and not killed:
            killed.append(client.api.kill(containers_of(client, os.getpid())[0]["Id"]))

    killed = []
    with (
        pytest.raises(RigError, match=r"(?s)container was killed.*has booted"),
        open_vehicle(open_target(f"docker:{image}"), Plan(), tmp_path, kill_once) as vehicle,
    ):
        vehicle.fly()
    assert "has booted" in (tmp_path / "console.txt").read_text()
    assert not containers_of(client, os.getpid())


@pytest.fixture
def flying(image, tmp_path):
    """A run that is past its boot, on a path that takes far longer than any test."""
    (tmp_path / "hil.toml").write_text("[trajectory]\norder = 6\n")
    with started("run", "--target", f"docker:{image}", "--out", "out", cwd=tmp_path) as process:
        eventually((tmp_path / "out" / "learning.ulg").exists, "the first log")
        yield process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_container_goes_with_an_interrupted_run(client, flying, number):
    assert containers_of(client, flying.pid)
    flying.send_signal(number)
    assert "Traceback" not in flying.communicate(timeout=60)[1]
    assert flying.returncode == 128 + number
    assert not containers_of(client, flying.pid)


def test_after_a_kill_it_stops_and_the_next_run_reaps_only_ours(client, image, flying, tmp_path):
    foreign = {ownership.OWNER: "someone@elsewhere/1", ownership.PROCESS: "4194303"}
    others = [client.containers.create(image, ["unused"], labels=labels) for labels in ({}, foreign)]
    try:
        flying.kill()
        flying.wait()
        eventually(lambda: all(c["State"] == "exited" for c in containers_of(client, flying.pid)), "it to stop")
        with open_vehicle(open_target(f"docker:{image}"), Plan(), tmp_path):
            eventually(lambda: not containers_of(client, flying.pid), "it to be reaped")
        assert {other.id for other in others} <= {entry["Id"] for entry in client.api.containers(all=True)}
    finally:
        for other in others:
            other.remove()


def test_a_missing_image_is_a_rig_error(client, tmp_path):
    done = hil("run", "--target", "docker:hil-test:absent", "--out", tmp_path, "--json")
    assert (done.code, done.json["verdict"]) == (4, "error")
    assert "no image 'hil-test:absent'" in done.err


def test_an_image_without_px4_is_a_rig_error(client, tmp_path):
    with temporary_tag() as tag:
        import_image(tag, {"/bin/sh": "nowhere"}, {})
        done = hil("run", "--target", f"docker:{tag}", "--out", tmp_path)
    assert done.code == 4
    assert "PX4 exited with status 127" in done.err
    assert json.loads((tmp_path / "result.json").read_text())["verdict"] == "error"


@pytest.mark.parametrize(("bound", "cause"), [(False, "no such socket"), (True, "refused")])
def test_a_missing_daemon_is_a_rig_error(bound, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as deaf:
        if bound:
            deaf.bind("d.sock")
        monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/d.sock")
        for command in ("run", "doctor"):
            done = hil(command, "--target", "docker:px4")
            assert done.code == 4
            assert cause in done.err + done.out


def test_pytest_flies_in_parallel_containers(client, image, tmp_path):
    words = ["--pyargs", "hil.acceptance.test_default_gains", "-n", "2", "--hil-target", f"docker:{image}"]
    with started(*words, module="pytest", cwd=tmp_path, stdin=subprocess.DEVNULL) as process:
        output = process.communicate(timeout=300)[0]
    assert "2 passed" in output
    assert not client.api.containers(all=True, filters={"ancestor": image})
