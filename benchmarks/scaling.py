"""Time and memory for each cell up to a million, and time and bytes for each target up to a thousand.

Usage: python benchmarks/scaling.py [--plot FILE]. Each size runs in a process of its own, on one core.
"""

import one_core  # noqa: F401, I001

import math
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from matplotlib.figure import Figure

import mpf_actors as mpf


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def ring(cells: int) -> tuple[float, float, int, int]:
    """Seconds to set up, seconds a step, the peak of memory, and the part of it above a tiny run's."""

    def stepped(size: int, steps: int) -> list[float]:
        moments, generator = [time.process_time()], np.random.default_rng(0)
        scenario = {"model": {"name": "ring_volatility", "dimension": size}, "filter": {"particles": 20, "children": 6}}
        with mpf.Filter(scenario) as live:
            for _ in range(steps):
                live.step(generator.normal(size=size))
                moments.append(time.process_time())
        return np.diff(moments)

    stepped(10, 4)
    before, (first, *later) = peak_bytes(), stepped(cells, 1 + 4 * max(1, 20_000 // cells))
    return first - np.mean(later), np.mean(later), peak_bytes(), peak_bytes() - before


def targets(count: int) -> tuple[float, float, float]:
    """Seconds and bytes a step, and the position error, at ten targets and 100 sensors to the square kilometre."""
    generator, side = np.random.default_rng(0), round(10 * math.sqrt(count / 10))
    start = np.hstack([generator.uniform(0, 100 * side, (count, 2)), generator.normal(0, 3, (count, 2))])
    model = {
        "name": "signal_strength",
        "start": start,
        "area": [100 * side] * 2,
        "grid": [side] * 2,
        "sensing_range": 150,
    }
    scenario = {
        "model": model,
        "filter": {"particles": [200, 500], "jitter": 0.5},
        "partition": {"policy": "kl_covariance"},
    }
    mpf.run(scenario, steps=4)
    summary = mpf.run(scenario, steps=20).summary
    return summary["seconds"]["filtering"] / 20, summary["bytes"]["total"] / 20, summary["position_error"]


def alone(work: object, size: int) -> tuple:
    with ProcessPoolExecutor(1, get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(work, size).result()


if __name__ == "__main__":
    times: dict[str, dict[int, float]] = {"cell": {}, "target": {}}
    print("    cells  µs a cell  bytes a cell  peak, MB  set-up, steps")
    for size in (1000, 10_000, 100_000, 1_000_000):
        set_up, step, peak, added = alone(ring, size)
        times["cell"][size] = 1e6 * step / size
        print(
            f"{size:9,} {1e6 * step / size:10.2f} {added / size:13,.0f} {peak / 1e6:9,.0f} {set_up / step:14.1f}",
            flush=True,
        )
    print("\n  targets  µs a target  bytes a target  error, m")
    for size in (10, 100, 1000):
        step, sent, error = alone(targets, size)
        times["target"][size] = 1e6 * step / size
        print(f"{size:9,} {1e6 * step / size:12.0f} {sent / size:15.0f} {error:9.1f}", flush=True)
    if "--plot" in sys.argv:
        figure = Figure(figsize=(9, 3), layout="constrained")
        for axes, (noun, by_size) in zip(figure.subplots(1, 2), times.items(), strict=True):
            axes.semilogx(list(by_size), list(by_size.values()), "o-")
            top = 1.2 * max(by_size.values())
            axes.set(xlabel=f"{noun.capitalize()}s", ylabel=f"µs a {noun} and step", ylim=(0, top))
        figure.savefig(sys.argv[-1], dpi=100)
