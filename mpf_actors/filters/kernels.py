"""Compiled loops that move values between clouds and the model's calls, and that sum over particles."""

import math

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.model.elementary import exp, inlined, kernel, log, reduction

#: A source names a column of the batch's own particles as `filter * dimension + column`, and the
#: neighbours' slot `s` as `FIRST_SLOT - s`. `PADDING` stands for nan.
PADDING, FIRST_SLOT = -1, -2


@kernel
def gather(particles: Floats, repeats: int, foreign: Floats, sources: Ints) -> Floats:
    """The `(rows, particles * repeats, size, stack)` values of `(rows, size, stack)` sources.

    Each own particle stands `repeats` times in a row, while the `(slots, draws)` foreign values cycle.
    """
    _, count, dimension = particles.shape
    rows, size, stack = sources.shape
    samples, draws = count * repeats, foreign.shape[1]
    values, width = np.empty((rows, samples, size, stack)), size * stack
    for row in range(rows):
        for place, source in enumerate(sources[row].flat):
            out = _column(values[row], place)
            if source >= 0:
                own = _column(particles[source // dimension], source % dimension)
                for copy in range(repeats):
                    _copy(own, dimension, out[copy * width :], repeats * width, count)
            elif source == PADDING or draws == 1:
                out[::width] = np.nan if source == PADDING else foreign[FIRST_SLOT - source, 0]
            else:
                for start in range(0, samples, draws):
                    _copy(foreign[FIRST_SLOT - source], 1, out[start * width :], width, min(draws, samples - start))
    return values


@inlined
def _column(table: Floats, column: int) -> Floats:
    """The table's numbers from the top of a column on."""
    return table.ravel()[column:]


@inlined
def _copy(values: Floats, step: int, out: Floats, out_step: int, count: int) -> None:
    """Unlike a loop over strided views, this one vectorises where both steps turn out to be one."""
    for index in range(count):
        out[np.uint64(index * out_step)] = values[np.uint64(index * step)]


@kernel
def scatter(values: Floats, sources: Ints, particles: Floats) -> None:
    """Write `(rows, particles, width)` values to the columns that `gather` would read them from."""
    (rows, count, width), dimension = values.shape, particles.shape[2]
    for row, place in np.ndindex(rows, width):
        owner, column = divmod(sources[row, place], dimension)
        _copy(_column(values[row], place), width, _column(particles[owner], column), dimension, count)


@kernel
def add_rows(values: Floats, targets: Ints, totals: Floats) -> None:
    """Add each row of `values` to its row of `totals`. A negative target drops the row."""
    for row in range(len(values)):
        if targets[row] >= 0:
            value, total = values[row], totals[targets[row]]
            for index in range(len(value)):
                total[index] += value[index]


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
                after[:] = before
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
    _copy(_column(particles, column), particles.shape[1], deviations, 1, len(deviations))
    if is_angle:
        mean = math.atan2(_dot(weights, np.sin(deviations)), _dot(weights, np.cos(deviations)))
        deviations[:] = (deviations - mean + math.pi) % (2 * math.pi) - math.pi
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
    _copy(means.ravel(), 1, _column(spreads, 0), 2, means.size)
    _copy(stds.ravel(), 1, _column(spreads, 1), 2, stds.size)
    _copy(effective_sizes(weights), 1, _column(table, 0), figures, len(table))
    return spreads, table


@kernel
def even_weights(filters: int, count: int) -> Floats:
    return np.full((filters, count), 1 / count)


@kernel
def inherited(weights: Floats, children: int) -> Floats:
    """Each weight in equal parts for its children, side by side."""
    shares = np.empty((len(weights), weights.shape[1] * children))
    for row in range(len(weights)):
        share = weights[row] / children
        for child in range(children):
            _copy(share, 1, shares[row, child:], children, len(share))
    return shares


@kernel
def take(particles: Floats, ancestors: Ints) -> Floats:
    """The particles that `(filters, count)` ancestors name."""
    taken = np.empty((len(ancestors), ancestors.shape[1], particles.shape[2]))
    for row in range(len(taken)):
        _take(particles[row], ancestors[row], taken[row])
    return taken


@kernel
def take_in(particles: Floats, rows: Ints, ancestors: Ints) -> Floats:
    """The same for the filters in the ascending `rows`, while the others keep their particles."""
    taken, done = np.empty_like(particles), 0
    for row in range(len(taken)):
        if done < len(rows) and rows[done] == row:
            _take(particles[row], ancestors[done], taken[row])
            done += 1
        else:
            _copy(particles[row].ravel(), 1, taken[row].ravel(), 1, taken[row].size)
    return taken


@inlined
def _take(particles: Floats, ancestors: Ints, taken: Floats) -> None:
    for column in range(particles.shape[1]):
        values, out = particles[:, column], taken[:, column]
        for index in range(len(ancestors)):
            out[index] = values[np.uint64(ancestors[index])]
