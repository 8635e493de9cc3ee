"""Iterated block filtering (Ning and Ionides; for shared parameters, Ionides, Ning and Wheeler).

Each particle carries its own values of the parameters that its filter uses. They take a random walk, and are resampled
with the state. Pass after pass the walk shrinks, and the swarm closes in on the maximum of the likelihood.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, find
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.methods.base import Update
from mpf_actors.methods.bootstrap.method import Bootstrap
from mpf_actors.methods.ensemble import ParticlePaths
from mpf_actors.model.base import Model
from mpf_actors.model.random import Random
from mpf_actors.partition.policy import Fixed
from mpf_actors.studies.fitting.likelihood import Likelihood, Pass, Trial

_STEPS_COMPARED, _NUDGE = 10, 0.05
#: The share of the way to the mean of all filters that each filter's copy of a shared parameter goes at each step.
_PULL = 0.1


class Uses(NamedTuple):
    """Pairs of a filter's id and an entry of a point that its particles need, in order."""

    filters: Ints
    entries: Ints
    #: Whether the test below held to the last step. Chaos can part the two runs over a last digit.
    is_exact: bool
    #: As in `Likelihood`.
    derives: bool


def can_iterate(likelihood: Likelihood) -> bool:
    return isinstance(likelihood.scenario.method, Bootstrap) and isinstance(likelihood.scenario.policy, Fixed)


def found_uses(likelihood: Likelihood, point: Floats) -> Uses | str:
    """Or why the model cannot take a value for each particle.

    The test is that other values, given particle by particle, do just what a model made with those values does.
    """
    likelihood, other = _plainly(likelihood), point + _NUDGE
    (expected,) = likelihood([Trial(other)])
    if expected.terms is None:
        return str(expected.error)
    found = _tested(likelihood, point, other, expected.terms)
    if (isinstance(found, Uses) and found.is_exact) or type(likelihood.scenario.model).setup is Model.setup:
        return found
    again = _tested(replace(likelihood, derives=True), point, other, expected.terms)
    return again if isinstance(found, str) or (isinstance(again, Uses) and again.is_exact) else found


def _tested(likelihood: Likelihood, point: Floats, other: Floats, expected: Floats) -> Uses | str:
    values, count, keys = likelihood.unknowns.values(other), len(point), set[int]()

    def fetch(filters: Ints, entries: Ints, samples: int) -> Floats:
        asked = filters * count + entries
        keys.update(asked.ravel().tolist())
        return np.repeat(values[asked % count, None], samples, axis=-1)

    (found,) = Pass.of(likelihood.outcomes(Trial(point), fetch))
    if found.terms is None:
        return str(found.error)
    agrees = np.isclose(found.terms, expected, 1e-6, 1e-6)
    if not (keys and agrees[:_STEPS_COMPARED].all()):
        return "its methods do not follow the attributes of those names, as when its constructor derives others"
    filters, entries = np.divmod(np.array(sorted(keys)), count)
    return Uses(filters, entries, bool(agrees.all()), likelihood.derives)


