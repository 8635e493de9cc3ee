"""Calls a model on many rows at once, and traces a failure back to one step and subspace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mpf_actors.arrays import Floats, Ints, plain
from mpf_actors.errors import ModelError
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.indexing import gather
from mpf_actors.filters.kernels import is_finite
from mpf_actors.model.base import Step
from mpf_actors.model.blame import explained
from mpf_actors.model.distributions import Distribution, Shape, as_distribution
from mpf_actors.model.random import Random

Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Call:
    """Rows that share one call of the model: for each, the filter's row in the batch, and indices within its run."""

    batch: Batch
    rows: Ints
    component: Ints
    sensor: Ints

    def __call__(
        self,
        name: str,
        work: Callable[..., Returned],
        clock: Clock,
        random: Random,
        samples: int,
        *arrays: Any,
    ) -> Returned:
        """`work(*arrays, step)`, where `random` and each array have one entry for each row."""
        try:
            return work(*arrays, Step(*clock, self.component, self.sensor, random, samples, self._filters))
        except Exception as error:

            def attempt(part: slice) -> Returned:
                rows = self.component[part], self.sensor[part]
                step = Step(*clock, *rows, random.select(part), samples, self._filters[part])
                return work(*(array[part] for array in arrays), step)

            raise explained(error, self.place(name, clock, _first_failing(attempt, len(self.rows)))) from error

    @cached_property
    def component_streams(self) -> Ints:
        """The identity of each row's random stream, if it goes by its component or else by its sensor."""
        return self.batch.runs[self.rows] + self.component.ravel()

    @cached_property
    def sensor_streams(self) -> Ints:
        return self.batch.runs[self.rows] + self.sensor[:, 0]

    @cached_property
    def _filters(self) -> Ints:
        return self.batch.ids[self.rows]

    def place(self, name: str, clock: Clock, index: int) -> str:
        model = type(self.batch.structure.model).__name__
        return f"{model}.{name} failed at step {clock.number}, {self.batch.describe(self.rows[index])}"

    def require_finite(self, name: str, clock: Clock, values: Floats) -> None:
        if not is_finite(plain(values).ravel()):
            culprit = int(np.argmin(np.isfinite(values.reshape(len(values), -1)).all(axis=1)))
            raise ModelError(f"{self.place(name, clock, culprit)}: it gave NaN or an infinite value")


def arguments(particles: Floats, repeats: int, foreign: Floats, sources: Ints, vector: bool, stack: bool) -> Floats:
    """The values of `(rows, size, stack)` sources, with the axes that the model expects.

    A stack is the last axis, but the first in memory. NumPy then sums over it ten times as fast.
    """
    values = gather(particles, repeats, foreign, sources)
    if vector:
        return values.transpose(1, 2, 3, 0) if stack else values[0]
    return values[..., 0].transpose(1, 2, 0) if stack else values[0, :, :, 0]


def fitting(returned: Any, shape: Shape) -> Distribution:
    """What the model returned as a distribution, provided that it has the shape asked for."""
    distribution = returned if isinstance(returned, Distribution) else as_distribution(returned)
    if (given := distribution._broadcast_shape) != shape:
        require_shape(given, shape)
    return distribution


def require_shape(given: Shape, shape: Shape) -> None:
    trailing = zip(reversed(given), reversed(shape), strict=False)
    if len(given) > len(shape) or any(length not in (1, wanted) for length, wanted in trailing):
        raise ValueError(
            f"the result has shape {given}, which does not broadcast to {shape}. Keep the leading axes of "
            "the arguments, and pick a parameter's rows with step.component or step.sensor"
        )


def _first_failing(attempt: Callable[[slice], Any], count: int) -> int:
    start, stop = 0, count
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            attempt(slice(start, middle))
            start = middle
        except Exception:
            stop = middle
    return start
