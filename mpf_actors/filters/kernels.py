"""Compiled loops that weigh particles and sum over them."""

import math

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.filters.indexing import copy_strided
from mpf_actors.model.elementary import exp, inlined, kernel, largest, log, prefer_wide_vectors, reduction


@reduction
def _sum(values: Floats, start: int, count: int) -> float:
    """Of a run of values. Here and below, a view of a short row would cost more than the sum over it."""
    total = 0.0
    for index in range(count):
        total += values[np.uint64(start + index)]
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


@kernel
def reweigh(weights: Floats, log_factors: Floats) -> tuple[Floats, Floats]:
    """Weights times factors, normalised, and the log of what they summed to before.

    That log is -inf where every product is zero, and those filters keep their weights. It is nan
    where a factor is nan or infinite.
    """
    prefer_wide_vectors()
    filters, count = weights.shape
    updated, log_totals = np.empty((filters, count)), np.empty(filters)
    before, factors, after = weights.ravel(), log_factors.ravel(), updated.ravel()
    for row in range(filters):
        log_totals[row] = top = largest(factors, row * count, count)
        for index in range(count):
            after[np.uint64(row * count + index)] = factors[np.uint64(row * count + index)] - top
    for index in range(len(after)):  # over all rows at once, as short ones would leave most of a vector empty
        after[index] = before[index] * exp(after[index])
    for row in range(filters):
        total = _sum(after, row * count, count)
        if not total > 1e-200:
            log_totals[row] = _reweigh_by_logs(weights[row], log_factors[row], updated[row])
            continue
        for index in range(count):
            after[np.uint64(row * count + index)] *= 1 / total
        log_totals[row] += math.log(total)
    return updated, log_totals


@kernel
def _reweigh_by_logs(before: Floats, factors: Floats, after: Floats) -> float:
    """For a filter whose largest factor fell on next to no weight."""
    for index in range(len(after)):
        after[index] = factors[index] + log(before[index])
    top = largest(after, 0, len(after))
    if top == -np.inf:
        log_total = _sum(after, 0, len(after))
        copy_strided(before, 0, 1, after, 0, 1, len(after))
        return log_total
    for index in range(len(after)):
        after[index] = exp(after[index] - top)
    total = _sum(after, 0, len(after))
    for index in range(len(after)):
        after[index] *= 1 / total
    return top + math.log(total)


@reduction
def effective_sizes(weights: Floats) -> Floats:
    sizes = np.empty(len(weights))
    for row in range(len(weights)):
        total = 0.0
        for index in range(weights.shape[1]):
            total += weights[row, index] ** 2
        sizes[row] = 1 / total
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


@reduction
def _scalar_moments(values: Floats, weights: Floats, out: Floats) -> None:
    """Of `(filters, particles)` values, which need no copy."""
    for row in range(len(values)):
        mean = variance = 0.0
        for index in range(values.shape[1]):
            mean += weights[row, index] * values[row, index]
        for index in range(values.shape[1]):
            variance += weights[row, index] * (values[row, index] - mean) ** 2
        out[row, 0], out[row, 1] = mean, math.sqrt(variance)


@kernel
def tabulated(particles: Floats, weights: Floats, angles: Mask) -> Floats:
    """Each coordinate's `(1, 2)` mean and standard deviation. `angles` is `(filters, dimension)`."""
    particles, weights = np.ascontiguousarray(particles), np.ascontiguousarray(weights)
    filters, count, dimension = particles.shape
    table, deviations = np.empty((filters * dimension, 2)), np.empty(count)
    if dimension == 1:
        _scalar_moments(particles.reshape(filters, count), weights, table)
    for row in range(filters):
        for column in range(dimension):
            if dimension > 1 or angles[row, column]:
                mean = _centre(particles[row], column, weights[row], angles[row, column], deviations)
                table[row * dimension + column, 0] = mean
                table[row * dimension + column, 1] = math.sqrt(_weighted_dot(weights[row], deviations, deviations))
    return table.reshape(-1, 1, 2)


def moments(particles: Floats, weights: Floats, angles: Mask) -> tuple[Floats, Floats]:
    """Means and standard deviations, each `(filters, dimension)` like `angles`."""
    means, stds = np.ascontiguousarray(tabulated(particles, weights, angles).T).reshape(2, *angles.shape)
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
def even_weights(filters: int, count: int) -> Floats:
    return np.full((filters, count), 1 / count)


@kernel
def evened_in(weights: Floats, rows: Ints) -> Floats:
    """A copy in which some filters' weights are even."""
    evened = weights.copy()
    for row in rows:
        for index in range(weights.shape[1]):
            evened[row, index] = 1 / weights.shape[1]
    return evened


@kernel
def inherited(weights: Floats, children: int) -> Floats:
    """Each weight in equal parts for its children, side by side."""
    shares = np.empty((len(weights), weights.shape[1] * children))
    each, out = weights.ravel() / children, shares.ravel()
    for child in range(children):
        copy_strided(each, 0, 1, out, child, children, len(each))
    return shares