class Swarm:
    """`points` is `(uses, particles)`, on the free scale."""

    def __init__(self, likelihood: Likelihood, uses: Uses, point: Floats) -> None:
        self._likelihood, self._uses, self.mean = _plainly(likelihood), uses, point
        self._keys = uses.filters * len(point) + uses.entries
        self._copies = np.bincount(uses.entries, minlength=len(point))
        self._count = int(np.max(self._likelihood.scenario.method.particles))
        self._points = np.repeat(point[uses.entries, None], self._count, axis=1)
        self._values = self._likelihood.unknowns.values(self._points, uses.entries)

    def passed(self, task: tuple[float, int]) -> tuple["Swarm", Pass]:
        """The swarm after a pass with some seed, over which the walk has some standard deviation."""
        swarm = copy.copy(self)
        (done,) = Pass.of(swarm._walked(*task))
        return (Swarm(self._likelihood, self._uses, self.mean) if done.error else swarm), done

    def _walked(self, spread: float, seed: int) -> Iterator[Outcome]:
        likelihood, (filters, entries, *_), means = self._likelihood, self._uses, []
        random = Random(likelihood.scenario.seed + seed, self._keys).fork("parameters")
        ancestors = np.zeros((filters.max() + 1, self._count), np.int64)
        method = _Traced(**vars(likelihood.scenario.method), ancestors=ancestors)
        traced = replace(likelihood, scenario=replace(likelihood.scenario, method=method))
        firsts = np.arange(len(filters))[:, None] * self._count

        def perturb(size: float) -> None:
            self._points = self._points + size * random.normal(self._count)
            self._values = likelihood.unknowns.values(self._points, entries)

        perturb(spread / 2)  # or a parameter of the prior would hardly vary
        for outcome in traced.outcomes(Trial(self.mean, seed), self._fetch):
            self._points = self._points.take(firsts + ancestors[filters])
            own = self._points.mean(axis=1)
            means.append(np.bincount(entries, own, len(self.mean)) / np.maximum(self._copies, 1))
            self._points += _PULL * (means[-1][entries] - own)[:, None]
            perturb(spread / len(likelihood.rows) ** 0.5)
            yield outcome
        self.mean = np.where(self._copies > 0, np.mean(means, axis=0), self.mean)

    def _fetch(self, filters: Ints, entries: Ints, samples: int) -> Floats:
        """Samples that are not a filter's own particles, and entries that it has no copy of, get the mean."""
        rows, found = find(self._keys, filters * len(self.mean) + entries)
        values = self._values[rows]
        if samples % self._count:
            values = values.mean(axis=-1, keepdims=True)
        if not found.all():
            values = np.where(found[..., None], values, self._likelihood.unknowns.values(self.mean)[entries, None])
        return values if values.shape[-1] == samples else np.repeat(values, samples // values.shape[-1], axis=-1)


@dataclass(frozen=True, kw_only=True)
class _Traced(Bootstrap):
    """Leaves each filter's ancestors under its id. They ride through resampling as the particles' past."""

    ancestors: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))

    def update(self, prediction: ParticlePaths, evidence: Evidence, random: Random) -> Update:  # type: ignore[override]
        places = np.zeros((*prediction.weights.shape, 1)) + np.arange(prediction.weights.shape[1])[:, None]
        update = super().update(prediction._replace(past=places), evidence, random)
        assert isinstance(update.belief, ParticlePaths)
        is_used = evidence.batch.ids < len(self.ancestors)
        self.ancestors[evidence.batch.ids[is_used]] = update.belief.past[is_used, :, 0]
        return update._replace(belief=update.belief._replace(past=prediction.past))


def judges(likelihood: Likelihood, uses: Uses | None) -> Mask:
    """`(entries, components)`: the filters that use each entry, under their ids; or all, if that is not known."""
    used = np.zeros((len(likelihood.unknowns), likelihood.components), bool)
    if uses:
        used[uses.entries, uses.filters] = True
    return used | ~used.any(axis=1, keepdims=True)


def reach(likelihood: Likelihood, used: Mask) -> Mask:
    """From those, the terms that each entry can move much: its filters', and their neighbours'."""
    session = likelihood.session(Trial(likelihood.unknowns.first))
    structure, owner = session.job.structure, session.partition.owner
    if structure.reads is None or session.partition.spanning(structure.reads).any():
        return np.ones_like(used)
    near = used.copy()
    np.logical_or.at(near.T, owner[structure.parents.rows], used.T[owner[structure.parents.values]])
    return near


def _plainly(likelihood: Likelihood) -> Likelihood:
    """With one number of particles, all resampled at every step, and no shortcut that takes a spread as fixed."""
    method, scheme = likelihood.scenario.method, likelihood.scenario.scheme
    keys = {"children": 1, "noise": "random", "tempering": 1, "resample_below": 1.0, "adaptive_inflation": False}
    plain = likelihood.with_method(particles=int(np.max(method.particles)) * method.children, **keys)
    return replace(plain, scenario=replace(plain.scenario, scheme=replace(scheme, weights="sampled")))
