"""Telling the user when the wait is for Numba, which compiles each kernel on its first use."""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


def _say_so() -> None:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if watched and not multiprocessing.parent_process():
        print("xftg: compiling, once", file=sys.stderr)


class _Compilation(event.Listener):
    """Does one thing when a kernel of ours is first compiled, and not read from the cache.

    It also holds off the garbage collector, which would take a fifth of each compilation.
    """

    action: Callable[[], object] | None = staticmethod(_say_so)
    _holding: object = None
    """The kernel for which the collector was stopped. Numba compiles one at a time."""

    def on_start(self, started: event.Event) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("xftg."):
            return
        if self.action:
            action, self.action = self.action, None
            action()
        if gc.isenabled():
            self._holding = started.data
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data is self._holding:
            self._holding = None
            gc.enable()


LISTENER = _Compilation()


@contextmanager
def on_first_compilation(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` in place of the usual notice."""
    usual, LISTENER.action = LISTENER.action, action
    try:
        yield
    finally:
        LISTENER.action = usual
