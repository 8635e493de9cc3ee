"""Runs a fit's passes, here or on Ray, and keeps count of them and of the estimate so far."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mpf_actors.arrays import Floats
from mpf_actors.studies.trials import Mapper


class Mark(NamedTuple):
    """A search's estimate after so many of its passes, and so many seconds of the fit."""

    search: int
    passes: int
    seconds: float
    log_likelihood: float
    point: Floats


class Effort:
    """Searches that run side by side share it, each from a thread that only waits for its passes."""

    def __init__(self, mapper: Mapper, progress: Callable[[int, int], None], expected: int) -> None:
        self._mapper, self._progress, self._began = mapper, progress, time.perf_counter()
        self._by_search, self._lock = Counter[int](), threading.Lock()
        #: Roughly how many passes there will be in all.
        self.expected = expected
        self.marks: list[Mark] = []
        self.is_stopped = False

    @property
    def passes(self) -> int:
        return self._by_search.total()

    def run(self, search: int, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        """Each task is one pass."""
        if self.is_stopped:
            raise KeyboardInterrupt
        results = []
        for result in self._mapper(work, tasks):
            results.append(result)
            with self._lock:
                self._by_search[search] += 1
                self.expected = max(self.expected, self.passes + len(tasks) - len(results))
                self._progress(self.passes, self.expected)
        return results

    def note(self, search: int, point: Floats, log_likelihood: float) -> None:
        seconds = time.perf_counter() - self._began
        self.marks.append(Mark(search, self._by_search[search], seconds, log_likelihood, point.copy()))

    def latest(self) -> list[Mark]:
        """The last mark of each search."""
        return list({mark.search: mark for mark in list(self.marks)}.values())
