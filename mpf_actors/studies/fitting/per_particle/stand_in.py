"""What a model finds in place of a parameter whose value differs from particle to particle.

A model writes `self.noise` or `self.noise[step.component]`, and computes with that. A stand-in remembers such
arithmetic. Only when it meets the batch's own arrays does it fetch each particle's value, with its axes lined up from
the left. Whatever else is asked of it raises `TypeError`, and the fit then does without.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mpf_actors.arrays import Floats
from mpf_actors.model.base import Step

#: Takes an array in the shape of a stand-in to one whose leading axes are the batch's, or have length one.
Pick = Callable[[np.ndarray], np.ndarray]
_NO_ONE_VALUE = "a parameter that differs from particle to particle has no one value"


@dataclass
class Now:
    """The call of a model's method that is in progress. During its `setup` there is none."""

    step: Step | None = None

    def is_batch(self, array: Any) -> bool:
        """Whether an array's leading axes are those of the call."""
        if self.step is None or not isinstance(array, np.ndarray) or array.ndim < (axes := self.step.component.ndim):
            return False
        return len(array) == len(self.step.component) and array.shape[axes - 1] in (1, self.step._samples)


class StandIn(NDArrayOperatorsMixin):
    """An array of one `shape` for each particle."""

    def __init__(self, now: Now, shape: tuple[int, ...], fetched: Callable[[Pick], Floats]) -> None:
        self.now, self.shape, self.ndim, self._fetched = now, shape, len(shape), fetched

    def __len__(self) -> int:
        return len(np.broadcast_to(0, self.shape))

    def __bool__(self) -> bool:
        return bool(self._checked())

    def __getattr__(self, name: str) -> Any:
        if name not in ("min", "max", "any", "all"):
            raise AttributeError(f"a parameter that differs from particle to particle has no {name}")
        return getattr(self._checked(), name)

    def __getitem__(self, index: Any) -> Any:
        if any(map(self.now.is_batch, index if isinstance(index, tuple) else [index])):
            return self._fetched(lambda array: array[index])
        return self.rearranged(lambda array: array[index])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self.beside(0)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or function.signature:
            return NotImplemented
        if axes := max(operand.ndim if self.now.is_batch(operand) else 0 for operand in operands):
            arrays = [each.beside(axes) if isinstance(each, StandIn) else each for each in operands]
            if "out" in options and options["out"][0].shape != np.broadcast(*arrays).shape:
                del options["out"]  # `rate *= self.gain` binds the name anew
            return function(*arrays, **options)
        shape = np.broadcast_shapes(*map(np.shape, operands))

        def fetched(pick: Pick) -> Floats:
            def picked(array: Any) -> np.ndarray:
                return pick(np.broadcast_to(array, shape) if shape else np.asarray(array))

            return function(
                *(each._fetched(picked) if isinstance(each, StandIn) else picked(each) for each in operands)
            )

        return StandIn(self.now, shape, fetched)

    def round(self, decimals: int = 0, out: None = None) -> "StandIn":
        return StandIn(self.now, self.shape, lambda pick: self._fetched(pick).round(decimals))

    def astype(self, dtype: Any) -> "StandIn":
        return StandIn(self.now, self.shape, lambda pick: self._fetched(pick).astype(dtype))

    def copy(self) -> "StandIn":
        return self

    def rearranged(self, move: Pick) -> "StandIn":
        """`move` picks or repeats an array's entries, whatever they are."""
        shape = np.shape(move(np.broadcast_to(0, self.shape)))
        return StandIn(self.now, shape, lambda pick: self._fetched(lambda array: pick(np.asarray(move(array)))))

    def beside(self, axes: int) -> Floats:
        """The values, lined up with a batch's array of so many axes."""
        if self.now.step is None:
            raise TypeError(_NO_ONE_VALUE)
        padding = (1,) * max(axes - self.ndim, self.now.step.component.ndim)
        return self._fetched(lambda array: array.reshape(padding + array.shape))

    def _checked(self) -> Floats:
        """The checks in a `setup` see the value that the model was made with."""
        if self.now.step is not None:
            raise TypeError(_NO_ONE_VALUE)
        return np.asarray(self._fetched(lambda array: array))
