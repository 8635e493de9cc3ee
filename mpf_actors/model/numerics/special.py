"""The special functions that densities and quantiles need, written so that loops over them vectorise."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mpf_actors.arrays import Floats
from mpf_actors.model.elementary import inlined, kernel, log, polynomial
from mpf_actors.model.numerics.elementwise import elementwise

LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
#: From here up, `stirling_series` is right to the last digit.
STIRLING_FROM = 8.0
#: `normal_depth` holds down to this tail, and is within `DEPTH_ERROR` there.
LEAST_TAIL, DEPTH_ERROR = 2.0**-54, 1e-12
_PIVOT, _STRETCH = 3.2, 2.15


def _depth_series() -> tuple[float, ...]:
    """The normal quantile is smooth in `sqrt(-2 log tail)`, whose range `normal_depth` maps into (-1, 1)."""

    def depths(places: Floats) -> Any:
        roots = _PIVOT * (_STRETCH + places) / (_STRETCH - places)
        return np.array([-NormalDist().inv_cdf(tail) for tail in np.exp(-(roots**2) / 2)])

    return tuple(map(float, chebyshev.cheb2poly(chebyshev.chebinterpolate(depths, 23))))


_DEPTH_SERIES = _depth_series()
_LOW_POWERS, _HIGH_POWERS = _DEPTH_SERIES[:12], _DEPTH_SERIES[12:]


@inlined
def normal_depth(tail: float) -> float:
    """How many standard deviations out a normal distribution has this `tail`, of a half or less, left."""
    root = math.sqrt(-2 * log(tail))
    place = _STRETCH * (root - _PIVOT) / (root + _PIVOT)
    return polynomial(_LOW_POWERS, place) + place**12 * polynomial(_HIGH_POWERS, place)


@inlined
def stirling_series(x: float) -> float:
    """`log Γ(x) - (x - 1/2) log x + x - log √(2π)`, for a large `x`."""
    inverse = 1 / x
    square = inverse * inverse
    late = 1 / 1188 - square * (691 / 360360 - square * (1 / 156))
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square * late))))


def log_gamma(x: Any) -> Floats:
    """`log Γ(x)`, and nan unless `x` is positive and finite."""
    return elementwise(_log_gammas, x)


def stirling_rest(x: Floats) -> Floats:
    """What `stirling_series` stands for, at any positive `x`."""
    return elementwise(_stirling_rests, x, log_gamma(x))


def times_log(factor: Floats, logarithm: Floats) -> Floats:
    """Their product, where zero times the logarithm of zero is zero."""
    return np.where(factor == 0, 0.0, factor * logarithm)


@kernel
def _log_gammas(values: Floats) -> Floats:
    results = np.empty(len(values))
    for index in range(len(values)):
        x = values[index]
        # A small argument is raised by eight. The factors x (x + 1) ... (x + 7) pair off from both ends.
        ends = x * (x + 7)
        factors = ends * (ends + 6) * (ends + 10) * (ends + 12) if x < STIRLING_FROM else 1.0
        raised = x + 8 if x < STIRLING_FROM else x
        result = (raised - 0.5) * log(raised) - raised + LOG_ROOT_2_PI + stirling_series(raised) - log(factors)
        result = 0.0 if (x == 1) | (x == 2) else result
        results[index] = result if x > 0 else np.nan
    return results


@kernel
def _stirling_rests(values: Floats, log_gammas: Floats) -> Floats:
    results = np.empty(len(values))
    for index in range(len(values)):
        x = values[index]
        by_difference = log_gammas[index] - (x - 0.5) * log(x) + x - LOG_ROOT_2_PI
        results[index] = by_difference if x < STIRLING_FROM else stirling_series(x)
    return results
