"""Time to fit a linear ring on one core, beside pypomp's iterated filtering and the PMMH of `particles`.

An estimate is good when its exact log-likelihood is within 2 of the exact maximum. A library's time is the first from
which all its estimates are good.

Usage: python benchmarks/fitting.py [--libraries NAME ...] [--cells 4 40] [--limit SECONDS] [--data-sets N]
"""

import one_core  # noqa: F401, I001

import argparse
from collections.abc import Callable
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from peers import run_peer
from scipy.optimize import minimize

import mpf_actors as mpf

STEPS, WITHIN = 150, 2.0
TRUTH = {"coupling": 0.3, "process_noise": 1.0, "noise": 1.0}
START = {"coupling": 0.7, "process_noise": 2.5, "noise": 0.4}
BOUNDS = {"coupling": (0, 1), "process_noise": (0, inf), "noise": (0, inf)}
# By peer and cells, tuned on other data sets. `steps` are the random walk's, on the logit and log scales, and
# `averaged` is the share of the passes whose mean is the estimate. PMMH's adaptive proposal shrinks while the chain
# sticks, and does far worse than a fixed one.
MIF = {"particles": 1000, "steps": (0.12, 0.06, 0.06), "halved_after": 2, "passes": 50, "averaged": 0.5}
PMMH = {"particles": 1000, "steps": (0.5, 0.25, 0.25), "adaptive": False, "passes": 100_000, "averaged": 0.5}
TUNED = {
    "pypomp": {4: MIF, 40: MIF | {"steps": (0.04, 0.02, 0.02), "halved_after": 10, "passes": 100_000, "averaged": 0}},
    "particles_pmmh": {4: PMMH, 40: PMMH | {"averaged": 0}},
}


class LinearRing(mpf.Model):
    cells: int = 4
    coupling: float = 0.3
    process_noise: float = 1.0
    noise: float = 1.0

    def setup(self) -> None:
        self.components = self.cells

    def parents(self, component: int) -> tuple[int]:
        return ((component - 1) % self.cells,)

    def prior(self) -> mpf.Normal:
        return mpf.Normal(0, 1)

    def transition(self, own: np.ndarray, parents: np.ndarray, step: mpf.Step) -> mpf.Normal:
        return mpf.Normal(0.95 * ((1 - self.coupling) * own + self.coupling * parents[..., 0]), self.process_noise)

    def observation(self, own: np.ndarray, step: mpf.Step) -> mpf.Normal:
        return mpf.Normal(own, self.noise)


class Trace(NamedTuple):
    seconds: np.ndarray  # (passes,), since the fit began
    estimates: np.ndarray  # (passes, parameters), in the order of START
    compile_seconds: float = 0.0


class Score(NamedTuple):
    seconds: float  # infinite if the last estimate is not good
    best_gap: float
    last_gap: float
    compile_seconds: float


def exact(readings: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """The log-likelihood of each row of parameters. A ring's Fourier modes are independent scalar Kalman filters."""
    coupling, process_noise, noise = np.atleast_2d(parameters).T[:, :, None]
    slope = 0.95 * (1 - coupling + coupling * np.exp(-2j * np.pi * np.fft.fftfreq(readings.shape[1])))
    mean, variance, total = 0.0, 1.0, 0.0
    for reading in np.fft.fft(readings, norm="ortho"):
        mean, variance = slope * mean, abs(slope) ** 2 * variance + process_noise**2
        missed, spread = reading - mean, variance + noise**2
        total -= 0.5 * (np.log(2 * np.pi * spread) + abs(missed) ** 2 / spread).sum(axis=1)
        mean, variance = mean + variance / spread * missed, variance * noise**2 / spread
    return total


def maximum(readings: np.ndarray) -> float:
    truth, bounds = list(TRUTH.values()), list(BOUNDS.values())
    return -minimize(lambda point: -exact(readings, point)[0], truth, method="Nelder-Mead", bounds=bounds).fun


def ours(readings: np.ndarray, seed: int, limit: float) -> Trace:
    model = LinearRing(cells=readings.shape[1], **START)
    mpf.fit(model, readings[:10], estimate=BOUNDS)  # loads the kernels
    trace = mpf.fit(model, readings, estimate=BOUNDS).trace
    return Trace(trace["seconds"].to_numpy(), trace.select(list(START)).to_numpy())


def theirs(peer: str, readings: np.ndarray, seed: int, limit: float) -> Trace:
    settings = TUNED[peer][readings.shape[1]]
    steps = dict(zip(START, settings["steps"], strict=True))
    done = run_peer(peer, {"readings": readings}, **settings | {"steps": steps}, start=START, seed=seed, limit=limit)
    estimates = running_mean(np.array(done["estimates"]), settings["averaged"])
    return Trace(np.array(done["seconds"]), estimates, done.get("compile_seconds", 0.0))


def running_mean(passes: np.ndarray, share: float) -> np.ndarray:
    """After each pass, the mean of the latest `share` of the passes so far."""
    return np.array([passes[min(int(end * (1 - share)), end - 1) : end].mean(0) for end in range(1, len(passes) + 1)])


def scored(trace: Trace, readings: np.ndarray, limit: float) -> Score:
    """Passes that end after the limit do not count, and the start is the estimate until the first one ends."""
    kept = trace.seconds <= limit
    seconds = np.r_[0, trace.seconds[kept], inf]
    gaps = maximum(readings) - exact(readings, np.vstack([list(START.values()), trace.estimates[kept]]))
    last_bad = np.flatnonzero(~(gaps <= WITHIN)).max(initial=-1)
    return Score(seconds[last_bad + 1], np.nanmin(gaps), gaps[-1], trace.compile_seconds)


def described(score: Score, limit: float) -> str:
    taken = f"{score.seconds:.2f} s" if score.seconds < inf else f"not in {limit:g} s"
    compiling = f"   compiled in {score.compile_seconds:.1f} s" if score.compile_seconds else ""
    return f"{taken:>13}   best gap {score.best_gap:7.2f}   last gap {score.last_gap:7.2f}{compiling}"


LIBRARIES: dict[str, Callable[[np.ndarray, int, float], Trace]] = {
    "mpf-actors": ours,
    "pypomp": partial(theirs, "pypomp"),
    "particles": partial(theirs, "particles_pmmh"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--libraries", nargs="+", choices=LIBRARIES, default=list(LIBRARIES))
    parser.add_argument("--cells", nargs="+", type=int, choices=(4, 40), default=(4, 40))
    parser.add_argument("--limit", type=float, default=60, help="seconds of processor time for each fit")
    parser.add_argument("--data-sets", type=int, default=3)
    arguments = parser.parse_args()
    for cells in arguments.cells:
        print(f"{cells} cells: the time to come within {WITHIN:g} of the maximum log-likelihood, and stay there")
        for name in arguments.libraries:
            scores = []
            for seed in range(1, arguments.data_sets + 1):
                readings = mpf.simulate(LinearRing(cells=cells, **TRUTH), steps=STEPS, seed=seed).values
                scores.append(scored(LIBRARIES[name](readings, seed, arguments.limit), readings, arguments.limit))
                print(f"  {name:<11} data set {seed}{described(scores[-1], arguments.limit)}", flush=True)
            print(f"  {name:<11} median    {described(Score(*np.median(scores, axis=0)), arguments.limit)}")
