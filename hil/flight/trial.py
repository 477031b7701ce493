"""Judges a tune, against the default gains or alone: on the path, on the handling course, and by its margins."""

from hil.cascade.stock import INNER_NAMES
from hil.checks import rulings
from hil.checks.check import Check, Checks, Verdict
from hil.checks.conditions import same_tune
from hil.checks.handling.alone import check_handling_alone
from hil.checks.handling.summary import check_handling
from hil.checks.improvement import MOST_PAIRS, check_pairs, is_open
from hil.checks.judge import Flight
from hil.checks.margins import MOST_MARGIN_FLIGHTS
from hil.checks.roles import Role
from hil.flight import doubling, handling, probe
from hil.flight.baseline import Baseline
from hil.flight.flyer import Flyer
from hil.flight.tune import Tune
from hil.params.file import Values


class Trial:
    """The flights that judge one tune, and what they found."""

    def __init__(self, flyer: Flyer) -> None:
        self._flyer, self._plan = flyer, flyer.plan
        self.flights: list[Flight] = []
        self.checks: list[Check] = []  # beside the flights' own
        self.stock: Values = {}  # what a pilot would load

    def fly(self, tune: Tune, on_defaults: Baseline) -> None:
        """Against the default gains, whose flights `on_defaults` provides."""
        self._fly_against(tune, on_defaults)
        flown = rulings.of_campaign((flight.role, flight.checks) for flight in self._flyer.flights)
        self.checks += tune.advice([*flown, *self.checks])

    def _fly_against(self, tune: Tune, on_defaults: Baseline) -> None:
        if not (parameters := tune.flown_as()):
            self.checks.append(Check("improvement", Verdict.INCONCLUSIVE, "there are no learned gains to compare"))
            return
        tuned, default = self._path(Role.TUNED, parameters), self._kept(on_defaults(Role.DEFAULT))
        self._compare(default, tuned, parameters)
        self.checks += tune.confirmed_by(default, tuned)
        self.stock = tune.exported(tuned)
        # Gains that could not fly the path are not worth shaking.
        if tuned.complete and self.stock:
            if self._plan.handling:
                self._try_handling(on_defaults)
            if self._plan.margins:
                self._measure_margins()
                if self._has_probe:
                    self._kept(on_defaults(Role.EXCITATION_DEFAULT))

    def fly_alone(self, tune: Tune) -> None:
        """Against absolute limits. The tune may be empty, as the plan's own parameters fly in any case."""
        tuned = self._path(Role.TUNED, tune.flown_as())
        self.stock = tune.exported(tuned)
        if tuned.complete and self._plan.handling:
            course = self._kept(handling.fly(self._flyer, Role.HANDLING_TUNED, self.stock))
            self.checks += check_handling_alone(course.log, self._plan.limits)
        if tuned.complete and self._plan.margins:
            self._measure_margins()

    @property
    def _has_probe(self) -> bool:
        return bool(self._flyer.identity and self._flyer.identity.patch_version)

    def _kept(self, flight: Flight) -> Flight:
        self.flights.append(flight)
        return flight

    def _path(self, role: Role, parameters: Values) -> Flight:
        return self._kept(self._flyer.follow(role, self._plan.test_path, parameters))

    def _compare(self, default: Flight, tuned: Flight, parameters: Values) -> None:
        """Flies further pairs only while the spread between like flights leaves the answer open. Every pair counts."""
        pairs, same, limits = [(default.log, tuned.log)], same_tune(default, tuned), self._plan.limits
        while len(pairs) < MOST_PAIRS and default.complete and tuned.complete and not same and is_open(pairs, limits):
            default, tuned = self._path(Role.DEFAULT, {}), self._path(Role.TUNED, parameters)
            pairs.append((default.log, tuned.log))
        self.checks += check_pairs(pairs, limits, same)

    def _try_handling(self, on_defaults: Baseline) -> None:
        after = self._kept(handling.fly(self._flyer, Role.HANDLING_TUNED, self.stock))
        before = self._kept(on_defaults(Role.HANDLING_DEFAULT))
        self.checks += [*check_handling(before.log, after.log, self._plan.limits), *_doubts_about(before)]
        if self._plan.inner_loops:
            inner = {name: value for name, value in self.stock.items() if name in INNER_NAMES}
            self._kept(handling.fly(self._flyer, Role.INNER_LOOPS, inner))

    def _measure_margins(self) -> None:
        flyer = self._flyer
        if not self._has_probe:
            self._kept(doubling.fly(flyer, self.stock))
            return
        # A burst of noise, or on the bench a brief pause, can hide a sweep that another flight will show.
        flights: list[Flight] = []
        while len(flights) < MOST_MARGIN_FLIGHTS:
            flights.append(self._kept(probe.fly(flyer, Role.EXCITATION, probe.on_stock(self.stock))))
            checks = Checks(rulings.of_campaign((flight.role, flight.checks) for flight in flights))
            if checks.verdict == Verdict.FAIL or checks.named("stability.margin"):
                break


def _doubts_about(yardstick: Flight) -> list[Check]:
    """Its own checks do not count, but limits that are drawn from a flight that misbehaved are too wide."""
    if not (failed := [check for check in yardstick.checks.named("stability") if check.verdict == Verdict.FAIL]):
        return []
    reason = f"the default gains are a poor yardstick, so judge this tune with `hil accept` too: {failed[0].describe()}"
    return [Check("handling.yardstick", Verdict.WARN, reason, flight=Role.HANDLING_DEFAULT)]
