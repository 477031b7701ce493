"""The limits of `hil twin`, as `[limits.twin]` in hil.toml sets them."""

from dataclasses import dataclass

from hil.checks.limit import limit, validate


@dataclass(frozen=True, kw_only=True)
class TwinLimits:
    response_db: float = limit(2.0, "dB", "ours: a third of the gain margin that a tune must keep")
    response_deg: float = limit(8.0, "deg", "ours: about a quarter of the phase margin that a tune must keep", high=180)
    near_db: float = limit(1.0, "dB", "ours: what a twin's gain margin usually errs by")
    near_deg: float = limit(3.0, "deg", "ours: what a twin's phase margin usually errs by", high=180)
    misfit: float = limit(0.25, "1", "ours: a response that is wrong by 2 dB")
    motion_rad_s: float = limit(0.04, "rad/s", "ours: more than sensor noise alone moves a hovering vehicle")
    hover_difference: float = limit(0.15, "1", "ours: more than a battery's discharge does to the hover throttle")

    def __post_init__(self) -> None:
        validate(self)
