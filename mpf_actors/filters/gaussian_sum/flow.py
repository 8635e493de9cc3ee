"""Exact Daum–Huang flow: in Pal and Coates's Gaussian sum particle flow filter, and with one Gaussian."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from mpf_actors.arrays import Floats, Mask
from mpf_actors.filters.dynamics import Motion
from mpf_actors.filters.gaussian_sum.belief import Belief
from mpf_actors.filters.gaussian_sum.correction import Correction
from mpf_actors.filters.gaussian_sum.extended import Extended, GaussianSum, corrected_about, linearised_at
from mpf_actors.filters.gaussian_sum.laws import shortest
from mpf_actors.filters.gaussian_sum.matrices import outer, repaired_root, solve_lower
from mpf_actors.filters.gaussian_sum.readings import Readings
from mpf_actors.filters.method import Cloud, Method
from mpf_actors.model.blame import blamed
from mpf_actors.model.random import Random
from mpf_actors.parameters import Count, NonNegative


@dataclass(frozen=True, kw_only=True)
class Ledh(Extended):
    """The localised exact Daum–Huang filter: every particle flows under its own linearisation."""

    #: Steps of pseudo-time from prediction to posterior, and the ratio of each to the one before.
    flow_steps: Count = 8
    flow_growth: Annotated[float, Ge(1), Le(100)] = 4.0
    #: Where the readings are linearised for covariances and shares: after the flow or, as published, before it.
    linearise_at: Literal["posterior", "prediction"] = "posterior"
    #: The most that a predicted variance grows by, as a share, where the readings bend within its spread.
    widening: NonNegative = 0.1

    @property
    def carries_particles(self) -> bool:
        return True

    def matrix_numbers(self, dimensions: Floats, readings: Floats, counts: Floats) -> Floats:
        jacobians = self.carries_particles * counts * dimensions * np.maximum(dimensions, readings)
        return np.maximum(super().matrix_numbers(dimensions, readings, counts), jacobians)

    def for_trial(self, particles: int) -> Method:
        return replace(self, particles=particles, children=min(self.children, 2), flow_steps=1)

    def adopt(self, cloud: Cloud, angles: Mask) -> Belief:
        belief = super().adopt(cloud, angles)
        if not self.carries_particles:
            return belief
        each = math.ceil(cloud.weights.shape[1] / self.size)
        spaced = cloud.particles[:, np.arange(each) * cloud.weights.shape[1] // each]
        return belief._replace(tracers=np.repeat(spaced[:, None], self.size, axis=1))

    def predict(self, belief: Belief, motion: Motion, random: Random) -> Belief:
        prediction = super().predict(belief, motion, random)
        if not self.carries_particles:
            return prediction
        filters, gaussians, each, dimension = prediction.tracers.shape
        offsets: Floats
        if gaussians > self.size:  # the model's own draws would not keep to their Gaussian's label
            offsets = random.fork("tracers").normal(1, each, dimension) @ prediction.roots.mT
        else:
            moved = motion.propagate(belief.tracers.reshape(filters, -1, dimension)).reshape(belief.tracers.shape)
            offsets = shortest(moved - prediction.means[:, :, None], motion.dynamics.batch.angles[:, None, None])
        return prediction._replace(tracers=prediction.means[:, :, None] + offsets)

    def correct(self, prediction: Belief, readings: Readings) -> Correction:
        shares, _, covariances = readings.noise(prediction.means)
        noise, labels = readings.noise_root(covariances), shares.shape[2]
        prediction = self._widened(prediction, readings) if self.widening else prediction
        start = prediction.tracers if self.carries_particles else prediction.means[:, :, None]
        flowed = self._flowed(np.repeat(start[:, :, None], labels, axis=2), prediction, readings, noise)
        means = flowed.mean(axis=3)
        about = means if self.linearise_at == "posterior" else np.repeat(prediction.means[:, :, None], labels, axis=2)
        correction = corrected_about(about, prediction, readings, shares, noise)._replace(means=means)
        return correction._replace(tracers=flowed) if self.carries_particles else correction

    def _widened(self, prediction: Belief, readings: Readings) -> Belief:
        """Independent noise on each coordinate, as far as its slopes change across the prediction.

        A linearisation that picked the wrong peak leaves errors that the covariance rules out. This lets
        the next readings correct them, and leaves linear readings exact.
        """
        sides = prediction.means[:, :, None] + prediction.spreads[:, :, None] * np.array([[1.0], [-1.0]])
        above, below = np.moveaxis(linearised_at(sides[:, :, None], prediction, readings)[1][:, :, 0], 2, 0)
        sizes = (np.abs(above) + np.abs(below)).sum(axis=2)
        bends = np.abs(above - below).sum(axis=2) / np.where(sizes > 0, sizes, 1.0)
        growth = 1 + self.widening * bends[..., None] * np.eye(bends.shape[-1])
        return prediction._replace(roots=repaired_root(outer(prediction.roots) * growth))

    def _flowed(self, points: Floats, prediction: Belief, readings: Readings, noise: Floats) -> Floats:
        """Equations 20 to 22, for `(filters, gaussians, labels, points, dimension)` points.

        The drift `A x + b` equals `P(λ) H' inv(R) (z - e - H (x + m(λ)) / 2)`, where `m(λ)` and `P(λ)` are
        the Kalman moments after a share λ of the readings. Taking `m` at the start of a step and `P` at
        its end makes the step exact for the mean when the readings are linear.
        """
        prior, roots = prediction.means[:, :, None, None], prediction.roots[:, :, None, None]
        partway, diagonal = prior, np.arange(points.shape[-1])
        for before, after in pairwise(self._pseudo_times()):
            residuals, jacobians = linearised_at(points, prediction, readings)
            offsets = np.stack([(points - partway) / 2, points - prior], axis=-1)
            misfits = solve_lower(noise, residuals[..., None] + jacobians @ offsets)
            slopes = solve_lower(noise, jacobians @ roots)
            precision = slopes.mT @ slopes
            precision[..., diagonal, diagonal] += 1 / after
            with blamed(f"{readings.place(0)}: the readings are too sharp for the precision of a float"):
                moves = roots @ np.linalg.solve(precision, slopes.mT @ misfits)
            points, partway = points + (1 - before / after) * moves[..., 0], prior + moves[..., 1]
        return points

    def _pseudo_times(self) -> Floats:
        ends = np.cumsum(np.maximum(self.flow_growth ** -np.arange(self.flow_steps, dtype=float)[::-1], 1e-100))
        return np.concatenate([[0.0], ends / ends[-1]])


@dataclass(frozen=True, kw_only=True)
class Flow(Ledh, GaussianSum):
    """Algorithm 1 of "Gaussian sum particle flow filter": a flow for each Gaussian under each label."""

    #: "per_particle" linearises at every particle, as published; "per_gaussian" along each Gaussian's mean.
    flow_form: Literal["per_gaussian", "per_particle"] = "per_gaussian"

    @property
    def carries_particles(self) -> bool:
        return self.flow_form == "per_particle"
