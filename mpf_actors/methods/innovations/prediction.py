"""Each sensor's reading against its own one-step prediction, taken from a filter's predicted cloud."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.filters.batch import NO_DRAWS
from mpf_actors.filters.circle import shortest
from mpf_actors.filters.kernels import reweigh
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.terms import Seen
from mpf_actors.methods.base import Belief
from mpf_actors.methods.gaussian_sum.belief import GaussianMixture
from mpf_actors.methods.gaussian_sum.laws import angles_of, covariance_of, is_normal, labelled, mean_of
from mpf_actors.methods.gaussian_sum.matrices import outer, solve_lower
from mpf_actors.model.blame import blamed
from mpf_actors.model.distributions import Distribution
from mpf_actors.model.linear_algebra import root

#: A Gaussian with less than this share of a prediction does not vouch for a reading.
_LEAST_SHARE = 1e-4


class Fit(NamedTuple):
    """For each term, with the prediction taken as a Gaussian for each of the belief's and each label of the noise."""

    #: The squared Mahalanobis distance from the nearest of them.
    squares: Floats
    log_density: Floats


class Innovations:
    """Each particle meets one draw of the neighbours. Terms without a reading get zeros."""

    def __init__(self, prediction: Belief, evidence: Evidence) -> None:
        self.sensors, self._readings, self._clock = evidence.sensors, evidence.readings, evidence.clock
        self._weights, self._random = prediction.weights, evidence.random.fork("innovations")
        self._gaussians = prediction.shares.shape[1] if isinstance(prediction, GaussianMixture) else 1
        #: How many channels of each term were read.
        self.channels = (~np.isnan(self._readings)).sum(axis=1)
        self._laws: list[tuple[Seen, Distribution]] = []
        if self.channels.any():
            neighbours, count = self.sensors.neighbours, self._weights.shape[1]
            foreign = NO_DRAWS if neighbours is None else evidence.foreign
            if neighbours is not None and not evidence.paired:
                foreign = neighbours.draw(count, self._random)
            views = self.sensors.sensing.see(prediction.particles, foreign, self._clock, evidence.random, paired=True)
            self._laws = [(seen, self.sensors.observe(seen, self._clock, evidence.random)) for seen in views]

    @cached_property
    def fit(self) -> Fit:
        found = np.zeros((2, len(self.channels)))
        for seen, law in self._laws:
            if (read := self.channels[seen.terms] > 0).any():
                with blamed(seen.call.place("observation", self._clock, 0)):
                    parts = [self._gaussians_of(seen, *part) for part in labelled(law, alone=is_normal(law))]
                shares, squares, log_densities = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
                nearest = np.where(shares > _LEAST_SHARE, squares, np.inf).min(axis=1)
                found[:, seen.terms[read]] = nearest, reweigh(shares, log_densities)[1]
        return Fit(*found)

    def weighed_log_density(self) -> Floats:
        """Each term's likelihood averaged over the particles, which holds for noise of any kind."""
        found = np.zeros(len(self.channels))
        for seen, law in self._laws:
            weights = self._weights[seen.call.rows]
            densities = self.sensors.score(seen, law, self._readings[seen.terms], self._clock, self._random)
            found[seen.terms] = reweigh(weights, np.array(np.broadcast_to(densities, weights.shape), order="C"))[1]
        return np.where(self.channels > 0, found, 0.0)

    def likeness(self, terms: Ints, others: Mask) -> Floats:
        """For some terms, the highest correlation of a predicted channel with one of the `others` in its filter."""
        size, rows = self.sensors.batch.structure.channels, self.sensors.rows
        means = np.zeros((len(rows), self._weights.shape[1], size))
        for seen, law in self._laws:
            if is_normal(part := next(iter(labelled(law, alone=is_normal(law))))[1]):
                shape = (*seen.values.shape[:2], *(size,) * bool(self.sensors.batch.structure.model.channels))
                means[seen.terms] = mean_of(part, shape).reshape(*shape[:2], size)
        offsets = np.where(np.isnan(self._readings[:, None]), 0.0, means - means.mean(axis=1, keepdims=True))
        units = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
        return np.array([np.abs(units[k].T @ units[others & (rows == rows[k])]).max(initial=0.0) for k in terms])

    def _gaussians_of(self, seen: Seen, share: Floats, law: Distribution) -> tuple[Floats, Floats, Floats]:
        """`(terms that were read, gaussians)` shares, squared distances and log densities under one label."""
        structure, read = self.sensors.batch.structure, self.channels[seen.terms] > 0
        size, readings = structure.channels, self._readings[seen.terms[read], None, None]
        shape = (*seen.values.shape[:2], *(size,) * bool(structure.model.channels))
        runs = (len(readings), self._gaussians, -1)
        weights = (self._weights[seen.call.rows] * share)[read].reshape(runs)
        shares = weights.sum(axis=2)
        weights = np.where(shares[..., None] > 0, weights / shares[..., None], 1 / weights.shape[2])
        if is_normal(law):
            means = mean_of(law, shape)
            noise = np.einsum("tgn,tgnij->tgij", weights, covariance_of(law, shape)[read].reshape(*runs, size, size))
        else:  # draws of the readings have the same mean and covariance
            means, noise = plain(law.sample(self._random.fork("readings", seen.call.sensor_streams), shape)), 0.0
        present, angles, row = ~np.isnan(readings), angles_of(law, size), weights[:, :, None]
        residuals = np.where(present, readings - means[read].reshape(*runs, size), 0.0)
        centre = np.arctan2(row @ np.sin(residuals), row @ np.cos(residuals)) * angles if angles.any() else 0.0
        offsets = shortest(residuals - centre, angles)
        mean = row @ offsets
        # A missing channel gets unit noise of its own, and so adds nothing.
        noise = np.where(present & present.mT, noise, np.eye(size) * ~present)
        lower = root(outer((offsets - mean).mT * np.sqrt(row)) + noise)
        squares = (solve_lower(lower, shortest(centre + mean, angles).mT) ** 2).sum(axis=(2, 3))
        log_scales = np.log(np.diagonal(lower, axis1=2, axis2=3)).sum(axis=2)
        return shares, squares, -(squares + present.sum(axis=(2, 3)) * math.log(2 * math.pi)) / 2 - log_scales
