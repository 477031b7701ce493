"""What flew, as a result states it."""

from typing import Any

from hil.flight.flyer import Flyer
from hil.targets import modelled
from hil.targets.base import RealTimeRig, link_keys


def target_of(flyer: Flyer) -> dict[str, Any]:
    target = flyer.target
    facts: dict[str, Any] = {"kind": target.kind, "is_px4": target.is_px4, "sim": target.simulator.name}
    if build := getattr(target, "build", ""):
        facts["build"] = build
    if identity := flyer.identity:
        facts |= {"firmware": identity.version, "commit": identity.commit, "board_id": identity.board_id}
        facts["patch_version"] = identity.patch_version
    if not target.is_px4:
        facts = {name: value for name, value in facts.items() if name not in ("commit", "board_id")}
        facts["firmware"] = "the built-in autopilot, which is not PX4"
    return facts


def details_of(flyer: Flyer, settings: dict[str, Any]) -> dict[str, Any]:
    """A result's further keys."""
    simulator = flyer.target.simulator
    settings = settings | {"airframe": simulator.vehicle or settings["airframe"]}
    vehicle = modelled.figures(flyer.target, flyer.plan.scenario, flyer.plan.standing_parameters)
    details = {"settings": settings} | ({"vehicle": vehicle} if vehicle else {})
    if not isinstance(flyer.rig, RealTimeRig):
        return details
    link = link_keys(flyer.rig.link)
    return {**details, **link, "target": {**link["target"], "sim": simulator.name}}
