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


FORMS = ("IndepProd", "MvNormal")  # the two ways to give `particles` independent noise in many dimensions

print("Nanoseconds a sample, the fastest of five runs")
for particles, steps in ((1000, 300), (10_000, 50)):
    readings, samples = mpf.simulate(RING, steps=steps).values, 50 * particles * steps
    arrays = {"readings": np.array([readings] * REPEATS)}
    seconds = {
        "ours": fastest(mpf.run, RING, readings, filter={"particles": particles}),
        **{
            f"particles, {form}": min(run_peer("particles", arrays, particles=particles, form=form)["seconds"])
            for form in FORMS
        },
        "floor": fastest(floor, np.random.default_rng(0), samples),
    }
    print(f"{particles:,} samples a cell")
    for name, taken in seconds.items():
        print(f"  {name:<22}{1e9 * taken / samples:6.1f}   {taken / seconds['ours']:.2f} times ours")
