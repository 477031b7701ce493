"""Seeded faults. They go into a copy of the core, where HIL_FAULT picks one at run time; none is in the firmware.

To try them on PX4: patch a spare checkout, run `python -m support.faults PX4_DIR/src/lib/rcac` from tests/, build
it, and name the build in HIL_FAULTY_BUILD.
"""

import sys
from pathlib import Path
from typing import NamedTuple


class Fault(NamedTuple):
    file: str
    right: str
    wrong: str  # FAULT is true while this one is chosen
    caught_by: str
    saying: str = ""
    erf: bool = False  # it shows only in a profile with that g(z)
    excited: bool = False  # or only in the margin flight
    profile: str = "robust"


_MODELLED = "robust-patch-2"
_STEP = "replay.one_step"
_OBSERVE = "observe(weighed, 1.f, 0.f, weight * cost.ru);"
_FROZEN = "_board.settings.mode == Mode::Frozen"

FAULTS = {
    "sign_of_sigma": Fault(
        "channel.hpp",
        "observe(phi_past, cost.sigma, cost.sigma * u_past",
        "const float sigma = FAULT ? -cost.sigma : cost.sigma; observe(phi_past, sigma, sigma * u_past",
        _STEP,
    ),
    "misprint_covariance_lacks_p": Fault(
        "channel.hpp",
        "factors[at(j, j)] *= ",
        "factors[at(j, j)] *= FAULT ? 1.f - weight * f * f / alpha_next : ",
        _STEP,
    ),
    "misprint_update_uses_z": Fault(
        "channel.hpp", "sample.error) : g;", "sample.error) : FAULT ? sample.error : g;", _STEP, erf=True
    ),
    "misprint_integrator_lags": Fault("channel.hpp", "? g : g * ", "? g : (FAULT ? g_past[0] : g) * ", _STEP),
    "misprint_ru_does_not_add_up": Fault(
        "channel.hpp",
        _OBSERVE,
        f"const Channel was = *this; {_OBSERVE} "
        "for (int i = 0; FAULT && i < kFactors; i++) factors[i] = was.factors[i];",
        _STEP,
    ),
    "step_of_delay": Fault("channel.hpp", "const bool delayed = ", "const bool delayed = FAULT || ", _STEP),
    "missing_dt": Fault("channel.hpp", "integral += (", "integral += FAULT ? g : (", _STEP),
    "missing_g": Fault("channel.hpp", "== kErf ?", "== kErf && !FAULT ?", _STEP, erf=True),
    "frozen_covariance": Fault("channel.hpp", "alpha / alpha_next;", "FAULT ? 1.f : alpha / alpha_next;", _STEP),
    "no_anti_windup": Fault("loop.hpp", "(_flags & saturated(", "!FAULT && (_flags & saturated(", _STEP),
    "limits_ignored": Fault("scaling.hpp", "const bool limited = ", "const bool limited = !FAULT && ", _STEP),
    "slow_leak": Fault(
        "channel.hpp",
        "estimate[i] += gain[i] * move;",
        "estimate[i] += gain[i] * move - (FAULT ? 3e-6f * estimate[i] : 0.f);",
        _STEP,
    ),
    "never_adapts": Fault(
        "loop.hpp", "_board.adapting.get()", "(!FAULT && _board.adapting.get())", "convergence", "never moved"
    ),
    "frozen_gains_adapt": Fault("loop.hpp", "(_flags & kAdapting) != 0", "(FAULT || (_flags & kAdapting) != 0)", _STEP),
    "response_misjudged": Fault(
        "identifier.hpp",
        "{1.f / a0,",
        "{(FAULT ? 1.05f : 1.f) / a0,",
        "replay.surroundings",
        "limit",
        profile=_MODELLED,
    ),
    "authority_misjudged": Fault(
        "gauge.hpp", "authority = 1.f /", "authority = (FAULT ? 1.05f : 1.f) /", "replay.surroundings", "authority"
    ),
    "gains_misdesigned": Fault(
        "design.hpp", "rate[kD] = lead", "rate[kD] = (FAULT ? 0.9f : 1.f) * lead", "replay.surroundings", "designed"
    ),
    "swapped_axes": Fault(
        "loop.hpp",
        "output[axis] = _log.u[row][axis]",
        "output[axis] = _log.u[row][FAULT && id() == kVelocity && axis < 2 ? 1 - axis : axis]",
        "stability.watchdog",
    ),
    "output_unused": Fault(
        "loop.hpp",
        "if (!idle(axis)) {",
        f"if (!idle(axis) && !(FAULT && {_FROZEN})) {{",
        "replay.applied.attitude",
    ),
    "output_too_weak": Fault(
        "loop.hpp",
        "_fade.remember(",
        f"output[axis] *= FAULT && id() == kAttitude && {_FROZEN} ? 0.8f : 1.f; _fade.remember(",
        "replay.applied.attitude",
    ),
    "excitation_too_weak": Fault(
        "loop.hpp",
        "+ trim;",
        "* (FAULT && excites() ? 0.6f : 1.f) + trim;",
        "replay.applied",
        excited=True,
    ),
    "model_misweighed": Fault(
        "scaling.hpp",
        "kLagShare * response.lag_s",
        "(FAULT ? 0.6f : kLagShare) * response.lag_s",
        _STEP,
        profile=_MODELLED,
    ),
    "dither_not_discounted": Fault(
        "loop.hpp",
        "if ((settings().options & kModelled)",
        "if (!FAULT && (settings().options & kModelled)",
        "replay.surroundings",
        "discount",
        profile=_MODELLED,
    ),
    "nan_in_flight": Fault(
        "loop.hpp",
        "_log.u[_log.count][axis] = _channels",
        "_log.u[_log.count][axis] = FAULT && id() == kRate && _steps == 5000 ? NAN : _channels",
        "stability.watchdog",
        "non-finite",
    ),
    "gains_not_stored": Fault(
        "tuner.cpp",
        "store_gains(_parameters, gains,",
        "if (!FAULT) store_gains(_parameters, gains,",
        "stability.watchdog",
        "no gains are stored",
    ),
    "gains_not_loaded": Fault(
        "settings.hpp",
        "const bool from_zero = ",
        "const bool from_zero = FAULT || ",
        "improvement.gains",
    ),
    "gains_stored_on_the_wrong_axis": Fault(
        "settings.cpp",
        "set(name, gains[index])",
        "set(name, gains[FAULT && index == 12 ? 13 : index])",
        "improvement.gains",
    ),
    "steps_not_logged": Fault(
        "step_log.hpp",
        "if (this->count > 0) {",
        "if (this->count > 0 && !(FAULT && (this->first_step + this->count) % 120 == 0)) {",
        "replay.coverage",
    ),
}

