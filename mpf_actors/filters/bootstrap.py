"""The multiple particle filter of Djurić and Bugallo: propagate by the transition, weigh by the likelihood."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpf_actors.filters.dynamics import Motion
from mpf_actors.filters.ensemble import EnsembleMethod, Trail, spread_out
from mpf_actors.filters.integration import allows_integration, integrated
from mpf_actors.filters.kernels import effective_sizes
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.method import Update
from mpf_actors.filters.resampling import RESAMPLING, in_place, one_per_family
from mpf_actors.model.random import Random
from mpf_actors.parameters import Count, Fraction

_STAGE_JITTER = 0.7


@dataclass(frozen=True, kw_only=True)
class Bootstrap(EnsembleMethod):
    """The papers' M, J and L are `particles`, `children` and `draws`."""

    resampling: Literal["systematic", "stratified", "residual", "multinomial"] = "systematic"
    #: Resample when the effective sample size is at most this share of the particles.
    resample_below: Fraction = 0.5
    #: The way back from all children to one cloud: resample them all, or keep one child of each family.
    downsampling: Literal["resample", "family"] = "resample"
    #: "lattice" keeps the particles sorted and gives them quasi-random noise.
    noise: Literal["random", "lattice"] = "random"
    #: Take the likelihood in this many equal parts, with resampling and jitter between them.
    tempering: Count = 1

    def predict(self, belief: Trail, motion: Motion, random: Random) -> Trail:
        batch, lattice = motion.dynamics.batch, self.noise == "lattice"
        if lattice and motion.gaussians and batch.dimension == 1 and allows_integration(batch.structure, motion.clock):
            return belief.followed_by(
                integrated(motion.dynamics, motion.gaussians, belief.particles, self.children, motion.clock, random)
            )
        return belief.followed_by(motion.propagate(belief.particles, self.children, lattice))

    def update(self, prediction: Trail, evidence: Evidence, random: Random) -> Update:
        share, count = 1 / self.tempering, prediction.weights.shape[1]
        weights, log_likelihood, starved = evidence.weigh(*prediction[:2], share)
        posterior = prediction._replace(weights=weights)
        for stage in range(1, self.tempering):
            moved = self._resampled(posterior, count, evidence, random.fork(stage), _STAGE_JITTER, 1.0)
            posterior = moved._replace(weights=evidence.weigh(*moved[:2], share)[0])
        return Update(self._downsampled(posterior, evidence, random), posterior, log_likelihood, starved)

    def _downsampled(self, trail: Trail, evidence: Evidence, random: Random) -> Trail:
        count = trail.weights.shape[1] // self.children
        if self.noise == "lattice" and not evidence.paired:
            order = np.argsort(trail.particles[:, :, 0], axis=1, kind="stable")
            trail = trail.descendants(order, np.take_along_axis(trail.weights, order, axis=1))
        if self.children > 1 and self.downsampling == "family":
            trail = trail.descendants(*one_per_family(trail.weights, count, random.fork("family")))
        is_thin = np.ones(len(trail.weights), bool)
        if trail.weights.shape[1] == count and not evidence.paired:
            is_thin = effective_sizes(trail.weights) <= self.resample_below * count * (1 + 1e-9)
        if not is_thin.any():
            return trail
        resampled = self._resampled(trail, count, evidence, random, self.jitter, self.inflation)
        for new, old in zip(resampled, trail, strict=True) if not is_thin.all() else ():
            new[~is_thin] = old[~is_thin]
        return resampled

    def _resampled(
        self, trail: Trail, count: int, evidence: Evidence, random: Random, jitter: float, inflation: float
    ) -> Trail:
        """Under an ordered exchange, all filters draw alike and survivors keep their places."""
        if evidence.paired:
            alike = random.fork("resample", np.zeros(len(trail.weights), np.int64))
            ancestors = in_place(RESAMPLING[self.resampling](trail.weights, count, alike))
        else:
            ancestors = RESAMPLING[self.resampling](trail.weights, count, random.fork("resample"))
        return spread_out(trail.descendants(ancestors), evidence.batch.angles, jitter, inflation, random.fork("jitter"))
