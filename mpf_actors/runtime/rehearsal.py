"""Loads the compiled kernels that nearly every step needs, ahead of the first one."""

import numpy as np

from mpf_actors.filters import kernels, resampling
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random


def rehearse() -> None:
    random, sources, angles = Random(0), np.zeros((1, 1), np.int64), np.zeros((1, 1), bool)
    particles = kernels.gather(random.normal(2, 1), 1, np.zeros((1, 1)), sources[None])[..., 0]
    weights, _ = kernels.reweigh(random.uniform(2), Normal(0.0, 1.0).log_density(particles[..., 0]))
    kernels.add_rows(weights, sources[0], weights.copy())
    kernels.moments(particles, weights, angles)
    kernels.effective_sizes(weights)
    root(kernels.covariances(particles, weights, angles, sources[0], sources)[1])
    kernels.take(particles, resampling.systematic(weights, 2, random))
