"""The multiple particle filter of Djurić and Bugallo: propagate by the transition, weigh by the likelihood."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpf_actors.filters.dynamics import Motion
from mpf_actors.filters.kernels import effective_sizes, take
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.method import Cloud, Method, Update
from mpf_actors.filters.resampling import RESAMPLING, one_per_family
from mpf_actors.model.random import Random
from mpf_actors.parameters import Fraction


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Method):
    """The papers' M, J and L are `particles`, `children` and `draws`."""

    resampling: Literal["systematic", "stratified", "residual", "multinomial"] = "systematic"
    #: Resample when the effective sample size is at most this share of the particles.
    resample_below: Fraction = 0.5
    #: The way back from all children to one cloud: resample them all, or keep one child of each family.
    downsampling: Literal["resample", "family"] = "resample"

    def predict(self, belief: Cloud, motion: Motion, random: Random) -> Cloud:
        weights = belief.weights
        if self.children > 1:
            weights = np.repeat(weights / self.children, self.children, axis=1)
        return Cloud(motion.propagate(belief.particles, self.children), weights)

    def update(self, prediction: Cloud, evidence: Evidence, random: Random) -> Update:
        weights, log_likelihood, starved = evidence.weigh(*prediction)
        posterior = Cloud(prediction.particles, weights)
        return Update(self._downsampled(posterior, random), posterior, log_likelihood, starved)

    def _downsampled(self, cloud: Cloud, random: Random) -> Cloud:
        count = cloud.weights.shape[1] // self.children
        if self.children > 1 and self.downsampling == "resample":
            return self._resampled(cloud, count, random)
        if self.children > 1:
            survivors, weights = one_per_family(cloud.weights, count, random.fork("family"))
            cloud = Cloud(take(cloud.particles, survivors), weights)
        thin = np.flatnonzero(effective_sizes(cloud.weights) <= self.resample_below * count * (1 + 1e-9))
        if len(thin) == len(cloud.weights):
            return self._resampled(cloud, count, random)
        if not len(thin):
            return cloud
        particles, weights = cloud.particles.copy(), cloud.weights.copy()
        particles[thin], weights[thin] = self._resampled(
            Cloud(particles[thin], weights[thin]), count, random.select(thin)
        )
        return Cloud(particles, weights)

    def _resampled(self, cloud: Cloud, count: int, random: Random) -> Cloud:
        ancestors = RESAMPLING[self.resampling](cloud.weights, count, random.fork("resample"))
        return Cloud.even(take(cloud.particles, ancestors))
