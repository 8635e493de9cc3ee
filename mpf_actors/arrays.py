"""Array types, and rows of unequal length."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def plain(array: Any) -> Floats:
    """The array as the kernels are compiled for: contiguous, writable and of doubles. It is copied only if need be."""
    array = np.ascontiguousarray(array, float)
    return array if array.flags.writeable else array.copy()


def offsets(lengths: Ints) -> Ints:
    """Where each of some consecutive runs starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths)))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`range(start, start + length)` for each pair, end to end."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + lengths, lengths)


def distinct(values: Ints) -> Ints:
    """The distinct values in order. Sorting beats `np.unique`, which hashes, on nearly sorted keys."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1]))[: len(values)])


def grouped(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key, in order, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    for start, positions in zip(starts, np.split(order, starts[1:]), strict=False):
        yield int(keys[order[start]]), positions


def find(ordered: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """The position of each wanted value in a sorted array, and whether it is there at all."""
    if not len(ordered):
        return np.zeros_like(wanted), np.zeros(wanted.shape, bool)
    positions = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return positions, ordered[positions] == wanted


class Parts:
    """Where the rows of some parts lie in the whole that they make up."""

    def __init__(self, places: Sequence[Ints]) -> None:
        self.places, order = places, np.argsort(np.concatenate(places), kind="stable")
        self._order, self.is_in_order = order, bool((np.diff(order) == 1).all())

    def joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return whole if self.is_in_order else whole.take(self._order, axis=0)

    def joined_or_none(self, parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
        """The same where None stands for zeros."""
        if (like := next((part for part in parts if part is not None), None)) is None:
            return None
        zeros = (np.zeros((len(rows), *like.shape[1:]), like.dtype) for rows in self.places)
        return self.joined([blank if part is None else part for part, blank in zip(parts, zeros, strict=True)])


class Ragged(NamedTuple):
    """Rows of integers of unequal length: row `i` is `values[starts[i]:starts[i + 1]]`."""

    starts: Ints
    values: Ints

    @classmethod
    def of(cls, rows: Iterable[Iterable[int]]) -> "Ragged":
        lists = [tuple(row) for row in rows]
        lengths = np.fromiter(map(len, lists), np.int64, len(lists))
        return cls(offsets(lengths), np.fromiter(chain.from_iterable(lists), np.int64))

    @classmethod
    def from_pairs(cls, rows: Ints, values: Ints, count: int) -> "Ragged":
        return cls(offsets(np.bincount(rows, minlength=count)), values[np.argsort(rows, kind="stable")])

    @property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def rows(self) -> Ints:
        """The row of each value."""
        return np.repeat(np.arange(len(self.starts) - 1), self.lengths)

    def repeated(self, times: int, stride: int) -> "Ragged":
        """The rows so many times over, with values that grow by `stride` each time."""
        values = (self.values + stride * np.arange(times)[:, None]).ravel()
        return Ragged(offsets(np.tile(self.lengths, times)), values)

    def row(self, index: int) -> Ints:
        return self.values[self.starts[index] : self.starts[index + 1]]

    def take(self, rows: Ints) -> "Ragged":
        starts = self.starts[rows]
        lengths = self.starts[rows + 1] - starts
        return Ragged(offsets(lengths), self.values[ranges(starts, lengths)])

    def table(self, rows: Ints, length: int) -> Ints:
        """Some rows of one length, as `(rows, length)`."""
        return self.values[self.starts[rows, None] + np.arange(length)]
