"""The profile of the likelihood over one entry, and the interval that it gives."""

from statistics import NormalDist

import numpy as np
from scipy.interpolate import UnivariateSpline

from mpf_actors.arrays import Floats
from mpf_actors.outputs.fit import Profile
from mpf_actors.studies.fitting.curvature import Curvature, Evaluate
from mpf_actors.studies.fitting.likelihood import Trial
from mpf_actors.studies.fitting.scoring import climbed
from mpf_actors.studies.fitting.unknowns import Unknowns

#: How far the profile falls at the ends of a 90% interval, and how far it is followed.
_DROP, _FOLLOWED = NormalDist().inv_cdf(0.95) ** 2 / 2, 3.5
_MOST_POINTS, _LONGEST_STRIDE, _ROUNDS, _REPEATS = 7, 1.0, 2, 4


def profile(index: int, point: Floats, local: Curvature, unknowns: Unknowns, evaluate: Evaluate, seed: int) -> Profile:
    """From the estimate outwards, a standard error at a time. The others start from where the curvature puts them.

    A noisy likelihood takes longer strides, and is followed further down.
    """
    others = np.arange(len(point)) != index
    stencil = local.stencil.whitened(local, others) if others.any() else None
    length = min(np.sqrt(local.inverse[index, index] * max(local.unevenness, 1.0)), _LONGEST_STRIDE)
    stride, followed = length * local.inverse[index] / local.inverse[index, index], _FOLLOWED + 2 * local.unevenness

    def heights(point: Floats) -> list[float]:
        return [each.total for each in evaluate([Trial(point, seed + repeat) for repeat in range(_REPEATS)])]

    found = {point[index]: heights(point)}
    for sign in (-1, 1):
        at = point
        for _ in range(_MOST_POINTS):
            at = at + sign * stride
            at = climbed(at, stencil, evaluate, _ROUNDS, seed + _REPEATS).point if stencil else at
            if not np.isfinite(there := heights(at)).all():
                break
            found[at[index]] = there
            if np.mean(there) < np.mean(list(found.values()), axis=1).max() - followed:
                break
    places, repeats = np.array(sorted(found)), np.array([found[place] for place in sorted(found)])
    # What a seed adds to all points alike does not blur the profile's shape.
    scatter = (repeats - repeats.mean(axis=0)).var(axis=1, ddof=1).mean() / _REPEATS
    means, error = repeats.mean(axis=1), float(np.sqrt(scatter))
    ends = _interval(places, means, error)
    ends = np.where(
        np.isinf(ends), [unknowns.low[index], unknowns.high[index]], unknowns.values(ends, np.full(2, index))
    )
    values = unknowns.values(places, np.full(len(places), index))
    return Profile(values, means, np.full(len(means), error), (float(ends[0]), float(ends[1])))


def _interval(places: Floats, heights: Floats, error: float) -> Floats:
    """Where a curve that is smoothed to the noise has fallen far enough, with an allowance for that noise."""
    if len(places) < 3:
        return np.array([-np.inf, np.inf])
    curve = UnivariateSpline(places, heights, k=min(3, len(places) - 1), s=len(places) * error**2)
    fine = np.linspace(places[0], places[-1], 2001)
    inside = np.flatnonzero(curve(fine) >= curve(fine).max() - _DROP * (1 + error**2 / len(places)))
    return np.array([fine[inside[0]] if inside[0] else -np.inf, fine[inside[-1]] if inside[-1] < 2000 else np.inf])
