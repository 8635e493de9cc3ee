"""cuthbert's particle filter on the ring: one for each cell, with Gaussian summaries between steps.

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
from with_jax import Estimates, Motion, log_density, motion, over_cells, systematic, time_compiled, weighed


def resampled(key: Array, logits: Array, positions: Array, n: int) -> tuple[Array, Array, Array]:
    ancestors = systematic(jnp.exp(logits - logits.max()), random.uniform(key)).astype(int)
    return ancestors, jnp.zeros(n), jnp.take(positions, ancestors, mode="clip")


def block_filter(key: Array, readings: Array, count: int, noise: str) -> Estimates:
    """Every step's estimates, from readings that are (steps, cells)."""
    steps, cells = readings.shape

    def normal(key: Array) -> Array:
        return random.normal(key, dtype=noise).astype(float)

    def moved(key: Array, state: Array, given: dict) -> Array:
        return given["motion"].slope * state + given["motion"].shift + given["motion"].std * normal(key)

    local = build_filter(
        init_sample=normal,
        propagate_sample=moved,
        log_potential=lambda before, state, given: log_density(given["reading"], state),
        n_filter_particles=count,
        resampling_fn=resampled,
    )

    def advanced(state: ParticleFilterState, moving: Motion, reading: Array, key: Array) -> tuple:
        state = local.filter_combine(state, local.filter_prepare({"motion": moving, "reading": reading}, key=key))
        return state._replace(model_inputs=None), weighed(state.particles, state.log_weights)[1]

    def step(belief: tuple[ParticleFilterState, Motion], given: tuple[Array, Array]) -> tuple[tuple, Estimates]:
        states, found = over_cells(advanced, count)(*belief, *given)
        return (states, motion(found.mean, found.std)), found

    keys = random.split(key, (steps + 2, cells))
    prior = jax.vmap(lambda key: local.init_prepare(key=key))(keys[0])._replace(key=keys[1])
    return lax.scan(step, (prior, motion(jnp.zeros(cells), jnp.ones(cells))), (readings, keys[2:]))[1]


data, settings = np.load(sys.argv[1]), json.loads(sys.argv[2])
run = partial(block_filter, count=settings["particles"], noise=settings.get("noise", "float64"))
time_compiled(run, data["readings"], settings.get("batch"))
