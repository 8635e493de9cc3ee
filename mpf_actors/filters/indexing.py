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
            copy_strided(particles[row].ravel(), 0, 1, taken[row].ravel(), 0, 1, taken[row].size)
    return taken


@inlined
def _take(particles: Floats, ancestors: Ints, taken: Floats) -> None:
    for column in range(particles.shape[1]):
        values, out = particles[:, column], taken[:, column]
        for index in range(len(ancestors)):
            out[index] = values[np.uint64(ancestors[index])]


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
