"""A tuner of the user's own. Whatever it does wrong is bad input, and never a pass."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hil import plugins
from hil.checks.check import Check, CheckFailed, Verdict
from hil.checks.roles import Role
from hil.errors import HilError, InputError
from hil.flight.tune import Tune
from hil.params.file import is_parameter_value
from hil.tuners.base import Tuner


class OwnTuner:
    def __init__(self, given: str | Tuner) -> None:
        """`given` is a tuner, or names one or its class."""
        self._name = name_of(given)
        found = plugins.load(given, "tuner") if isinstance(given, str) else given
        try:
            self._tuner = found() if isinstance(found, type) else found
        except Exception as error:
            raise InputError(f"tuner: cannot make {self._name} with no arguments: {error!r}") from error
        if not isinstance(self._tuner, Tuner):
            raise InputError(f"tuner: {self._name} needs a method tune(vehicle) that returns a hil.Tune")

    def tune(self, vehicle: Any) -> Tune:
        try:
            tune = self._tuner.tune(vehicle)
        except CheckFailed as error:
            reason = f"{self._name} gave up: {str(error).splitlines()[0]}"
            return Tune({}, [Check("convergence.tuner", Verdict.FAIL, reason, flight=Role.LEARNING)])
        except HilError:
            raise
        except Exception as error:
            raise InputError(f"your tuner {self._name} raised {error!r}") from error
        if not (isinstance(tune, Tune) and isinstance(tune.parameters, Mapping)):
            raise InputError(f"your tuner {self._name} must return a hil.Tune of parameters, not {tune!r:.100}")
        checks = list(tune.checks)
        if not all(isinstance(check, Check) for check in checks):
            raise InputError(f"the checks of your tuner {self._name} must each be a hil.Check")
        parameters = {name: getattr(value, "item", lambda v=value: v)() for name, value in tune.parameters.items()}
        for name, value in parameters.items():
            if not (isinstance(name, str) and name.isascii() and len(name) <= 16 and is_parameter_value(value)):
                raise InputError(f"your tuner {self._name} gave {name!r:.40} = {value!r:.40}, which is no parameter")
        return dataclasses.replace(tune, parameters=parameters, checks=checks)


def name_of(tuner: object) -> str:
    return tuner if isinstance(tuner, str) else getattr(tuner, "__qualname__", type(tuner).__qualname__)
