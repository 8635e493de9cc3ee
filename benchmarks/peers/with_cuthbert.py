"""cuthbert's particle filter on the ring: one for each cell under `vmap`, with Gaussian summaries between steps.

Its own factorial filter updates one group of factors a step and gives them all the same weights, so the loop over
steps is written here. Its systematic resampler calls back into Python for each cell, so it is given one that does not.
"""

import json
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from cuthbert.smc.particle_filter import ParticleFilterState, build_filter
from jax import Array, lax, random
from with_jax import Estimates, log_density, motion, systematic, time_compiled, weighed


def resampled(key: Array, logits: Array, positions: Array, n: int) -> tuple[Array, Array, Array]:
    ancestors = systematic(jnp.exp(logits - logits.max()), random.uniform(key)).astype(int)
    return ancestors, jnp.zeros(n), jnp.take(positions, ancestors, mode="clip")


def block_filter(key: Array, readings: Array, count: int, noise: str) -> Estimates:
    """Every step's estimates, from readings that are (steps, cells)."""
    steps, cells = readings.shape

    def normal(key: Array) -> Array:
        return random.normal(key, dtype=noise).astype(float)

    local = build_filter(
        init_sample=normal,
        propagate_sample=lambda key, state, given: given["slope"] * state + given["shift"] + given["std"] * normal(key),
        log_potential=lambda before, state, given: log_density(given["reading"], state),
        n_filter_particles=count,
        resampling_fn=resampled,
    )

    def advanced(state: ParticleFilterState, given: dict[str, Array], key: Array) -> ParticleFilterState:
        return local.filter_combine(state, local.filter_prepare(given, key=key))._replace(model_inputs=None)

    def step(belief: tuple[ParticleFilterState, Array, Array], given: tuple[Array, Array]) -> tuple[tuple, Estimates]:
        (states, mean, std), (reading, keys) = belief, given
        slope, shift, spread = motion(mean, std)
        inputs = {"slope": jnp.full(cells, slope), "shift": shift, "std": spread, "reading": reading}
        states = jax.vmap(advanced)(states, inputs, keys)
        _, found = weighed(states.particles, states.log_weights)
        return (states, found.mean, found.std), found

    keys = random.split(key, (steps + 2, cells))
    prior = jax.vmap(lambda key: local.init_prepare(key=key))(keys[0])._replace(key=keys[1])
    return lax.scan(step, (prior, jnp.zeros(cells), jnp.ones(cells)), (readings, keys[2:]))[1]


data, settings = np.load(sys.argv[1]), json.loads(sys.argv[2])
run = partial(block_filter, count=settings["particles"], noise=settings.get("noise", "float64"))
time_compiled(run, data["readings"], settings.get("batch"))
