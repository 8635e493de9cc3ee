"""A block particle filter for the ring, written by hand in JAX: one filter a cell, with Gaussian summaries.

States, weights and sums are float64. The setting `noise` is the type in which the normal noise is drawn.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, random
from timing import measured, report, timed

jax.config.update("jax_enable_x64", True)
COUPLING = 0.3


class Estimates(NamedTuple):
    mean: Array  # (cells,), or (steps, cells)
    std: Array
    log_likelihood: Array


def running_sum(values: Array) -> Array:
    """On a CPU, `jnp.cumsum` is slower than this for short rows."""
    return lax.associative_scan(jnp.add, values) if len(values) <= 1000 else jnp.cumsum(values)


def systematic(weights: Array, offset: Array) -> Array:
    """One filter's ancestors, without a search: mark where each particle's offspring end, and count the marks."""
    count, totals = len(weights), running_sum(weights)
    ends = jnp.ceil(totals * (count / totals[-1]) - offset).astype(jnp.int32)
    return running_sum(jnp.zeros(count, jnp.int32).at[ends].add(1, mode="drop"))


def antithetic(key: Array, cells: int, count: int, noise: str) -> Array:
    """Normal draws in opposite pairs, which cost less than independent ones and give a lower error."""
    half = random.normal(key, (cells, 1, (count + 1) // 2), noise).astype(float)
    return (half * np.array([[1.0], [-1.0]])).reshape(cells, -1)[:, :count]


def motion(mean: Array, std: Array) -> tuple[float, Array, Array]:
    """Each cell's slope, shift and noise, with the Gaussian summary of its neighbour integrated out."""
    if len(mean) == 1:  # a lone cell is its own neighbour
        return 1.0, jnp.zeros(1), jnp.ones(1)
    return 1 - COUPLING, COUPLING * jnp.roll(mean, 1), jnp.sqrt(1 + (COUPLING * jnp.roll(std, 1)) ** 2)


def log_density(reading: Array, state: Array) -> Array:
    return -0.5 * (state + reading**2 * jnp.exp(-state) + np.log(2 * np.pi))


def weighed(particles: Array, log_weights: Array) -> tuple[Array, Estimates]:
    """The weights, up to a factor, and the estimates. Both arguments are (cells, particles)."""
    top = log_weights.max(axis=1)
    weights = jnp.exp(log_weights - top[:, None])
    total = weights.sum(axis=1)
    mean = (weights * particles).sum(axis=1) / total
    variance = jnp.maximum((weights * particles**2).sum(axis=1) / total - mean**2, 0)
    return weights, Estimates(mean, jnp.sqrt(variance), jnp.sum(top + jnp.log(total / particles.shape[1])))


def block_filter(key: Array, readings: Array, count: int, noise: str) -> Estimates:
    """Every step's estimates, from readings that are (steps, cells)."""
    steps, cells = readings.shape

    def step(belief: tuple[Array, Array, Array], given: tuple[Array, Array, Array]) -> tuple[tuple, Estimates]:
        (particles, mean, std), (reading, key, offsets) = belief, given
        slope, shift, spread = motion(mean, std)
        particles = slope * particles + shift[:, None] + spread[:, None] * antithetic(key, cells, count, noise)
        weights, found = weighed(particles, log_density(reading[:, None], particles))
        particles = jnp.take_along_axis(particles, jax.vmap(systematic)(weights, offsets), axis=1, mode="clip")
        return (particles, found.mean, found.std), found

    first, moving, resampling = random.split(key, 3)
    prior = random.normal(first, (cells, count), noise).astype(float), jnp.zeros(cells), jnp.ones(cells)
    return lax.scan(step, prior, (readings, random.split(moving, steps), random.uniform(resampling, (steps, cells))))[1]


def time_compiled(one_run: Callable[[Array, Array], Estimates], jobs: np.ndarray, batch: str | None) -> None:
    """Compile, then time each job: one run's readings, or many runs' under the `batch` "vmap" or "lax.map"."""

    def job(seed: Array, readings: Array) -> Estimates:
        if batch is None:
            return one_run(random.key(seed), readings)
        keys = random.split(random.key(seed), len(readings))
        if batch == "vmap":
            return jax.vmap(one_run)(keys, readings)
        return lax.map(lambda run: one_run(*run), (keys, readings))

    compiling, compiled = timed(lambda: jax.jit(job).lower(0, jobs[0]).compile({"xla_cpu_prefer_vector_width": 512}))
    seeds = iter(range(len(jobs) + 1))
    found = measured(lambda readings: jax.device_get(compiled(next(seeds), readings)).mean, jobs, warm_up=None)
    report(found | {"compile_seconds": compiling})


if __name__ == "__main__":
    data, settings = np.load(sys.argv[1]), json.loads(sys.argv[2])
    run = partial(block_filter, count=settings["particles"], noise=settings.get("noise", "float64"))
    time_compiled(run, data["readings"], settings.get("batch"))
