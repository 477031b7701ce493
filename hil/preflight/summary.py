"""Go or no-go."""

from hil.checks.check import Checks
from hil.checks.judge import Flight
from hil.checks.limits import Limits
from hil.checks.result import Result
from hil.params.bearing import is_always_listed
from hil.params.file import ParameterFile
from hil.preflight import gains, last_flight, live, record, settings
from hil.preflight.abort_switch import check_abort_switch
from hil.preflight.airframe import check_airframe
from hil.preflight.evidence import Proof, Subject, firmware_of, proof_of_flight
from hil.preflight.same_settings import check_same_settings
from hil.preflight.same_vehicle import check_same_vehicle
from hil.preflight.stored_values import check_values
from hil.preflight.twin import check_twin, is_terms_of_a_go
from hil.targets.select import observe


def preflight(
    source: str | ParameterFile | None,
    limits: Limits,
    *,
    expected: ParameterFile | None = None,
    flight: Flight | None = None,
    passed: Proof | None = None,
    margins: bool = False,
) -> Result:
    """`source` is a live target's name, or the vehicle's saved parameters. `margins`: it is to measure them next."""
    flown = proof_of_flight(flight) if flight else None
    proofs = [proof for proof in (passed, flown) if proof]
    if isinstance(source, str):
        wanted = [
            *(expected.values if expected else ()),
            *(name for proof in proofs for name in proof.parameters if is_always_listed(name)),
        ]
        with observe(source) as session:
            subject = live.read_subject(session, source.partition(":")[0], list(dict.fromkeys(wanted)))
            health = live.check_vehicle(session, subject, limits.health)
    else:
        subject = Subject(firmware_of(source), source.values, decimals=source.decimals) if source else Subject({})
        health = last_flight.check_from_log(subject, flight)
    references = {
        "the expected file": expected and firmware_of(expected),
        "the run that passed": passed and passed.firmware,
        "the last log": flown and flown.firmware,
    }
    checks = Checks(
        [
            settings.check_firmware(subject, {name: facts for name, facts in references.items() if facts}),
            settings.check_simulation(subject, flown, margins),
            settings.check_mode(subject, margins),
            check_airframe(subject),
            check_abort_switch(subject, margins),
            check_values(subject),
            gains.check_range(subject),
            check_same_vehicle(subject, proofs),
            gains.check_proven(subject, passed or flown, flown),
            check_same_settings(subject, proofs),
            *([check_twin(subject, passed)] if passed and passed.twin else []),
            settings.check_drift(subject, expected),
            *health,
            *([last_flight.check_last_flight(flight)] if flight else []),
        ]
    )
    if not checks:  # the terms of a go would read as leave to fly
        checks = Checks(check for check in checks if not is_terms_of_a_go(check))
    details = record.stamp(bool(checks), isinstance(source, str), bool(passed and passed.twin))
    details |= {"parameters": subject.parameters}
    return Result(checks=checks, gains=gains.loaded_gains(subject), target=subject.firmware, details=details)
