"""Compiled loops that move values within clouds, and between clouds and the model's calls."""

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.elementary import inlined, kernel, prefer_wide_vectors

#: A source names a column of the batch's own particles as `filter * dimension + column`, and the
#: neighbours' slot `s` as `FIRST_SLOT - s`. `PADDING` stands for nan.
PADDING, FIRST_SLOT = -1, -2


@kernel
def gather(particles: Floats, repeats: int, foreign: Floats, sources: Ints) -> Floats:
    """The `(stack, rows, particles * repeats, size)` values of `(rows, size, stack)` sources.

    Each own particle stands `repeats` times in a row, while the `(slots, draws)` foreign values cycle.
    """
    prefer_wide_vectors()
    _, count, dimension = particles.shape
    rows, size, stack = sources.shape
    samples, draws, width = count * repeats, foreign.shape[1], size
    values = np.empty((stack, rows, samples, size))
    own, drawn, out = particles.ravel(), foreign.ravel(), values.ravel()
    if stack == repeats == 1 and size == dimension and _counts_up(sources.ravel()):  # the particles as they stand
        copy_strided(own, 0, 1, out, 0, 1, len(out))
        return values
    for index, source in enumerate(sources.ravel()):
        column, layer = divmod(index, stack) if stack > 1 else (index, 0)
        top, slot = layer * rows * samples * size + _top(column, samples, width), (FIRST_SLOT - source) * draws
        if source >= 0:
            start = _top(source, count, dimension)
            for copy in range(repeats):
                copy_strided(own, start, dimension, out, top + copy * width, repeats * width, count)
        elif source == PADDING:
            out[top : top + samples * width : width] = np.nan
        elif draws == 1:
            copy_strided(drawn, slot, 0, out, top, width, samples)
        else:
            for done in range(0, samples, draws):
                copy_strided(drawn, slot, 1, out, top + done * width, width, min(draws, samples - done))
    return values


@kernel
def scatter(values: Floats, sources: Ints, particles: Floats) -> None:
    """Write `(rows, particles, width)` values to the columns that `gather` would read them from."""
    (_, count, width), dimension = values.shape, particles.shape[2]
    given, out = values.ravel(), particles.reshape(-1)
    for index, source in enumerate(sources.ravel()):
        copy_strided(given, _top(index, count, width), width, out, _top(source, count, dimension), dimension, count)


@kernel
def add_rows(values: Floats, targets: Ints, totals: Floats) -> None:
    """Add each row of `values` to its row of `totals`. A negative target drops the row."""
    for row in range(len(values)):
        if targets[row] >= 0:
            value, total = values[row], totals[targets[row]]
            for index in range(len(value)):
                total[index] += value[index]


@kernel
def take(particles: Floats, ancestors: Ints) -> Floats:
    """The particles that `(filters, count)` ancestors name."""
    taken = np.empty((len(ancestors), ancestors.shape[1], particles.shape[2]))
    _take(particles, np.arange(len(taken)), ancestors, taken)
    return taken


@kernel
def take_in(particles: Floats, rows: Ints, ancestors: Ints) -> Floats:
    """The same for the filters in `rows`, while the others keep their particles."""
    taken = particles.copy()
    _take(particles, rows, ancestors, taken)
    return taken


@inlined
def _take(particles: Floats, rows: Ints, ancestors: Ints, taken: Floats) -> None:
    for place, row in enumerate(rows):
        for column in range(particles.shape[2]):
            for index in range(ancestors.shape[1]):
                taken[row, index, column] = particles[row, np.uint64(ancestors[place, index]), column]


@inlined
def _counts_up(numbers: Ints) -> bool:
    differences = 0
    for index in range(len(numbers)):
        differences |= numbers[index] ^ index
    return differences == 0


@inlined
def _top(column: int | np.int64, length: int, width: int) -> int:
    """Where a column starts among the flat numbers of `(length, width)` tables, whose columns are counted through."""
    table, within = divmod(column, width) if width > 1 else (column, 0)
    return int(table * length * width + within)


@inlined
def copy_strided(values: Floats, start: int, step: int, out: Floats, out_start: int, out_step: int, count: int) -> None:
    """Between flat arrays. Views would cost as much to make as a short run does to copy, and would not vectorise."""
    for index in range(count):
        out[np.uint64(out_start + index * out_step)] = values[np.uint64(start + index * step)]
