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


class Motion(NamedTuple):
    """A cell's next state is normal, with the mean `slope * state + shift`."""

    slope: Array
    shift: Array
    std: Array


class Estimates(NamedTuple):
    """Of one cell, or with leading axes (steps, cells). The log-likelihood is the sum of its terms."""

    mean: Array
    std: Array
    log_likelihood: Array


def over_cells(one_cell: Callable, count: int) -> Callable:
    """Small clouds are quicker all at once, and large ones in turn, as each then stays in the cache."""
    if count <= 1000:
        return jax.vmap(one_cell)
    return lambda *arguments: lax.map(lambda each: one_cell(*each), arguments)


def systematic(weights: Array, offset: Array) -> Array:
    """Ancestors without a search: mark where each particle's offspring end, and count the marks."""
    running_sum = partial(lax.associative_scan, jnp.add)  # quicker on a CPU than `jnp.cumsum`
    count, totals = len(weights), running_sum(weights)
    ends = jnp.ceil(totals * (count / totals[-1]) - offset).astype(jnp.int32)
    return running_sum(jnp.zeros(count, jnp.int32).at[ends].add(1, mode="drop"))


def antithetic(key: Array, count: int, noise: str) -> Array:
    """Normal draws in opposite pairs, which cost no more than independent ones and give a lower error."""
    half = random.normal(key, ((count + 1) // 2,), noise).astype(float)
    return (half * np.array([[1.0], [-1.0]])).ravel()[:count]


def motion(mean: Array, std: Array) -> Motion:
    """Every cell's, with the Gaussian summary of its neighbour integrated out."""
    if len(mean) == 1:  # a lone cell is its own neighbour
        return Motion(jnp.ones(1), jnp.zeros(1), jnp.ones(1))
    spread = jnp.sqrt(1 + (COUPLING * jnp.roll(std, 1)) ** 2)
    return Motion(jnp.full(len(mean), 1 - COUPLING), COUPLING * jnp.roll(mean, 1), spread)


def log_density(reading: Array, state: Array) -> Array:
    return -0.5 * (state + reading**2 * jnp.exp(-state) + np.log(2 * np.pi))


def weighed(particles: Array, log_weights: Array) -> tuple[Array, Estimates]:
    """One cell's weights, up to a factor, and its estimates."""
    top = log_weights.max()
    weights = jnp.exp(log_weights - top)
    total = weights.sum()
    mean = (weights * particles).sum() / total
    variance = jnp.maximum((weights * particles**2).sum() / total - mean**2, 0)
    return weights, Estimates(mean, jnp.sqrt(variance), top + jnp.log(total / len(particles)))


def block_filter(key: Array, readings: Array, count: int, noise: str) -> Estimates:
    """Every step's estimates, from readings that are (steps, cells)."""
    cells = readings.shape[1]

    def advanced(particles: Array, moving: Motion, reading: Array, key: Array, offset: Array) -> tuple:
        particles = moving.slope * particles + moving.shift + moving.std * antithetic(key, count, noise)
        weights, found = weighed(particles, log_density(reading, particles))
        return jnp.take(particles, systematic(weights, offset), mode="clip"), found

    def step(belief: tuple[Array, Motion], given: tuple[Array, Array, Array]) -> tuple[tuple, Estimates]:
        particles, found = over_cells(advanced, count)(*belief, *given)
        return (particles, motion(found.mean, found.std)), found

    first, drawing, resampling = random.split(key, 3)
    prior = random.normal(first, (cells, count), noise).astype(float), motion(jnp.zeros(cells), jnp.ones(cells))
    given = readings, random.split(drawing, readings.shape), random.uniform(resampling, readings.shape)
    return lax.scan(step, prior, given)[1]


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
