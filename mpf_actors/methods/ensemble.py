"""What the methods share whose belief is just particles: a past to smooth, and ways to keep them apart."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from annotated_types import Ge

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.filters.batch import Batch
from mpf_actors.filters.circle import shortest
from mpf_actors.filters.indexing import take, take_in
from mpf_actors.filters.kernels import effective_sizes, even_weights, evened_in, inherited, moments
from mpf_actors.methods.base import Cloud, Method, Predicted
from mpf_actors.model.random import Random
from mpf_actors.parameters import Finite, Fraction

_POOLED_JITTER = 0.5
#: A coordinate that is whole in this many particles is taken for a label, such as a target's mode.
_LABELS_TRIED = 16


class ParticlePaths(NamedTuple):
    """A cloud in which each particle remembers its last `lag` states, newest first and side by side."""

    particles: Floats
    weights: Floats
    past: Floats

    def descendants(self, ancestors: Ints, weights: Floats | None = None) -> "ParticlePaths":
        """The particles that `(filters, count)` ancestors name, evenly weighted unless told otherwise."""
        past = take(self.past, ancestors) if self.past.size else np.empty((*ancestors.shape, 0))
        even = even_weights(*ancestors.shape) if weights is None else weights
        return ParticlePaths(take(self.particles, ancestors), even, past)

    def descendants_in(self, rows: Ints, ancestors: Ints) -> "ParticlePaths":
        """The same for some of the filters, while the others stay as they are."""
        past = take_in(self.past, rows, ancestors) if self.past.size else self.past
        return ParticlePaths(take_in(self.particles, rows, ancestors), evened_in(self.weights, rows), past)

    def followed_by(self, children: Floats) -> "ParticlePaths":
        """The same a step on. Each particle has equally many children, side by side."""
        each, (filters, count, _) = children.shape[1] // self.particles.shape[1], children.shape
        weights = self.weights if each == 1 else inherited(self.weights, each)
        if not self.past.size:
            return ParticlePaths(children, weights, np.empty((filters, count, 0)))
        past = np.concatenate([self.particles, self.past], axis=2)[:, :, : self.past.shape[2]]
        return ParticlePaths(children, weights, np.repeat(past, each, axis=1))


@dataclass(frozen=True, kw_only=True)
class EnsembleMethod(Method[ParticlePaths, Predicted]):
    belief: ClassVar[Any] = ParticlePaths
    keeps_order: ClassVar[bool] = True

    #: The share of each particle's spread that is drawn afresh after resampling, in standard deviations.
    jitter: Fraction = 0.0
    #: The factor by which particles move away from their mean after each update.
    inflation: Annotated[Finite, Ge(1)] = 1.0
    #: Inflate further while the readings lie further from their predictions than they should.
    adaptive_inflation: bool = False

    @property
    def adapts_inflation(self) -> bool:
        return self.adaptive_inflation

    def pooled(self, block: int, largest: int) -> Self:
        pooled = super().pooled(block, largest)
        return pooled if self.is_gaussian or self.jitter or largest <= block else replace(pooled, jitter=_POOLED_JITTER)

    def adopt(self, cloud: Cloud, angles: Mask) -> ParticlePaths:
        return ParticlePaths(*cloud, np.tile(cloud.particles, self.lag))

    def spread(
        self,
        paths: ParticlePaths,
        batch: Batch,
        random: Random,
        rows: Ints | slice = slice(None),
        weighed: Cloud | None = None,
    ) -> ParticlePaths:
        """The evenly weighted particles of some of a batch's filters, jittered and inflated.

        `weighed` is the cloud of these filters from which they were resampled.
        """
        if not self.jitter and self.inflation == 1:
            return paths
        moved = spread_out(paths, batch.angles[rows], self.jitter, self.inflation, random).particles
        if weighed and self.jitter:
            moved = _hedged(moved, weighed, batch.angles[rows], self.jitter, random)
        is_label, support = (paths.particles[:, :_LABELS_TRIED] % 1 == 0).all(axis=1), batch.structure.support
        if support and support.is_declared:
            is_label &= ~support.whole[batch.coordinates[rows]]
        if is_label.any():
            moved = np.where(is_label[:, None], paths.particles, moved)
        return paths._replace(particles=batch.confined(moved, rows))


def centred(particles: Floats, weights: Floats, angles: Mask) -> tuple[Floats, Floats]:
    """Each filter's `(1, dimension)` mean, and its particles' deviations from it; the short way round for angles."""
    mean = moments(particles, weights, angles)[0][:, None]
    return mean, shortest(particles - mean, angles[:, None])


def spread_out(paths: ParticlePaths, angles: Mask, jitter: float, inflation: float, random: Random) -> ParticlePaths:
    """Jitter evenly weighted particles without changing their mean or covariance, and then inflate them.

    A particle's jitter is the difference between two others. So it needs no units, stays in the
    directions that the cloud spans, and fits together across subspaces, which all pick the same two.
    """
    mean, deviations = centred(paths.particles, paths.weights, angles)
    if jitter:
        first, second = np.argsort(random.fork("jitter").common().uniform(2, deviations.shape[1])[0], axis=1)
        deviations = np.sqrt(1 - jitter**2) * deviations + jitter / np.sqrt(2) * (
            deviations[:, first] - deviations[:, second]
        )
    return paths._replace(particles=np.ascontiguousarray(mean + inflation * deviations))


def _hedged(particles: Floats, weighed: Cloud, angles: Mask, jitter: float, random: Random) -> Floats:
    """The particles with their covariance shrunk towards the prediction's, by more the fewer of those had weight.

    A few survivors cannot span many dimensions. Where the readings say nothing, the two covariances agree.
    """
    (filters, count, dimension), many = particles.shape, weighed.weights.shape[1]
    share = (jitter * dimension / (dimension + effective_sizes(weighed.weights)))[:, None, None]
    mean, deviations = centred(particles, even_weights(filters, count), angles)
    some = np.argsort(random.fork("hedge").common().uniform(many)[0])[:count]
    predicted = centred(np.ascontiguousarray(weighed.particles[:, some]), even_weights(filters, count), angles)[1]
    return mean + np.sqrt(1 - share) * deviations + np.sqrt(share) * predicted
