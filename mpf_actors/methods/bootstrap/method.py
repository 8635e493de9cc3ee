"""The multiple particle filter of Djurić and Bugallo: propagate by the transition, weigh by the likelihood."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.filters.dynamics import Motion
from mpf_actors.filters.kernels import effective_sizes
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.resampling import RESAMPLING, in_place, one_per_family
from mpf_actors.methods.base import Cloud, Update, Weighing
from mpf_actors.methods.bootstrap.marginalisation import integrated
from mpf_actors.methods.bootstrap.tempering import Origins, distinct_sizes, tempered
from mpf_actors.methods.ensemble import EnsembleMethod, ParticlePaths
from mpf_actors.model.random import Random
from mpf_actors.parameters import Count, Fraction


class _Tempered(NamedTuple):
    """A prediction that remembers what it was made from."""

    particles: Floats
    weights: Floats
    past: Floats
    origins: Origins


@dataclass(frozen=True, kw_only=True)
class Bootstrap(EnsembleMethod[ParticlePaths | _Tempered]):
    """The papers' M, J and L are `particles`, `children` and `draws`."""

    resampling: Literal["systematic", "stratified", "residual", "multinomial"] = "systematic"
    #: Resample when the effective sample size is at most this share of the particles.
    resample_below: Fraction = 0.5
    #: The way back from all children to one cloud: resample them all, or keep one child of each family.
    downsampling: Literal["resample", "family"] = "resample"
    #: "lattice" keeps the particles sorted and gives them quasi-random noise.
    noise: Literal["random", "lattice"] = "random"
    #: Take the likelihood in this many equal parts, with resampling and a Metropolis move between them.
    tempering: Count = 1

    def predict(self, belief: ParticlePaths, motion: Motion, random: Random) -> ParticlePaths | _Tempered:
        if self.tempering > 1:
            origins = Origins.of(belief.particles, self.children, motion)
            return _Tempered(*belief.followed_by(origins.particles(origins.tape)), origins)
        batch, lattice = motion.dynamics.batch, self.noise == "lattice"
        if lattice and motion.gaussians and batch.dimension == 1 and not batch.structure.is_vector:
            return belief.followed_by(integrated(motion, motion.gaussians, belief.particles, self.children))
        return belief.followed_by(motion.propagate(belief.particles, self.children, lattice))

    def update(self, prediction: ParticlePaths | _Tempered, evidence: Evidence, random: Random) -> Update:
        found, sizes = evidence.log_likelihood(prediction.particles), None
        if isinstance(prediction, ParticlePaths):
            weights, log_likelihood, zero_weights = evidence.weighed(found, prediction.weights)
            posterior = ParticlePaths(prediction.particles, weights, prediction.past)
        else:
            resample = partial(self._ancestors, count=prediction.weights.shape[1], ordered=evidence.paired)
            particles, weights, ancestors, log_total, log_likelihood = tempered(
                prediction.origins, *prediction[:2], found, evidence, self.tempering, resample, random
            )
            posterior = ParticlePaths(*prediction[:3]).descendants(ancestors, weights)._replace(particles=particles)
            zero_weights = evidence.ruled_out(log_total)
            sizes = distinct_sizes(particles, weights, prediction.particles)
        belief, weighing = (
            self._downsampled(posterior, evidence, random),
            Weighing(prediction.particles, found.all, sizes),
        )
        return Update(belief, posterior, log_likelihood, zero_weights, weighing)

    def _downsampled(self, paths: ParticlePaths, evidence: Evidence, random: Random) -> ParticlePaths:
        count = paths.weights.shape[1] // self.children
        if self.noise == "lattice" and not evidence.paired:
            may_tie = evidence.batch.dimension > 1 or evidence.batch.structure.support is not None
            order = np.argsort(paths.particles[:, :, 0], axis=1, kind="stable" if may_tie else None)
            paths = paths.descendants(order, np.take_along_axis(paths.weights, order, axis=1))
        if self.children > 1 and self.downsampling == "family":
            paths = paths.descendants(*one_per_family(paths.weights, count, random.fork("family")))
        # Tempering has resampled already, however even the last stage has left the weights.
        if paths.weights.shape[1] > count or evidence.paired or (self.tempering > 1 and self.jitter):
            resampled = paths.descendants(self._ancestors(paths.weights, random, count, evidence.paired))
            return self.spread(
                resampled, evidence.batch, random, weighed=None if evidence.paired else Cloud(*paths[:2])
            )
        (rows,) = (effective_sizes(paths.weights) <= self.resample_below * count * (1 + 1e-9)).nonzero()
        if not len(rows):
            return paths
        after = paths.descendants_in(
            rows, self._ancestors(paths.weights.take(rows, axis=0), random.select(rows), count, False)
        )
        if self.jitter or self.inflation > 1:
            resampled = ParticlePaths(*(array[rows] for array in after))
            weighed = Cloud(paths.particles[rows], paths.weights[rows])
            after.particles[rows] = self.spread(resampled, evidence.batch, random, rows, weighed).particles
        return after

    def _ancestors(self, weights: Floats, random: Random, count: int, ordered: bool) -> Ints:
        """Under an ordered exchange, all filters draw alike and survivors keep their places."""
        streams = random.fork("resample", np.zeros(len(weights), np.int64) if ordered else None)
        ancestors = RESAMPLING[self.resampling](weights, count, streams)
        return in_place(ancestors) if ordered else ancestors
