"""The time of a draw against NumPy's Generator, and of a log density, with other parameters for every element.

Run it on one core: taskset -c 0 python benchmarks/draws.py
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import mpf_actors as mpf
from mpf_actors.model.random import Random

SHAPE = (20, 1000)
CALLS, REPEATS = 5, 7


def nanoseconds(*functions: Callable[[], object]) -> list[float]:
    """The best process time of each for one element. They take turns, so that a busy spell falls on all alike."""
    times = np.empty((REPEATS, len(functions)))
    for repeat, which in np.ndindex(times.shape):
        start = time.process_time()
        for _ in range(CALLS):
            functions[which]()
        times[repeat, which] = time.process_time() - start
    return list(times.min(axis=0) * 1e9 / CALLS / np.prod(SHAPE))


def cases() -> Iterator[tuple[str, mpf.Distribution, Callable[[], object]]]:
    generator = np.random.default_rng(0)

    def near(value: float) -> np.ndarray:
        return value * generator.uniform(0.8, 1.2, SHAPE)

    for rate in (0.5, 5, 11, 15, 50, 1e3, 1e6):
        rates = near(rate)
        yield f"Poisson({rate:g})", mpf.Poisson(rates), partial(generator.poisson, rates)
    for size in (10, 100, 1e4, 1e7):
        for chance in (1e-6, 0.01, 0.3, 0.999):
            trials, chances = np.rint(near(size)), near(chance) if chance < 0.5 else 1 - near(1 - chance)
            theirs = partial(generator.binomial, trials.astype(np.int64), chances)
            yield f"Binomial({size:g}, {chance:g})", mpf.Binomial(trials, chances), theirs
    for shape in (0.05, 0.5, 1.3, 5, 100, 1e4):
        shapes, scales = near(shape), near(2.0)
        yield f"Gamma({shape:g}, 2)", mpf.Gamma(shapes, scales), partial(generator.gamma, shapes, scales)
    for mean, dispersion in ((2, 0.3), (50, 5), (1e4, 20)):
        means, dispersions = near(mean), near(dispersion)
        theirs = partial(generator.negative_binomial, dispersions, dispersions / (dispersions + means))
        yield f"NegativeBinomial({mean:g}, {dispersion:g})", mpf.NegativeBinomial(means, dispersions), theirs
    means, stds = near(1.0), near(0.5)
    yield "LogNormal(1, 0.5)", mpf.LogNormal(means, stds), partial(generator.lognormal, means, stds)


def main() -> None:
    print("| Distribution | Draw, ns | NumPy, ns | Ratio | Log density, ns |\n|---|---|---|---|---|")
    for name, law, theirs in cases():
        draw = partial(law.sample, Random(0, np.arange(SHAPE[0])), SHAPE)
        ours, numpys, density = nanoseconds(draw, theirs, partial(law.log_density, draw()[:, :1]))
        print(f"| {name} | {ours:.1f} | {numpys:.1f} | {ours / numpys:.2f} | {density:.1f} |")


if __name__ == "__main__":
    main()
