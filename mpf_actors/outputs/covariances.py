"""How the components' covariances are kept: the entries below each one's diagonal, row by row and end to end."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpf_actors.arrays import Floats, Ints, offsets, ranges
from mpf_actors.errors import InputError, suggestion
from mpf_actors.host.spreads import LARGEST

NOT_KEPT = "the run has no covariances, as release 0.1 began it. Run its scenario.toml again to get them."


class Triangles:
    """For components of these sizes. The diagonals are the squares of the standard deviations."""

    def __init__(self, sizes: Ints) -> None:
        self._sizes = sizes

    def packed(self, table: Floats) -> Floats:
        """From `Estimates.covariances`."""
        return table[..., self._entries[0], self._entries[1]]

    def names(self, coordinates: Sequence[str]) -> list[str]:
        rows, columns = self._entries
        others = rows - self._within[rows] + columns
        return [f"{coordinates[other]}:{coordinates[row]}" for row, other in zip(rows, others, strict=True)]

    def matrix(self, component: int, std: Floats, packed: Floats | None) -> Floats:
        """One component's `(steps, size, size)`, from the `(steps, ...)` deviations and entries of them all."""
        size, start, first = self._sizes[component], self._starts[component], self._firsts[component]
        if size > LARGEST:
            raise InputError(f"component: it has {size:,} coordinates, and covariances are kept for at most {LARGEST}")
        if size == 1 or not len(std):
            return std[:, start : start + size, None] ** 2 * np.eye(size)
        if packed is None:
            raise InputError(NOT_KEPT)
        steps = min(len(std), len(packed))  # a killed run may have left one a row longer
        matrices, (rows, columns) = np.empty((steps, size, size)), np.tril_indices(size, -1)
        matrices[:, rows, columns] = matrices[:, columns, rows] = packed[:steps, first : first + len(rows)]
        matrices[:, np.arange(size), np.arange(size)] = std[:steps, start : start + size] ** 2
        return matrices

    @cached_property
    def _starts(self) -> Ints:
        return offsets(self._sizes)

    @cached_property
    def _firsts(self) -> Ints:
        return offsets(self._sizes * (self._sizes - 1) // 2 * (self._sizes <= LARGEST))

    @cached_property
    def _within(self) -> Ints:
        """Each coordinate's place in its component."""
        return ranges(np.zeros_like(self._sizes), self._sizes)

    @cached_property
    def _entries(self) -> tuple[Ints, Ints]:
        counts = self._within * np.repeat(self._sizes <= LARGEST, self._sizes)
        return np.repeat(np.arange(len(counts)), counts), ranges(np.zeros_like(counts), counts)


def component_number(component: int | str, names: Sequence[str], count: int) -> int:
    if isinstance(component, str):
        if component not in names:
            remedy = suggestion(component, names[:10_000]) if names else "A state this wide goes by numbers."
            raise InputError(f'component: there is no "{component}". {remedy}')
        return names.index(component)
    if isinstance(component, bool) or not isinstance(component, int | np.integer) or not 0 <= component < count:
        raise InputError(f"component: {component!r:.60} is not a name, or a number from 0 to {count - 1}")
    return int(component)


def spread_columns(names: Sequence[str], sizes: Ints, levels: Sequence[float]) -> dict[str, list[str]]:
    """The headers of `covariances.csv` and `quantiles.csv`."""
    return {
        "covariances": Triangles(sizes).names(names),
        "quantiles": [f"{name}@{level}" for level in levels for name in names],
    }
