"""Puts one log through every check that a single flight allows."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hil.cascade.gains import Gains
from hil.checks import rulings
from hil.checks.account import Account, check_account
from hil.checks.check import Check, Checks
from hil.checks.findings.diagnosis import diagnose
from hil.checks.findings.finding import Finding
from hil.checks.health.summary import check_health
from hil.checks.integrity import check_integrity
from hil.checks.limits import Limits
from hil.checks.margins import check_margins, responses
from hil.checks.mission.track import MissionTrack
from hil.checks.roles import Role
from hil.checks.signs import check_signs
from hil.checks.stability import check_stability
from hil.errors import InputError
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import duration_s
from hil.logs.settings import fixed_gains
from hil.logs.tracking import COST_RATE_HZ, Tracking, scored_window, tracking

UserCheck = Callable[[FlightLog], Check | Iterable[Check]]

STEP_RESPONSE_S = {"position": 4.0, "velocity": 3.0, "attitude": 1.5, "rate": 0.5}


class Reader(Protocol):
    """Knows what a controller beside PX4's own leaves in a log."""

    def checks(self, log: FlightLog, limits: Limits) -> list[Check]: ...

    def gains(self, log: FlightLog) -> Gains | None:
        """Its own at the end of the flight, if it flew."""
        ...


@dataclass(frozen=True, eq=False)
class Flight:
    """One judged log. Unless it is `complete`, its errors and cost are NaN, so that no comparison with them holds."""

    role: Role
    log: FlightLog = field(repr=False)
    checks: Checks
    tracking: Tracking | None = field(repr=False)
    complete: bool  # flown to its end, with a whole log and a position setpoint
    gains: Gains | None = field(default=None, repr=False)  # an adaptive controller's at the end, or else the stock ones
    wall_s: float | None = None
    sim_s: float | None = None
    mission: MissionTrack | None = field(default=None, repr=False)
    swing_deg: float | None = None  # the most that a slung load hung from the vertical, as the simulator tells it

    @property
    def cost(self) -> float:
        """The tracking cost J in m²/s, which is `mse_m2` times 50 Hz."""
        return self.tracking.cost if self.tracking and self.complete else float("nan")

    @property
    def mse_m2(self) -> float:
        """The mean squared distance between the position setpoint and the estimate, in m²."""
        return self.tracking.mse_m2 if self.tracking and self.complete else float("nan")

    @property
    def max_error_m(self) -> float:
        """The largest distance between the position setpoint and the estimate, in metres."""
        return self.tracking.max_error_m if self.tracking and self.complete else float("nan")

    @functools.cached_property
    def findings(self) -> list[Finding]:
        """What happened and what to do about it, the first cause first."""
        return diagnose(self.log, self.checks)

    def to_json(self, folder: Path | None = None) -> dict[str, Any]:
        """As an entry of `flights` in the JSON, with the log's path relative to `folder`."""
        path, tilt = self.log.path, signals.tilt_deg(self.log).during(signals.airborne(self.log)).finite().values
        document: dict[str, Any] = {"role": str(self.role), "log": str(path.relative_to(folder) if folder else path)}
        if self.swing_deg is not None:
            document["swing_deg"] = self.swing_deg
        if self.tracking:
            document["window_us"] = [round(time_s * 1e6) for time_s in self.tracking.window_s]
            document |= {"mse_m2": self.tracking.mse_m2, "cost_j": self.tracking.cost, "cost_rate_hz": COST_RATE_HZ}
            document["max_error_m"] = self.tracking.max_error_m
        optional = {
            "airborne_us": [[round(time_s * 1e6) for time_s in span] for span in signals.airborne(self.log)],
            "max_tilt_deg": float(tilt.max()) if len(tilt) else None,
            "sim_s": self.sim_s or duration_s(signals.armed(self.log) or signals.airborne(self.log)),
            "wall_s": self.wall_s,
            "gains": self.gains and self.gains.to_json(),
            "margins": self._margins() or None,
        }
        return document | {key: value for key, value in optional.items() if value is not None}

    def _margins(self) -> list[dict[str, Any]]:
        found = []
        for loop, axes in responses(self.log).items():
            for axis, response in zip(loop.axes, axes, strict=True):
                if response:
                    gain, phase = response.gain_margin_db(), response.phase_margin_deg()
                    time_s, step = response.step_response(STEP_RESPONSE_S[loop.name], 50)
                    found.append(
                        {"loop": loop.name, "axis": axis, "gain_margin_db": gain.value, "phase_margin_deg": phase.value}
                        | {"crossover_hz": phase.frequency_hz, "coherence": phase.coherence}
                        | {"step_period_s": float(time_s[1]), "step_response": step.round(3).tolist()}
                    )
        return found


def judge(
    log: FlightLog,
    limits: Limits,
    *,
    reader: Reader,
    role: Role = Role.RECORDED,
    checks: Iterable[UserCheck] = (),
    account: Account | None = None,
) -> Flight:
    """`checks` are the user's own, which join ours. There is an `account` of a flight that the harness flew."""
    # A damaged log or a faulty firmware brings NaN and overflow, which the checks report themselves.
    with np.errstate(all="ignore"):
        added, gains = reader.checks(log, limits), reader.gains(log) or fixed_gains(log)
        # A result gives its first problem as the reason, and a hand-back explains what follows it.
        hand_backs = Checks(added).named("stability")
        found = [
            *check_integrity(log),
            *hand_backs,
            *check_stability(log, limits),
            *([check_signs(gains)] if gains and signals.airborne(log) and vehicle.kind(log).is_multicopter else []),
            *check_margins(log, limits, expected=role.is_excited),
            *(check for check in added if check.family != "stability"),
            *check_health(log, limits.health, limits.coverage),
        ]
        score = tracking(log, scored_window(log))
    found += [check for function in checks for check in _run(function, log)]
    covered = score is not None and (score.coverage >= limits.coverage or role == Role.RECORDED)
    # After a hand-back, the figures would be those of the stock gains.
    sound = not Checks(found).named("log").problems and not hand_backs.problems and not (account and account.aborted)
    found += check_account(log, account, limits) if account else []
    judged = Checks(replace(check, flight=role) for check in rulings.of_flight(found, log, role, account, limits))
    judged = _explained(log, judged)
    track = account.mission if account else None
    whole = track is None or bool(judged.named("mission.waypoints"))
    return Flight(role, log, judged, score, covered and sound and whole, gains, mission=track)


def _explained(log: FlightLog, checks: Checks) -> Checks:
    """Each check keeps its finding, so that `require` can tell it whatever group the check ends up in."""
    findings = diagnose(log, checks) if checks.problems else []
    told = {
        check.name: (place, f"{finding.describe()}\n  Next step: {finding.advice}")
        for place, finding in reversed(list(enumerate(findings)))
        for check in finding.checks
    }
    return Checks(replace(check, finding=told[check.name]) if check.name in told else check for check in checks)


def _run(function: UserCheck, log: FlightLog) -> list[Check]:
    name = getattr(function, "__name__", repr(function))
    try:
        result = function(log)
        found = list(result) if isinstance(result, Iterable) else [result]
    except Exception as error:
        raise InputError(f"your check {name} raised {error!r} on {log.path}") from error
    if not all(isinstance(check, Check) for check in found):
        raise InputError(f"your check {name} must return a hil.Check or several, not {result!r}")
    return found
