"""A Gazebo model and those that it includes, read to be changed and copied into a world of ours."""

import math
import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from hil.datafiles import unknown
from hil.errors import InputError
from hil.sim.airframe import Rotor

_MOST_MODELS = 100


class ModelTree:
    def __init__(self, name: str, folders: Sequence[Path]) -> None:
        """`name` is a model in one of the folders, or the path of a model's folder."""
        own = Path(name).expanduser().resolve() if "/" in name else None
        self._folders, self.name = ([own.parent, *folders], own.name) if own else (list(folders), name)
        self._roots: dict[str, Element] = {}
        self.places: list[Path] = []
        self._load(self.name)
        if not self._motors():
            raise InputError(f"the Gazebo model {self.name} is no multicopter: it has no MulticopterMotorModel plugin")

    @property
    def mass_kg(self) -> float:
        return sum(self._number(inertial, "mass", 1.0) for inertial in self._all("inertial"))

    @property
    def thrust_n(self) -> float:
        speeds = zip(self._motors(), self.top_speeds_rad_s(), strict=True)
        return sum(self._number(motor, "motorConstant", 8.54858e-6) * speed**2 for motor, speed in speeds)

    def top_speeds_rad_s(self) -> list[float]:
        return [self._number(motor, "maxRotVelocity", 838.0) for motor in self._motors()]

    def rotors(self) -> list[Rotor]:
        links, found = {link.get("name"): link for link in self._all("link")}, []
        for motor in self._motors():
            link = links.get(motor.findtext("linkName", "").strip())
            place = link.findtext("pose", "").split() if link is not None else []
            if len(place) < 2:
                raise InputError(
                    f"cannot tell where the rotors of {self.name} are; give PX4 an airframe gz_{self.name}"
                )
            clockwise = motor.findtext("turningDirection", "").strip() == "cw"
            found.append(Rotor(self._parsed(place[0]), -self._parsed(place[1]), "cw" if clockwise else "ccw"))
        return found

    def scale(self, mass: float, inertia: float) -> None:
        """The heaviest link takes the whole change, so that the rotors stay as they are."""
        body = max(self._all("inertial"), key=lambda inertial: self._number(inertial, "mass", 1.0), default=None)
        if body is None or (weight := body.find("mass")) is None:
            raise InputError(f"the Gazebo model {self.name} states no mass")
        weight.text = repr(self._number(body, "mass", 1.0) + (mass - 1) * self.mass_kg)
        for moment in body.findall("inertia/*"):
            moment.text = repr(self._parsed(moment.text or "0") * inertia)

    def files(self) -> dict[str, bytes]:
        config = b'<model><name>copy</name><sdf version="1.9">model.sdf</sdf></model>'
        files = {f"models/{name}/model.sdf": ElementTree.tostring(root) for name, root in self._roots.items()}
        return files | {f"models/{name}/model.config": config for name in self._roots}

    def _load(self, name: str) -> None:
        if name in self._roots:
            return
        if len(self._roots) > _MOST_MODELS:
            raise InputError(f"the Gazebo model {self.name} includes over {_MOST_MODELS} others")
        folder = self._find(name)
        root = self._roots[name] = _read(_model_file(folder))
        self.places.append(folder)
        # Nothing is drawn, and a mesh that is missing or large would only slow the start.
        for link in root.iter("link"):
            for visual in link.findall("visual"):
                link.remove(visual)
        for uri in root.findall(".//mesh/uri"):
            other = re.fullmatch(r"model://([^/]+)/(.*)", text := (uri.text or "").strip())
            uri.text = str(self._find(other[1]) / other[2] if other else folder / text.removeprefix("file://"))
            self.places.append(Path(uri.text).parent)
        for uri in root.findall(".//include/uri"):
            included = (uri.text or "").strip().rstrip("/").rpartition("/")[2]
            uri.text = f"model://{included}"
            self._load(included)

    def _find(self, name: str) -> Path:
        for folder in self._folders:
            if name not in ("", ".", "..") and (folder / name).is_dir():
                return (folder / name).resolve()
        known = {path.parent.name for folder in self._folders for path in folder.glob("*/model.*")}
        raise unknown("Gazebo model", name, known, "GZ_SIM_RESOURCE_PATH and the PX4 checkout")

    def _all(self, tag: str, name: str = "", above: tuple[str, ...] = ()) -> Iterator[Element]:
        """Once for each time that its model is included."""
        name = name or self.name
        if name in above:
            raise InputError(f"the Gazebo model {name} includes itself")
        yield from self._roots[name].iter(tag)
        for uri in self._roots[name].findall(".//include/uri"):
            yield from self._all(tag, (uri.text or "").removeprefix("model://"), (*above, name))

    def _motors(self) -> list[Element]:
        motors = [plugin for plugin in self._all("plugin") if "MulticopterMotorModel" in plugin.get("name", "")]
        return sorted(motors, key=lambda m: self._number(m, "actuator_number", self._number(m, "motorNumber", 0.0)))

    def _number(self, element: Element, tag: str, default: float) -> float:
        return self._parsed(element.findtext(tag) or str(default))

    def _parsed(self, text: str) -> float:
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"the Gazebo model {self.name} has {text.strip()!r} where a number belongs")


def _model_file(folder: Path) -> Path:
    config = folder / "model.config"
    named = _read(config).findall("sdf") if config.is_file() else []
    return folder / ((named[-1].text or "").strip() if named else "model.sdf")


def _read(path: Path) -> Element:
    try:
        # Gazebo's parser allows a prefix such as gz: without its declaration, and blank lines before the first tag.
        content = path.read_bytes().lstrip()
        if b"xmlns:gz" not in content:
            content = content.replace(b"<sdf ", b'<sdf xmlns:gz="http://gazebosim.org/schema" ', 1)
        ElementTree.register_namespace("gz", "http://gazebosim.org/schema")
        return ElementTree.fromstring(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not XML: {error}") from error
