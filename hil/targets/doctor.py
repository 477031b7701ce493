"""What each target and simulator needs on this machine. Nothing here boots a vehicle or opens a port."""

import contextlib
import os
from collections.abc import Callable
from typing import NamedTuple

from hil.errors import HilError, RigError
from hil.probe.patch import PATCHED, UNPATCHED, advice_on
from hil.sim import bridge
from hil.sim.scenario import Scenario
from hil.sim.select import FORMS, open_simulator
from hil.targets.builtin.inner_loop import InnerLoop
from hil.targets.select import open_target

_SITL = ("px4:", "docker:")


class Finding(NamedTuple):
    target: str
    ready: bool
    advice: str


def examine(target: str | None = None) -> list[Finding]:
    """One target by its full name, or each kind."""
    kind, _, argument = (target or "").partition(":")
    if target and kind not in _EXAMINERS:
        open_target(target)  # raises, with the nearest name
    findings = []
    for name in [kind] if target else _EXAMINERS:
        try:
            findings.append(Finding(target or name, True, _EXAMINERS[name](argument)))
        except HilError as error:
            findings.append(Finding(target or name, False, str(error)))
    return findings


def examine_simulators(target: str | None = None, sim: str | None = None) -> list[Finding]:
    """One simulator by its full name, or each kind. jMAVSim and Gazebo's models may lie in the target's checkout."""
    checkout = None
    with contextlib.suppress(HilError):
        checkout = getattr(open_target(target), "checkout", None) if (target or "").startswith(_SITL) else None
    findings = []
    for name in [sim] if sim else FORMS:
        simulator = open_simulator(name, checkout)
        try:
            simulator.setup(Scenario())
            findings.append(Finding(name, True, "serves every target" if name == "model" else "serves px4 and docker"))
        except HilError as error:
            findings.append(Finding(name, False, str(error)))
    return findings


def _builtin(argument: str) -> str:
    InnerLoop(Scenario())
    return "flies the built-in autopilot, which is not PX4"


def _px4(folder: str) -> str:
    from hil.targets.px4 import Px4Target

    bridge.require_built()
    if not folder:
        raise RigError("needs your own SITL build: run `hil firmware apply DIR`, build PX4, then pass --target px4:DIR")
    target = open_target(f"px4:{folder}")
    return advice_on(target.binary if isinstance(target, Px4Target) else b"")


def _docker(image: str) -> str:
    from hil.targets.docker.engine import LABEL, connected

    patch_label = f"{LABEL}.patch-version"
    with connected() as client:
        if image:
            open_target(f"docker:{image}")
            labels = client.inspect_image(image)["Config"].get("Labels") or {}
            if patch_label not in labels:
                return "present; PX4 must be in its /opt/px4"
            return UNPATCHED if labels[patch_label] == "none" else PATCHED
        tags = [tag for found in client.images(filters={"label": patch_label}) for tag in found["RepoTags"] or ()]
    if not tags:
        raise RigError("Docker works, but has no PX4 image of ours; make one with `hil image BUILD_DIR --tag TAG`")
    return f"images: {', '.join(sorted(tags))}"


def _serial(argument: str) -> str:
    from hil.targets.serial.ports import find_boards

    port = argument.rpartition(":")[0] if argument.rpartition(":")[2].isdigit() else argument
    ports = [port] if port and port != "auto" else [str(found) for found in find_boards()]
    if not ports:
        raise RigError("no flight controller is on USB; plug one in, or name its port as serial:PORT[:BAUD]")
    for name in ports:
        if not os.access(name, os.F_OK):
            raise RigError(f"there is no port {name}; check the cable")
        if not os.access(name, os.R_OK | os.W_OK):
            raise RigError(f"no permission for {name}; add this user to the dialout group and log in again")
    return f"ports: {', '.join(ports)}; close QGroundControl, take the propellers off and pass --props-off"


def _renode(argument: str) -> str:
    from hil.targets.renode.program import find_renode
    from hil.targets.renode.target import RenodeTarget

    if not argument:
        return f"{find_renode().path} can emulate a Pixhawk 6C; build px4_fmu-v6c and pass --target renode:FIRMWARE.elf"
    target = open_target(f"renode:{argument}")
    return advice_on(target.firmware.flash if isinstance(target, RenodeTarget) else b"")


_EXAMINERS: dict[str, Callable[[str], str]] = {
    "builtin": _builtin,
    "px4": _px4,
    "docker": _docker,
    "serial": _serial,
    "renode": _renode,
}
