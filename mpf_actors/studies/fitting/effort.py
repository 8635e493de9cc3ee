"""Runs a fit's passes, here or on Ray, and keeps count of them and of the estimate so far."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.studies.fitting.likelihood import Likelihood, Pass, Trial
from mpf_actors.studies.trials import Mapper

_BATCHES_ON_RAY = 8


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
        self._fewest_batches = 1 if mapper is map else _BATCHES_ON_RAY
        self._by_search, self._lock = Counter[int](), threading.Lock()
        #: Roughly how many passes there will be in all.
        self.expected = expected
        self.marks: list[Mark] = []
        self.is_stopped = False

    @property
    def passes(self) -> int:
        return self._by_search.total()

    def run(self, search: int, work: Callable[[Any], Any], task: Any, passes: int = 1) -> Any:
        """One task, which takes so many passes."""
        (result,) = self._results(work, [task])
        self._count(search, passes)
        return result

    def evaluate(self, search: int, likelihood: Likelihood, trials: Sequence[Trial]) -> list[Pass]:
        """In batches, of which there are some to spread if they go to Ray."""
        count = max(math.ceil(len(trials) / likelihood.most_together), min(len(trials), self._fewest_batches))
        batches = [[trials[index] for index in some] for some in np.array_split(np.arange(len(trials)), count)]
        passes: list[Pass] = []
        self.expected = max(self.expected, self.passes + len(trials))
        for some in self._results(likelihood, batches):
            passes += some
            self._count(search, len(some))
        return passes

    def note(self, search: int, point: Floats, log_likelihood: float) -> None:
        seconds = time.perf_counter() - self._began
        self.marks.append(Mark(search, self._by_search[search], seconds, log_likelihood, point.copy()))

    def trail(self, search: int) -> list[Floats]:
        """The points that one search has noted, in order."""
        return [mark.point for mark in self.marks if mark.search == search]

    def best(self) -> Mark | None:
        """Of the start and each search's last mark. Those between may owe their height to perturbed parameters."""
        marks = list(self.marks)
        last = {mark.search: mark for mark in marks}.values()
        return max([*marks[:1], *last], key=lambda mark: mark.log_likelihood, default=None)

    def _results(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterable[Any]:
        if self.is_stopped:
            raise KeyboardInterrupt
        return self._mapper(work, tasks)

    def _count(self, search: int, passes: int) -> None:
        with self._lock:
            self._by_search[search] += passes
            self._progress(self.passes, max(self.expected, self.passes))
