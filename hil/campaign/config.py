"""hil.toml."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from hil import plugins
from hil.campaign.plan import Plan
from hil.checks.judge import UserCheck
from hil.checks.limits import Limits
from hil.datafiles import build, is_toml, read_toml, unknown
from hil.errors import InputError
from hil.mission.reader import read_mission
from hil.params.file import is_parameter_value
from hil.sim.select import anchored
from hil.trajectory.guidance import Guidance, Trajectory, Waypoint
from hil.trajectory.paths import SETTLING_S, hilbert, learning_path
from hil.tuners.select import RCAC

FILE_NAME = "hil.toml"
FORMAT = 1


@dataclass(frozen=True)
class Config:
    plan: Plan = field(default_factory=Plan)
    target: str | None = None


@dataclass(frozen=True)
class _Path:
    order: int = 2
    cell_m: float = 4.0
    height_m: float = 5.0
    waypoints: tuple[Waypoint, ...] = ()
    guidance: Guidance = field(default_factory=Guidance)

    def __post_init__(self) -> None:
        self.trajectory()

    def trajectory(self) -> Trajectory:
        if not self.waypoints:
            return hilbert(self.order, self.cell_m, self.height_m, self.guidance)
        return Trajectory((Waypoint(0.0, 0.0, self.height_m, hold_s=SETTLING_S), *self.waypoints), self.guidance)


@dataclass(frozen=True)
class _File:
    format: int = FORMAT
    target: str = ""
    sim: str = ""
    tuner: str = RCAC
    profile: str = ""
    phase_margin_deg: float = 0.0  # zero keeps the profile's
    airframe: str = ""
    learning_path: Literal["simulation", "flight"] = "simulation"
    mission: str = ""  # flown in place of the trajectory
    params: str = ""  # a vehicle's parameter file or log
    margins: bool = True
    handling: bool = True
    adapt: bool = False
    checks: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)
    trajectory: _Path = field(default_factory=_Path)
    scenario: dict = field(default_factory=dict)  # type: ignore[type-arg]
    parameters: dict = field(default_factory=dict)  # type: ignore[type-arg]


def load_config(path: Path | None = None, folder: Path = Path()) -> Config:
    """The file at `path`; without one, the hil.toml in `folder` if there is one."""
    if path is None:
        path = folder / FILE_NAME
        if not path.exists():
            return Config()
    table = read_toml(path)
    if type(table.get("format")) is int and not 1 <= table["format"] <= FORMAT:
        raise InputError(f"{path} has format {table['format']}, and this release reads {FORMAT}; upgrade px4-rcac-hil")
    file = build(_File, table, str(path))
    for name, value in file.parameters.items():
        if not is_parameter_value(value) or not name.isascii() or len(name) > 16:
            wanted = "a PX4 parameter's name with a number that fits 32 bits"
            raise InputError(f"{path}: parameters: {name:.100} must be {wanted}, not {value!r:.100}")
    if file.mission and "trajectory" in table:
        raise InputError(f"{path}: mission and [trajectory] both give the test path; keep one")
    plan = Plan(
        learning_path=learning_path(file.learning_path),
        test_path=read_mission(path.parent / file.mission) if file.mission else file.trajectory.trajectory(),
        limits=file.limits,
        checks=tuple(load_check(name, path.parent, path) for name in file.checks),
        margins=file.margins,
        handling=file.handling,
        adapt=file.adapt,
        parameters=file.parameters,
    )
    names = {key: getattr(file, key) for key in ("profile", "airframe") if getattr(file, key)}
    # The user's own files lie beside hil.toml, wherever the command runs.
    names = {key: str(path.parent / name) if is_toml(name) else name for key, name in names.items()}
    names |= {"params": str(path.parent / file.params)} if file.params else {}
    names |= {"phase_margin_deg": file.phase_margin_deg} if file.phase_margin_deg else {}
    try:
        plan = plan.varied(
            sim=anchored(file.sim, path.parent), tuner=plugins.anchored(file.tuner, path.parent), **names
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    settable = [name for name in vars(plan.scenario) if name != "airframe"]
    for key in file.scenario.keys() - set(settable):
        raise unknown("key", key, settable, f"{path}: scenario")
    return Config(plan.varied(f"{path}: scenario", **file.scenario), file.target or None)


@dataclass(frozen=True, repr=False)
class _NamedCheck:
    """Loads by name on each call, so that it can travel to a sweep's workers."""

    source: str
    name: str

    def __repr__(self) -> str:
        return f"{self.source}:{self.name}"

    def __call__(self, log: Any) -> Any:
        return plugins.load(repr(self), "checks")(log)


def load_check(name: str, folder: Path, config: object) -> UserCheck:
    """`config` names the place that asks for it."""
    if not name.rpartition(":")[0]:
        raise InputError(f"{config}: checks: write {name!r} as FILE.py:FUNCTION or MODULE:FUNCTION")
    plugins.load(name, f"{config}: checks", folder)
    return _NamedCheck(*plugins.anchored(name, folder).rsplit(":", 1))
