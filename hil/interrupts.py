"""Python drops an exception that is raised in a finalizer, so a signal that lands in one would stop nothing."""

import signal
import sys
import threading
from collections.abc import Callable

_FINALIZER_S = 0.01


def resend_when_dropped(kind: type[BaseException], signal_for: Callable[[BaseException], int]) -> Callable[[], None]:
    """Signals the main thread again whenever an exception of this kind is dropped. Returns what undoes that."""
    before, main = sys.unraisablehook, threading.main_thread().ident

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if isinstance(dropped.exc_value, kind):
            timer = threading.Timer(_FINALIZER_S, signal.pthread_kill, (main, signal_for(dropped.exc_value)))
            timer.daemon = True
            timer.start()
        else:
            before(dropped)

    def undo() -> None:
        sys.unraisablehook = before

    sys.unraisablehook = hook
    return undo
