"""Compiled loops that weigh particles and sum over them."""

import math

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.filters.indexing import copy_strided
from mpf_actors.model.elementary import exp, inlined, kernel, log, reduction


@reduction
def _sum(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@reduction
def is_finite(values: Floats) -> bool:
    """Whether all values are. NumPy's reductions take longer to set up than a small filter's take to do."""
    total = 0.0
    for index in range(len(values)):
        total += values[index] * 0.0
    return total == 0


@reduction
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@inlined
def _largest(values: Floats, lanes: Floats) -> float:
    """Several running maxima side by side vectorise, where a single one waits on itself."""
    lanes[:] = -np.inf
    for start in range(0, len(values), len(lanes)):
        stretch = values[start : start + len(lanes)]
        for index in range(len(stretch)):
            lanes[index] = stretch[index] if stretch[index] > lanes[index] else lanes[index]
    return lanes.max()


@kernel
def reweigh(weights: Floats, log_factors: Floats) -> tuple[Floats, Floats]:
    """Weights times factors, normalised, and the log of what they summed to before.

    That log is -inf where every product is zero, and those filters keep their weights. It is nan
    where a factor is nan or infinite.
    """
    filters, count = weights.shape
    updated, log_totals = np.empty((filters, count)), np.empty(filters)
    lanes = np.empty(min(count, 64))
    for row in range(filters):
        before, factors, after = weights[row], log_factors[row], updated[row]
        largest = _largest(factors, lanes)
        for index in range(count):
            after[index] = before[index] * exp(factors[index] - largest)
        total = _sum(after)
        if not total > 1e-200:  # the largest factor fell on next to no weight, so take logs of the weights too
            for index in range(count):
                after[index] = factors[index] + log(before[index])
            largest = _largest(after, lanes)
            if largest == -np.inf:
                log_totals[row] = _sum(after)
                for index in range(count):  # assigning a whole array takes Numba seconds to compile
                    after[index] = before[index]
                continue
            for index in range(count):
                after[index] = exp(after[index] - largest)
            total = _sum(after)
        for index in range(count):
            after[index] *= 1 / total
        log_totals[row] = largest + math.log(total)
    return updated, log_totals


@kernel
def effective_sizes(weights: Floats) -> Floats:
    sizes = np.empty(len(weights))
    for row in range(len(weights)):
        sizes[row] = 1 / _dot(weights[row], weights[row])
    return sizes


@inlined
def _centre(particles: Floats, column: int, weights: Floats, is_angle: bool, deviations: Floats) -> float:
    """Return the weighted mean of one filter's column, and leave each value's deviation from it in `deviations`."""
    copy_strided(particles.ravel(), column, particles.shape[1], deviations, 0, 1, len(deviations))
    if is_angle:
        mean = math.atan2(_dot(weights, np.sin(deviations)), _dot(weights, np.cos(deviations)))
        for index in range(len(deviations)):
            deviations[index] = (deviations[index] - mean + math.pi) % (2 * math.pi) - math.pi
        return mean
    mean = _dot(weights, deviations)
    for index in range(len(deviations)):
        deviations[index] -= mean
    return mean


@reduction
def _weighted_dot(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * first[index] * second[index]
    return total


@kernel
def moments(particles: Floats, weights: Floats, angles: Mask) -> tuple[Floats, Floats]:
    """Means and standard deviations, each `(filters, dimension)` like `angles`."""
    particles = np.ascontiguousarray(particles)
    filters, count, dimension = particles.shape
    means, stds = np.empty((filters, dimension)), np.empty((filters, dimension))
    deviations = np.empty(count)
    for row in range(filters):
        for column in range(dimension):
            means[row, column] = _centre(particles[row], column, weights[row], angles[row, column], deviations)
            stds[row, column] = math.sqrt(_weighted_dot(weights[row], deviations, deviations))
    return means, stds


@kernel
def covariances(particles: Floats, weights: Floats, angles: Mask, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """The mean and covariance of the `(marginals, width)` columns of the filters in `rows`."""
    particles = np.ascontiguousarray(particles)
    marginals, width = columns.shape
    means, matrices = np.empty((marginals, width)), np.empty((marginals, width, width))
    deviations = np.empty((width, particles.shape[1]))
    for index in range(marginals):
        row = rows[index]
        for first in range(width):
            column = columns[index, first]
            means[index, first] = _centre(particles[row], column, weights[row], angles[row, column], deviations[first])
            for second in range(first + 1):
                entry = _weighted_dot(weights[row], deviations[first], deviations[second])
                matrices[index, first, second] = matrices[index, second, first] = entry
    return means, matrices


@kernel
def tabulated(particles: Floats, weights: Floats, angles: Mask, figures: int) -> tuple[Floats, Floats]:
    """Each coordinate's `(1, 2)` mean and standard deviation, and for each filter its effective size and zeros."""
    means, stds = moments(particles, weights, angles)
    spreads, table = np.empty((means.size, 1, 2)), np.zeros((len(weights), figures))
    copy_strided(means.ravel(), 0, 1, spreads.ravel(), 0, 2, means.size)
    copy_strided(stds.ravel(), 0, 1, spreads.ravel(), 1, 2, stds.size)
    copy_strided(effective_sizes(weights), 0, 1, table.ravel(), 0, figures, len(table))
    return spreads, table


@kernel
def even_weights(filters: int, count: int) -> Floats:
    return np.full((filters, count), 1 / count)


@kernel
def inherited(weights: Floats, children: int) -> Floats:
    """Each weight in equal parts for its children, side by side."""
    shares = np.empty((len(weights), weights.shape[1] * children))
    each, out = weights.ravel() / children, shares.ravel()
    for child in range(children):
        copy_strided(each, 0, 1, out, child, children, len(each))
    return shares
