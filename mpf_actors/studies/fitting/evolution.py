"""An evolution strategy, for a likelihood that is too noisy or too far from quadratic for Newton's steps.

That is usual on real data, where the model is wrong. Iterated filtering may then lead astray too, as its random walk
stands in for what the model lacks. Here plain passes judge, and only by their ranks. Each entry is ranked by the
filters that use it, so one generation serves all the filters' own entries at once.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mpf_actors.arrays import Floats, Mask
from mpf_actors.model.random import Random
from mpf_actors.studies.fitting.curvature import Evaluate
from mpf_actors.studies.fitting.likelihood import Trial

_SIZE, _MOST_GENERATIONS = 12, 24
USUAL_PASSES = 16 * _SIZE
#: So many generations are compared with as many before them, and averaged in the end.
_WINDOW = 4
#: Of each entry on the free scale: its first standard deviation, the largest, and how fast it adapts.
_SPREAD, _WIDEST, _RATE = 0.25, 1.0, 0.45
_BY_RANK = np.maximum(np.log((_SIZE / 2 + 1) / np.arange(1, _SIZE + 1)), 0.0)
_BY_RANK /= _BY_RANK.sum()


def evolved(
    trail: Sequence[Floats], judges: Mask, evaluate: Evaluate, seed: int, note: Callable[[Floats, float], None]
) -> tuple[Floats, Floats]:
    """A point and its spread. `trail` has the search's points from its start. `judges` is `(entries, components)`."""

    def weights(points: Floats, seed: int) -> tuple[Floats, float]:
        """Each point's weight for each entry, and their median log-likelihood."""
        passes = evaluate([Trial(point, seed) for point in points])
        heights = [
            np.full(len(judges), -np.inf) if each.terms is None else judges @ each.terms.sum(axis=0) for each in passes
        ]
        ranks = np.argsort(np.argsort(-np.array(heights), axis=0), axis=0)
        return _BY_RANK[ranks], float(np.quantile([each.total for each in passes], 0.5, method="higher"))

    some = np.array(trail)[np.geomspace(1, len(trail), _SIZE).round().astype(int) - 1]
    best = some[weights(some, seed)[0].argmax(axis=0), np.arange(len(judges))]
    means, spread, heights = [best], np.full(len(judges), _SPREAD), list[float]()
    for generation in range(seed + 1, seed + 1 + _MOST_GENERATIONS):
        half = Random(generation).normal(_SIZE // 2, len(judges))[0]
        moves = np.concatenate([half, -half])
        shares, height = weights(means[-1] + spread * moves, generation)
        if np.isinf(height):  # the model fails at most of them
            spread = spread / 2
            continue
        note(means[-1], height)
        means.append(means[-1] + spread * (shares * moves).sum(axis=0))
        spread = np.minimum(spread * np.exp(_RATE * ((shares - 1 / _SIZE) * moves**2).sum(axis=0)), _WIDEST)
        heights.append(height)
        if _has_levelled(heights):
            break
    return np.mean(means[-_WINDOW:], axis=0), spread


def _has_levelled(heights: Sequence[float]) -> bool:
    if len(heights) < 2 * _WINDOW:
        return False
    earlier, later = np.reshape(heights[-2 * _WINDOW :], (2, _WINDOW))
    return bool(later.mean() - earlier.mean() < later.std(ddof=1) / 2)
