"""Loads the compiled kernels that nearly every step needs, ahead of the first one."""

import numpy as np

from mpf_actors.exchange.gaussian import Gaussian
from mpf_actors.filters import indexing, kernels, resampling
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random


def warm_up() -> None:
    random, sources, angles = Random(0), np.zeros((1, 1), np.int64), np.zeros((1, 1), bool)
    foreign = Gaussian().draw(np.ones((1, 2)), 1, 2, random)[0]
    particles = indexing.gather(random.normal(2, 1), 1, foreign, sources[None])[..., 0]
    kernels.is_finite(particles.ravel())
    weights, _ = kernels.reweigh(kernels.even_weights(1, 2), Normal(0.0, 1.0).log_density(particles[..., 0]))
    indexing.add_rows(weights, sources[0], kernels.inherited(weights, 1))
    kernels.tabulated(particles, weights, angles)
    kernels.effective_sizes(weights)
    root(kernels.covariances(particles, weights, angles, sources[0], sources)[1])
    ancestors = resampling.systematic(weights, 2, random)
    indexing.take_in(indexing.take(particles, ancestors), sources[0], ancestors)
