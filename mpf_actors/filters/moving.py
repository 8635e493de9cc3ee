"""Compiled loops that move values within clouds, and between clouds and the model's calls."""

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.elementary import inlined, kernel

#: A source names a column of the batch's own particles as `filter * dimension + column`, and the
#: neighbours' slot `s` as `FIRST_SLOT - s`. `PADDING` stands for nan.
PADDING, FIRST_SLOT = -1, -2


@kernel
def gather(particles: Floats, repeats: int, foreign: Floats, sources: Ints) -> Floats:
    """The `(rows, particles * repeats, size, stack)` values of `(rows, size, stack)` sources.

    Each own particle stands `repeats` times in a row, while the `(slots, draws)` foreign values cycle.
    """
    particles = np.ascontiguousarray(particles)
    _, count, dimension = particles.shape
    rows, size, stack = sources.shape
    samples, draws = count * repeats, foreign.shape[1]
    values, width = np.empty((rows, samples, size, stack)), size * stack
    for row in range(rows):
        for place, source in enumerate(sources[row].flat):
            out = from_column(values[row], place)
            if source >= 0:
                own = from_column(particles[source // dimension], source % dimension)
                for copy in range(repeats):
                    copy_strided(own, dimension, out[copy * width :], repeats * width, count)
            elif source == PADDING or draws == 1:
                out[::width] = np.nan if source == PADDING else foreign[FIRST_SLOT - source, 0]
            else:
                drawn = foreign[FIRST_SLOT - source]
                for start in range(0, samples, draws):
                    copy_strided(drawn, 1, out[start * width :], width, min(draws, samples - start))
    return values


@kernel
def scatter(values: Floats, sources: Ints, particles: Floats) -> None:
    """Write `(rows, particles, width)` values to the columns that `gather` would read them from."""
    (rows, count, width), dimension = values.shape, particles.shape[2]
    for row, place in np.ndindex(rows, width):
        owner, column = divmod(sources[row, place], dimension)
        copy_strided(from_column(values[row], place), width, from_column(particles[owner], column), dimension, count)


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
            copy_strided(particles[row].ravel(), 1, taken[row].ravel(), 1, taken[row].size)
    return taken


@inlined
def _take(particles: Floats, ancestors: Ints, taken: Floats) -> None:
    for column in range(particles.shape[1]):
        values, out = particles[:, column], taken[:, column]
        for index in range(len(ancestors)):
            out[index] = values[np.uint64(ancestors[index])]


@inlined
def from_column(table: Floats, column: int) -> Floats:
    """The table's numbers from the top of a column on. A table that is not contiguous is copied each time."""
    return table.ravel()[column:]


@inlined
def copy_strided(values: Floats, step: int, out: Floats, out_step: int, count: int) -> None:
    """Unlike a loop over strided views, this one vectorises where both steps turn out to be one."""
    for index in range(count):
        out[np.uint64(index * out_step)] = values[np.uint64(index * step)]
