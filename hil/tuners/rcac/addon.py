"""RCAC in the firmware, as any flight and any log meets it, whoever tunes."""

from collections.abc import Mapping

from hil.cascade.gains import Gains
from hil.checks.check import Check
from hil.checks.limits import Limits
from hil.errors import RigError
from hil.flight.addon import Fitted
from hil.link.identity import Identity
from hil.link.parameters import read_parameters, write_parameters
from hil.link.session import Session
from hil.logs.flight_log import FlightLog
from hil.params.file import Values
from hil.probe.patch import AUTHORS, AUTHORS_MARKS, PATCH_VERSION, is_authors
from hil.tuners.rcac.convergence import check_convergence
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.measured import check_response
from hil.tuners.rcac.parameters import PREFIX, Mode, profile_parameters
from hil.tuners.rcac.patches import fitted_to_patch, for_patch
from hil.tuners.rcac.profile import Profile
from hil.tuners.rcac.replay.summary import check_replay
from hil.tuners.rcac.watchdog import check_watchdog


class RcacReader:
    def checks(self, log: FlightLog, limits: Limits) -> list[Check]:
        return [*check_watchdog(log), *check_response(log), *check_convergence(log, limits), *check_replay(log, limits)]

    def gains(self, log: FlightLog) -> Gains | None:
        return final_gains(log)


class RcacAddon(RcacReader):
    def __init__(self, profile: Profile) -> None:
        self.profile = profile  # or, once it has flown, what an earlier patch flew in its place

    def fitted(self, session: Session, identity: Identity, own: Values, users: Mapping[str, int | float]) -> Fitted:
        standing: Values = {"RCAC_MODE": Mode.OFF.value} if identity.patch_version else {}
        if not any(name.startswith(PREFIX) for name in own):
            return Fitted(standing, own)
        version, learns = _version(session, identity), own.get("RCAC_MODE") == Mode.LEARN
        self.profile = for_patch(self.profile, version)
        standing |= profile_parameters(self.profile, version)
        standing |= {"RCAC_GROUND": int(learns and self.profile.ground_start)} if version > 2 else {}
        own = fitted_to_patch(own, version, lambda names: read_parameters(session, names) | dict(users))
        return Fitted(standing, own, (PREFIX,) if learns else ())

    def stand_down(self, session: Session) -> None:
        if read_parameters(session, ["RCAC_MODE"]):
            write_parameters(session, {"RCAC_MODE": Mode.OFF.value})


def _version(session: Session, identity: Identity) -> int:
    if identity.patch_version is None:
        if is_authors(read_parameters(session, AUTHORS_MARKS)):
            raise RigError(f"this firmware (PX4 {identity.version}) {AUTHORS}")
        raise RigError(
            f"this firmware (PX4 {identity.version}) lacks RCAC, so it flies only stock gains and `--tuner px4`. "
            "To add RCAC, run `hil firmware apply PX4_DIR` and build PX4 again."
        )
    if identity.patch_version > PATCH_VERSION:
        raise RigError(f"this firmware has RCAC patch {identity.patch_version}; upgrade px4-rcac-hil to fly it")
    return identity.patch_version
