"""Nanoseconds a sample on the 50-cell ring, on one core, beside `particles` and beside the floor."""

import one_core  # noqa: F401, I001

import math
import time

import numpy as np
from numba import njit
from peers import run_peer

import mpf_actors as mpf

RING = {"model": {"name": "ring_volatility", "dimension": 50, "coupling": 0.3}}
REPEATS = 5


@njit
def floor(generator: np.random.Generator, samples: int) -> float:
    """One normal draw and two exponentials a sample, and nothing else."""
    total = 0.0
    for _ in range(samples):
        total += math.exp(-math.exp(generator.standard_normal()))
    return total


def fastest(work: object, *arguments: object, **settings: object) -> float:
    seconds = []
    for _ in range(REPEATS + 1):
        began = time.process_time()
        work(*arguments, **settings)
        seconds.append(time.process_time() - began)
    return min(seconds)


print("samples  ours  particles  ratio  floor  ours/floor   (ns a sample; the fastest of five runs)")
for particles, steps in ((1000, 200), (10_000, 50)):
    readings, samples = mpf.simulate(RING, steps=steps).values, 50 * particles * steps
    ours = fastest(mpf.run, RING, readings, filter={"particles": particles})
    arrays = {"readings": np.array([readings] * REPEATS)}
    forms = [run_peer("particles", arrays, particles=particles, form=form) for form in ("MvNormal", "IndepProd")]
    theirs, least = min(min(form["seconds"]) for form in forms), fastest(floor, np.random.default_rng(0), samples)
    ours, theirs, least = (1e9 * seconds / samples for seconds in (ours, theirs, least))
    print(f"{particles:7,} {ours:5.1f} {theirs:10.1f} {theirs / ours:6.2f} {least:6.1f} {ours / least:11.2f}")
