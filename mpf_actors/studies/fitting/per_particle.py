"""Lets a model that was written for one value of each parameter meet another value for every particle.

A model writes `self.noise` or `self.noise[step.component]`, and computes with that. Here the attribute is a stand-in
that remembers such arithmetic. Only when it meets the batch's own arrays does it fetch each particle's value, with its
axes lined up from the left. Whatever else is asked of it raises `TypeError`, and the fit then does without.
"""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.base import Model, Step
from mpf_actors.model.distributions import Distribution

#: Takes an array in the shape of a stand-in to one whose leading axes are the batch's, or have length one.
Pick = Callable[[np.ndarray], np.ndarray]
#: The `(..., samples)` values that some filters have for some entries of a point. The two broadcast.
Fetch = Callable[[Ints, Ints, int], Floats]


class PerParticleModel:
    """Has a model's attributes and methods. `entries` gives the place in a point of each parameter that varies."""

    step: Step

    def __init__(self, model: Model, entries: Mapping[str, Ints], fetch: Fetch) -> None:
        self._plain, self._model, self._fetch = model, copy.copy(model), fetch
        for name, places in entries.items():
            setattr(self._model, name, self._stand_in(places))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def prior(self, step: Step) -> Any:
        prior = self._model.prior
        return self._called(prior if inspect.signature(prior).parameters else lambda step: prior(), step)

    def transition(self, *arguments: Any) -> Any:
        return self._called(self._model.transition, *arguments)

    def contribution(self, *arguments: Any) -> Any:
        return self._called(self._model.contribution, *arguments)

    def observation(self, *arguments: Any) -> Any:
        return self._called(self._model.observation, *arguments)

    def is_batch(self, array: Any) -> bool:
        """Whether an array's leading axes are those of the call in progress."""
        axes, rows = self.step.component.ndim, len(self.step.component)
        is_long = isinstance(array, np.ndarray) and array.ndim >= axes
        return is_long and len(array) == rows and array.shape[axes - 1] in (1, self.step._samples)

    def _called(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self.step = _Step(*(getattr(arguments[-1], field.name) for field in fields(Step)))
        return _filled(method(*arguments[:-1], self.step))

    def _stand_in(self, places: Ints) -> "_StandIn":
        def fetched(pick: Pick) -> Floats:
            picked, step = pick(places), self.step
            filters, axis = step._filters.reshape(-1, *(1,) * (picked.ndim - 1)), step.component.ndim - 1
            return self._fetch(filters, picked, step._samples).swapaxes(axis, -1)[..., 0]

        return _StandIn(self, places.shape, fetched)


class _Step(Step):
    def draw(self, distribution: Any) -> Floats:
        return Step.draw(self, _filled(distribution))


class _StandIn(NDArrayOperatorsMixin):
    """An array of one `shape` for each particle."""

    def __init__(self, owner: PerParticleModel, shape: tuple[int, ...], fetched: Callable[[Pick], Floats]) -> None:
        self._owner, self.shape, self.ndim, self._fetched = owner, shape, len(shape), fetched

    def __len__(self) -> int:
        return len(np.broadcast_to(0, self.shape))

    def __bool__(self) -> bool:
        raise TypeError("a parameter that differs from particle to particle is neither true nor false")

    def __getitem__(self, index: Any) -> Any:
        if any(map(self._owner.is_batch, index if isinstance(index, tuple) else [index])):
            return self._fetched(lambda array: array[index])
        shape = np.broadcast_to(0, self.shape)[index].shape
        return _StandIn(self._owner, shape, lambda pick: self._fetched(lambda array: pick(np.asarray(array[index]))))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self.beside(0)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if (
            method != "__call__"
            or function.signature
            or any(isinstance(out, _StandIn) for out in options.get("out", ()))
        ):
            return NotImplemented
        if axes := max(operand.ndim if self._owner.is_batch(operand) else 0 for operand in operands):
            return function(
                *(each.beside(axes) if isinstance(each, _StandIn) else each for each in operands), **options
            )
        shape = np.broadcast_shapes(*map(np.shape, operands))

        def fetched(pick: Pick) -> Floats:
            def picked(array: Any) -> np.ndarray:
                return pick(np.broadcast_to(array, shape) if shape else np.asarray(array))

            return function(
                *(each._fetched(picked) if isinstance(each, _StandIn) else picked(each) for each in operands)
            )

        return _StandIn(self._owner, shape, fetched)

    def beside(self, axes: int) -> Floats:
        """The values, lined up with a batch's array of so many axes."""
        padding = (1,) * max(axes - self.ndim, self._owner.step.component.ndim)
        return self._fetched(lambda array: array.reshape(padding + array.shape))


def _filled(returned: Any, axes: int = 0) -> Any:
    """What a model made, with values for any stand-ins that it has put straight into distributions."""
    if isinstance(returned, _StandIn):
        return returned.beside(axes)
    if isinstance(returned, tuple | list):
        return type(returned)(map(_filled, returned))
    if isinstance(returned, Distribution):
        parts = vars(returned)
        axes = max((part.ndim for part in parts.values() if isinstance(part, np.ndarray)), default=0)
        parts.update({name: _filled(part, axes) for name, part in parts.items()})
    return returned
