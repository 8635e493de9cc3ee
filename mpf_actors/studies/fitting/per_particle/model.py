"""A copy of a model whose estimated parameters are stand-ins, behind the methods that filters call."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.base import Model, Step
from mpf_actors.model.blame import blamed
from mpf_actors.model.distributions import Distribution
from mpf_actors.studies.fitting.per_particle.lenient import make_lenient
from mpf_actors.studies.fitting.per_particle.stand_in import Now, Pick, StandIn

#: The `(..., samples)` values that some filters have for some entries of a point. The two broadcast.
Fetch = Callable[[Ints, Ints, int], Floats]


class PerParticleModel:
    """Has a model's attributes and methods. `entries` gives the place in a point of each number, or -1 if it is fixed.

    If it `derives`, the model's `setup` runs again, so that what follows from the parameters varies with them.
    """

    def __init__(self, model: Model, entries: Mapping[str, Ints], fetch: Fetch, derives: bool = False) -> None:
        self._plain, self._model, self._fetch, self._now = model, copy.copy(model), fetch, Now()
        make_lenient(self._model)
        for name, places in entries.items():
            vars(self._model)[name] = self._stand_in(name, places)
        if derives:
            with blamed(f"setting up {type(model).__name__}"):
                self._model.setup()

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

    def _called(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self._now.step = _Step(*(getattr(arguments[-1], field.name) for field in fields(Step)))
        return _filled(method(*arguments[:-1], self._now.step))

    def _stand_in(self, name: str, places: Ints) -> StandIn:
        is_fixed, entries = places < 0, np.where(places < 0, places.max(), places)
        own = np.asarray(self._plain._given.get(name, getattr(self._plain, name, None)), float)

        def fetched(pick: Pick) -> Floats:
            if (step := self._now.step) is None:
                return pick(own)
            picked = pick(entries)
            filters, axis = step._filters.reshape(-1, *(1,) * (picked.ndim - 1)), step.component.ndim - 1
            return self._fetch(filters, picked, step._samples).swapaxes(axis, -1)[..., 0]

        varying = StandIn(self._now, places.shape, fetched)
        return varying * ~is_fixed + is_fixed * own if is_fixed.any() else varying


class _Step(Step):
    def draw(self, distribution: Any) -> Floats:
        return Step.draw(self, _filled(distribution))


def _filled(returned: Any, axes: int = 0) -> Any:
    """What a model made, with values for any stand-ins that it has put straight into distributions."""
    if isinstance(returned, StandIn):
        return returned.beside(axes)
    if isinstance(returned, tuple | list):
        return type(returned)(map(_filled, returned))
    if isinstance(returned, Distribution):
        parts = vars(returned)
        axes = max((part.ndim for part in parts.values() if isinstance(part, np.ndarray)), default=0)
        parts.update({name: _filled(part, axes) for name, part in parts.items()})
    return returned
