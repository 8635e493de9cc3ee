"""Nanoseconds a sample on a user's model of the ring, on one core, beside JAX, cuthbert, `particles` and the floor.

Usage: python benchmarks/throughput.py [small] [many] [medium] [large] [one-cell]
"""

import one_core  # noqa: F401, I001

import argparse
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit
from peers import run_peer
from peers.timing import timed

import mpf_actors as mpf

REPEATS = 3


class Ring(mpf.Model):
    cells: int = 50

    def setup(self) -> None:
        self.components = self.cells

    def parents(self, component: int) -> tuple[int]:
        return ((component - 1) % self.cells,)

    def prior(self) -> mpf.Normal:
        return mpf.Normal(0, 1)

    def transition(self, own: np.ndarray, parents: np.ndarray, step: mpf.Step) -> mpf.Normal:
        return mpf.Normal(0.7 * own + 0.3 * parents[..., 0], 1)

    def observation(self, own: np.ndarray, step: mpf.Step) -> mpf.Normal:
        return mpf.Normal(0, np.exp(own / 2))


class Job(NamedTuple):
    cells: int
    particles: int
    steps: int
    runs: int = 1


class Row(NamedTuple):
    name: str
    seconds: float
    error: float | None = None
    compile_seconds: float | None = None


JOBS = {
    "small": Job(50, 120, 300),
    "many": Job(50, 120, 50, runs=100),
    "medium": Job(50, 1000, 300),
    "large": Job(50, 10_000, 50),
    "one-cell": Job(1, 1000, 1000),
}
# Each rival's peer and settings. JAX draws its noise much sooner in float32; all else is float64 in every row.
COMPILED = {
    "JAX": ("jax", {}),
    "JAX, float32 noise": ("jax", {"noise": "float32"}),
    "cuthbert, float32 noise": ("cuthbert", {"noise": "float32"}),
}
# `particles` has one filter for all cells, and so a larger error. It takes independent noise in two forms.
ONE_RUN = COMPILED | {f"particles, {form}": ("particles", {"form": form}) for form in ("IndepProd", "MvNormal")}
MANY_RUNS = {"JAX, vmap": ("jax", {"batch": "vmap"})} | {
    f"{name}, lax.map": (peer, settings | {"batch": "lax.map"}) for name, (peer, settings) in COMPILED.items()
}


@njit
def floor(generator: np.random.Generator, samples: int) -> float:
    """One normal draw and two exponentials a sample, and nothing else."""
    total = 0.0
    for _ in range(samples):
        total += math.exp(-math.exp(generator.standard_normal()))
    return total


def ours(job: Job, readings: np.ndarray, truth: np.ndarray) -> Row:
    """Many runs go through `mpf.compare`, whose time includes simulating the same truths and scoring them."""
    model, settings = Ring(cells=job.cells), {"filter": {"particles": job.particles}}

    def error(seed: int) -> float:
        if job.runs == 1:
            return np.mean((mpf.run(model, readings, seed=seed, **settings).mean - truth) ** 2)
        compared = mpf.compare(model, {}, runs=job.runs, baselines=False, steps=job.steps, seed=1, **settings)
        return compared.table["error"][0]

    mpf.run(model, steps=3, **settings)
    seconds, errors = zip(*(timed(error, seed) for seed in range(REPEATS)), strict=True)
    return Row("mpf-actors", min(seconds), np.mean(errors))


def rows(job: Job) -> Iterator[Row]:
    data = [mpf.simulate(Ring(cells=job.cells), steps=job.steps, seed=seed) for seed in range(1, job.runs + 1)]
    readings, truth = np.array([series.values for series in data]), np.array([series.truth for series in data])
    if job.runs == 1:
        readings, truth = readings[0], truth[0]
    yield ours(job, readings, truth)
    for name, (peer, settings) in (ONE_RUN if job.runs == 1 else MANY_RUNS).items():
        done = run_peer(peer, {"readings": np.array([readings] * REPEATS)}, particles=job.particles, **settings)
        yield Row(name, min(done["seconds"]), np.mean((done["means"] - truth) ** 2), done.get("compile_seconds"))
    yield Row("floor", min(timed(floor, np.random.default_rng(0), math.prod(job))[0] for _ in range(REPEATS)))


def show(job: Job) -> None:
    print(f"{job.cells} × {job.particles:,} samples, {job.runs} × {job.steps:,} steps")
    own = None
    for row in rows(job):
        own = own or row.seconds
        error = "" if row.error is None else f"   error {row.error:.3f}"
        compiling = "" if row.compile_seconds is None else f"   compiled in {row.compile_seconds:.1f} s"
        each = 1e9 * row.seconds / math.prod(job)
        print(f"  {row.name:<33}{each:7.1f} {row.seconds / own:6.2f} times ours{error}{compiling}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=f"any of: {', '.join(JOBS)}")
    chosen = parser.parse_args().jobs
    if unknown := set(chosen) - set(JOBS):
        parser.error(f"no job is called {', '.join(sorted(unknown))}. Choose from: {', '.join(JOBS)}")
    warnings.simplefilter("ignore", RuntimeWarning)  # a cloud of 120 collapses now and then, and says so
    print(f"Nanoseconds a sample, the fastest of {REPEATS} repeats, and their mean squared error")
    for name in chosen:
        show(JOBS[name])
