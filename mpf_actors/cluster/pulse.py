"""Tells compiling from hanging: an actor sends a pulse while Numba works, and a pulse puts the deadline off."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from numba.core import event

_SECONDS_APART = 0.25
#: A model that compiles for ever is hung all the same.
_LONGEST_COMPILING = 600.0


class Pulse(event.Listener):
    """Numba's lock is held while any function, a user's too, is compiled or loaded, or waits its turn for that."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        self._send, self._depth, self._busy = send, 0, threading.Event()
        event.register("numba:compiler_lock", self)
        threading.Thread(target=self._beat, name="mpf-pulse", daemon=True).start()

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        self._busy.set()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._busy.clear()

    def _beat(self) -> None:
        while self._busy.wait():
            with suppress(Exception):  # a pulse that is lost must not be the last
                self._send(secrets.token_bytes(8))
            time.sleep(_SECONDS_APART)


def waits(seconds: float, spent: float, latest_pulse: Callable[[], bytes | None]) -> Iterator[float]:
    """Short waits for the rest of `seconds`, of which some are already `spent`. Each new pulse starts them anew."""
    began, heard = time.monotonic() - spent, latest_pulse()
    deadline = began + seconds
    while (left := deadline - time.monotonic()) > 0:
        yield min(left, 1.0)
        if (pulse := latest_pulse()) != heard:
            heard, deadline = pulse, min(time.monotonic(), began + _LONGEST_COMPILING) + seconds
