"""Python drops an exception that is raised in a finalizer, so a signal that lands in one would stop nothing."""

import sys
from collections.abc import Callable
from types import FrameType


def raise_again_when_dropped(kind: type[BaseException]) -> Callable[[], None]:
    """Raises each dropped exception of this kind again, at the next call or return. Returns what undoes that."""
    before = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        error = dropped.exc_value
        if not isinstance(error, kind):
            before(dropped)
            return

        # A second signal could land in this hook and be lost too. A profiler that raises is removed, so it runs once.
        def raise_again(frame: FrameType, event: str, argument: object) -> None:
            if frame.f_code is not hook.__code__:
                raise error

        sys.setprofile(raise_again)

    def undo() -> None:
        sys.unraisablehook = before

    sys.unraisablehook = hook
    return undo
