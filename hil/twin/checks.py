"""Is the twin good enough to answer for its vehicle? Where it is not, each check says what to fly."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from hil.checks.check import Check, Verdict, at_most
from hil.checks.judge import Flight
from hil.checks.limits import Limits
from hil.checks.twin_limits import TwinLimits
from hil.twin.against import gaps
from hil.twin.fit import LEAST_BLOCKS, Fit, block_trims
from hil.twin.prediction import Prediction, misfit
from hil.twin.present_tune import LoopFigures
from hil.twin.spectra import AXES, HEAVE, YAW

_BLOCK_S = 3
_MOSTLY = 0.3  # of the flight
_AUTOTUNE = "or run PX4's autotuner and give its log"


def _advice(axis: int) -> str:
    taps = "half its travel, one or two a second" if axis == YAW else "a third of its travel, two or three a second"
    return f"In Altitude mode, tap the {AXES[axis]} stick both ways by {taps} and unevenly, for 20 s; {_AUTOTUNE}"


def check_axis(fit: Fit, axis: int, limits: TwinLimits, loops: Sequence[LoopFigures] = ()) -> Check:
    name, blocks = f"twin.{AXES[axis]}", fit.blocks
    lost = float(blocks.saturated[:, axis].sum() / (blocks.saturated + blocks.windows)[:, axis].sum())
    if lost > _MOSTLY:
        cause = f"a motor was at the end of its range in {lost:.0%} of the flight, which left too little to fit"
        advice = "Fly again with smaller taps, and with less load if the vehicle hovers above 70 % throttle"
    elif len(blocks) < LEAST_BLOCKS:
        cause, advice = f"the flight is under {LEAST_BLOCKS * _BLOCK_S} s, which is too short to fit", _advice(axis)
    else:
        cause, advice = "the vehicle was asked for too little quick motion in", _advice(axis)
    if not fit.excited[axis]:
        return Check(name, Verdict.INCONCLUSIVE, f"{cause} {AXES[axis]}. {advice}")
    doubt, what, known, needed = max(_doubts(fit, axis, limits, loops))
    reason = f"its {what} is known to {known}"
    if doubt > 1:
        reason = f"{cause} {AXES[axis]}: its {what} is known only to {known}, and {needed} are needed. {advice}"
    return _within(name, doubt, 1, reason)


def _doubts(
    fit: Fit, axis: int, limits: TwinLimits, loops: Sequence[LoopFigures]
) -> Iterator[tuple[float, str, str, str]]:
    """Each in units of its limit, and then in words. A gain margin's own interval says most, where it has one."""
    margin = next((one.gain_margin_db for one in loops if (one.loop, one.axis) == ("rate", AXES[axis])), None)
    for index, gap in enumerate(gaps(fit, axis, [fit.best])):
        if index and margin and margin.low > 0:
            db = max(margin.half_width, gap.db.half_width)
            yield db / limits.response_db, "gain margin", f"{db:.1f} dB", f"{limits.response_db:g} dB"
        else:
            known = f"{gap.db.half_width:.1f} dB and {gap.deg.half_width:.0f} deg at {gap.hz:.2g} Hz"
            needed = f"{limits.response_db:g} dB and {limits.response_deg * gap.leeway:g} deg"
            yield gap.doubt(limits), "response", known, needed


def check_prediction(fit: Fit, prediction: Prediction, axis: int, limits: TwinLimits) -> Check:
    """The held-out quarter must answer as the rest does, and the whole as a rigid vehicle does."""
    whole, held_out = misfit(fit.blocks, fit.best, fit.controller.hold_s)[axis], prediction.misfit[axis]
    error, size = (np.degrees(prediction.error(guess)[axis]) for guess in (prediction.predicted, np.zeros(1)))
    reason = f"in the held-out quarter, it predicts rates of {size:.1f} deg/s with an error of {error:.1f} deg/s"
    if whole > limits.misfit:
        reason = (
            f"the vehicle's {AXES[axis]} response is {whole:.0%} away from any that a rigid multicopter has. Look for "
            "a loose or swinging load, a frame that flexes, or a flight controller on too soft a mount"
        )
    elif held_out > limits.misfit:
        reason = f"the held-out quarter's response is {held_out:.0%} away from that of the rest. {_advice(axis)}"
    return _within(f"twin.prediction.{AXES[axis]}", max(whole, held_out), limits.misfit, reason)