# Each takes out one safety rule, and only the property test of the core's sequences is meant to catch it.
UNSAFE = {
    "late_loop_starts_from_zero": ("guard.hpp", "if (returning &&", "if (!FAULT && returning &&"),
    "pilot_keeps_adapting_gains": ("tuner.cpp", "if (piloted &&", "if (!FAULT && piloted &&"),
    "no_switch_needed": ("tuner.cpp", "if (vehicle.real && !", "if (!FAULT && vehicle.real && !"),
    "hop_keeps_the_request": ("tuner.cpp", "} else if (_requested) {", "} else if (_requested && !FAULT) {"),
    "power_cut_keeps_the_request": ("tuner.cpp", "&& !armed_before &&", "&& !FAULT && !armed_before &&"),
    "stale_integral": ("fade.hpp", "if (!clock.paused &&", "if ((FAULT || !clock.paused) &&"),
    "flies_helicopters": ("tuner.cpp", "if (vehicle.helicopter)", "if (vehicle.helicopter && !FAULT)"),
    "real_ground_start": ("tuner.cpp", "from_ground && vehicle.real", "from_ground && vehicle.real && !FAULT"),
}

_SWITCH = """
#ifndef SEEDED
#define SEEDED
#include <stdlib.h>
#include <string.h>
inline bool seeded(const char *name) { return getenv("HIL_FAULT") && !strcmp(getenv("HIL_FAULT"), name); }
#endif
"""


def seed_faults(core: Path, faults=FAULTS):
    for name, (file, right, wrong, *_) in faults.items():
        text = (core / file).read_text()
        assert text.count(right) == 1, f"{name} no longer fits {file}"
        (core / file).write_text(text.replace(right, wrong.replace("FAULT", f'seeded("{name}")')))
    for header in (core / "numeric.hpp", core / "tap.hpp"):  # every source includes one of them
        header.write_text(header.read_text() + _SWITCH)


if __name__ == "__main__":
    seed_faults(Path(sys.argv[1]))
