"""Exact quantiles of the Poisson and binomial distributions, in a time that does not grow with the count.

Both are a `mean` and a `chance` of success, which is zero for Poisson's, and in both

    P(k + 1) / P(k) = (mean - k chance) / ((1 - chance) (k + 1)).

A small mean is searched from zero. A large one is inverted by the Cornish–Fisher expansion, and probabilities are
summed only if that lands within its own error of a step. A chance over a half counts the failures instead.
"""

import math

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.elementary import exp, inlined, kernel, log
from mpf_actors.model.numerics.special import (
    DEPTH_ERROR,
    LEAST_TAIL,
    LOG_ROOT_2_PI,
    STIRLING_FROM,
    normal_depth,
    stirling_series,
)

#: Stands for a quantile that rounding could change, or that of a probability at the very end of the range.
UNDECIDED = -np.inf
_SEARCHED_BELOW = 12.0
_MOST_STEPS = 100
_SEARCH_ROUNDING = 2e-13
# Past this variance the expansion errs by less than the mean's own rounding.
_TRUSTED_VARIANCE = 1e10
_RECIPROCALS = 1 / np.arange(1.0, _MOST_STEPS + 1)


@kernel
def count_quantiles(probabilities: Floats, sizes: Floats, chances: Floats) -> Floats:
    """`sizes` are numbers of trials, or Poisson rates where the chance is -1. Invalid parameters give nan."""
    counts, firsts = np.empty(len(sizes)), np.empty(len(sizes))
    for index in range(len(sizes)):  # on its own this loop vectorises, which the next cannot
        mean, chance, flipped = _reduced(sizes[index], chances[index])
        probability = probabilities[index]
        depth = normal_depth(min(probability, 1 - probability))
        place, error = _expansion(-depth if (probability < 0.5) != flipped else depth, mean, chance)
        counts[index] = np.ceil(place)
        # `firsts` holds P(0) for a search, and otherwise whether the expansion is in doubt.
        in_doubt = 0.0 if abs(place - np.rint(place)) > error else 1.0
        miss = 1 - chance
        first = exp(-mean * (log(miss) / (miss - 1) if miss < 1 else 1.0))
        firsts[index] = first if mean < _SEARCHED_BELOW else in_doubt
    for index in range(len(sizes)):
        size, probability, count = sizes[index], probabilities[index], counts[index]
        mean, chance, flipped = _reduced(size, chances[index])
        is_poisson = chances[index] == -1
        is_binomial = (chance >= 0) & (size == np.floor(size))
        if not ((size >= 0) & (size < np.inf) & (is_poisson | is_binomial) & (probability >= 0) & (probability <= 1)):
            count = np.nan
        elif (probability < LEAST_TAIL) | (probability == 1):
            count = UNDECIDED
        elif mean < _SEARCHED_BELOW:
            count = _searched(1 - probability if flipped else probability, firsts[index], mean, chance)
        elif firsts[index] and mean * (1 - chance) < _TRUSTED_VARIANCE:
            tail, is_lower = min(probability, 1 - probability), (probability < 0.5) != flipped
            count = _summed(count, tail, is_lower, mean, chance, np.inf if is_poisson else size)
        counts[index] = size - count if flipped & (count != UNDECIDED) else count
    return counts


@inlined
def _reduced(size: float, chance: float) -> tuple[float, float, bool]:
    """The mean and the chance of the rarer outcome, and whether that is failure."""
    rarer = 1 - chance if chance > 0.5 else chance
    return size if chance == -1 else size * rarer, 0.0 if chance == -1 else rarer, chance > 0.5


@inlined
def _expansion(z: float, mean: float, chance: float) -> tuple[float, float]:
    """The place whose ceiling is the quantile at the normal score `z`, and a bound on its error.

    It takes five cumulants, with Sheppard's correction of the variance and half a count for continuity. The bound
    is a measured one, with a margin, and is given up in tails that lie more than a variance from the mean.
    """
    std, skew, both = math.sqrt(mean * (1 - chance)), 1 - 2 * chance, chance * (1 - chance)
    inverse, square = 1 / std, z * z
    first = skew * (square - 1) * (1 / 6)
    second = -z * (square * (1 + 2 * both) + 2 - 14 * both) * (1 / 72)
    third = skew * (square * (square * (6 + 3 * both) + 14 + 7 * both) - 32 - 16 * both) * (1 / 1620)
    place = mean + (std * z + first + inverse * (second + inverse * third) - 0.5)
    error = (0.02 + 0.008 * square * square * abs(z)) * inverse * inverse * inverse + DEPTH_ERROR * std + 1e-15 * mean
    return place, error if abs(z) < std else 1.0


@inlined
def _searched(probability: float, mass: float, mean: float, chance: float) -> float:
    """Adds up the probabilities from `mass`, which is that of zero."""
    rest, scale = probability - mass, 1 / (1 - chance)
    for count in range(_MOST_STEPS):
        if rest < _SEARCH_ROUNDING:
            return float(count) if rest < -_SEARCH_ROUNDING else UNDECIDED
        mass *= (mean - count * chance) * scale * _RECIPROCALS[count]
        rest -= mass
    return UNDECIDED


@kernel
def _summed(guess: float, tail: float, is_lower: bool, mean: float, chance: float, most: float) -> float:
    """Sums the nearer tail at a guess, and walks from there to the count where it is `tail`."""
    miss, count = 1 - chance, min(max(guess, 1.0), most - 1)
    log_mass = _log_poisson(count, mean)
    if most < np.inf:  # a binomial is two Poisson counts, given their total
        log_mass += _log_poisson(most - count, most - mean) - _log_poisson(most, most)
    mass = math.exp(log_mass)
    term, at, total = mass, count, mass if is_lower else 0.0
    while term > 1e-17 * total:
        if is_lower:
            term *= miss * at / (mean - (at - 1) * chance)
            at -= 1
        else:
            term *= (mean - at * chance) / (miss * (at + 1))
            at += 1
        total += term
    excess = total - tail if is_lower else tail - total
    rounding = (1e-12 + 1e-14 * math.sqrt(mean)) * max(total, tail) + 3e-16
    for _ in range(_MOST_STEPS):
        if excess < -rounding:
            mass *= (mean - count * chance) / (miss * (count + 1))
            count, excess = count + 1, excess + mass
        elif excess - mass > rounding:
            count, excess = count - 1, excess - mass
            mass *= miss * (count + 1) / (mean - count * chance)
        else:
            return count if min(excess, mass - excess) > rounding else UNDECIDED
    return UNDECIDED


@kernel
def _log_poisson(count: float, mean: float) -> float:
    """The log probability of a positive count, in a form where no large terms cancel."""
    if count < STIRLING_FROM:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    return -deviance - stirling_series(count) - math.log(count) / 2 - LOG_ROOT_2_PI