def _within(name: str, value: float, limit: float, reason: str) -> Check:
    """A twin that falls short shows too little. It does not show a fault of the vehicle."""
    check = at_most(name, float(value), limit, "1", reason)
    return check if check.verdict == Verdict.PASS else dataclasses.replace(check, verdict=Verdict.INCONCLUSIVE)


def check_steady(fit: Fit, limits: TwinLimits) -> Check:
    """A load that is dropped or picked up makes two vehicles of one."""
    name, hover = "twin.steady", block_trims(fit.blocks)[:, HEAVE]
    parts = [float(np.median(part)) for part in np.array_split(hover, int(np.clip(len(hover) // 4, 1, 6)))]
    change = max(parts) / max(min(parts), 0.01) - 1
    reason = f"the hover throttle lies between {min(parts):.0%} and {max(parts):.0%}"
    if change > limits.hover_difference:
        reason += ", so the vehicle changed in flight. Fly with one load throughout, on a fresh battery"
    return _within(name, change, limits.hover_difference, reason)


def check_assumed(fit: Fit, geometry_is_stated: bool) -> list[Check]:
    """Warnings for what the logs do not show. The twin's two ends cover the whole range of the first two."""
    assumptions = {
        "thrust_curve": (fit.excited[HEAVE], "the throttle hardly moved. Pump it for 10 s"),
        "drag": (fit.drag, "the log shows no speed over the ground. With a position fix, fly a few runs each way"),
        "geometry": (geometry_is_stated, "the log has no CA_ROTOR parameters, so the frame is a regular one"),
    }
    return [
        Check(f"twin.assumed.{name}", Verdict.WARN, f"the {name.replace('_', ' ')} is assumed: {why}")
        for name, (shown, why) in assumptions.items()
        if not shown
    ]


def check_present_tune(loops: Sequence[LoopFigures], flight: Flight, limits: Limits) -> Check:
    """The tune is not what is judged here. But the vehicle flew on it, so its twin must too."""
    name = "twin.present_tune"
    if unstable := [figures.axis for figures in loops if not figures.is_stable]:
        reason = f"the twin is unstable in {unstable[0]} on the gains that flew"
        if flight.checks.named("stability.oscillation").verdict == Verdict.FAIL:
            return Check(name, Verdict.WARN, f"{reason}, and the vehicle did oscillate. Lower that axis's rate gains")
        return Check(name, Verdict.INCONCLUSIVE, f"{reason}, though the vehicle was not. Fit a longer, livelier flight")
    gain = min(loops, key=lambda figures: figures.gain_margin_db.value)
    phase = min(loops, key=lambda figures: figures.phase_margin_deg.value)
    reason = (
        f"the flown tune's least gain margin is {gain.gain_margin_db.describe('.1f')} dB, in {gain.axis} {gain.loop}, "
        f"and its least phase margin {phase.phase_margin_deg.describe('.0f')} deg, in {phase.axis} {phase.loop}"
    )
    if gain.gain_margin_db.low >= limits.gain_margin_db and phase.phase_margin_deg.low >= limits.phase_margin_deg:
        return Check(name, Verdict.PASS, reason)
    needed = f"{limits.gain_margin_db:g} dB and {limits.phase_margin_deg:g} deg"
    return Check(name, Verdict.WARN, f"{reason}; a tune should keep {needed}. Learn new gains with `hil run`")
