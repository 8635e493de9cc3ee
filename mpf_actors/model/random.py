"""Random streams that depend on what they are for, never on where or in what batch they are drawn.

A stream is SplitMix64 started from a hash of the seed, some labels and a row's identity. Starting one
costs a few nanoseconds, against 16 microseconds for a NumPy generator.

The highest bits of a row's identity are added to the seed. So the rows of several runs can share a batch, and still
draw what they would alone.
"""

import math
import zlib
from functools import lru_cache

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.elementary import inlined, kernel, prefer_wide_vectors

_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_ONE_ROW = np.zeros(1, np.int64)
#: What a row's identity gains for each seed that its run is further on.
NEXT_SEED = 2**50
_STRETCH = 1024  # draws that are made at a time, which stay in the first cache


class Random:
    """One stream for each row of a batch. Every draw has the rows as its first axis.

    `key` is a seed. It goes on as the bytes of the seed and of each label since, which only a draw hashes.
    """

    __slots__ = ("_draws", "_key", "_rows")

    def __init__(self, key: int | bytes, rows: Ints = _ONE_ROW) -> None:
        self._key, self._rows, self._draws = key if isinstance(key, bytes) else _word(key), rows, 0

    def fork(self, label: str | int, rows: Ints | None = None) -> "Random":
        """Independent streams for one purpose, for the same rows unless others are named."""
        forked = object.__new__(type(self))  # a step forks a dozen times, and this takes half as long
        forked._key, forked._rows, forked._draws = self._key + _word(label), self._rows if rows is None else rows, 0
        return forked

    def select(self, rows: Ints | slice) -> "Random":
        """The streams of some of the rows, by position."""
        return Random(self._key, self._rows[rows])

    def mirrored(self) -> "Random":
        """The same streams, with normal draws that come in opposite pairs along their last axis."""
        return _Mirrored(self._key, self._rows)

    def antithetic(self) -> "Random":
        """The same streams and all their forks, with normal draws in opposite pairs along the samples."""
        return _Antithetic(self._key, self._rows)

    def common(self) -> "Random":
        """A stream that is the same for every row of a run, in this batch or any other. One run has just one row."""
        seeds = self._rows - self._rows % NEXT_SEED
        return self.fork("common", seeds if seeds.any() else _ONE_ROW)

    def uniform(self, *shape: int) -> Floats:
        """`(rows, *shape)` draws from the open interval (0, 1)."""
        draws = np.empty((len(self._rows), *shape))
        _fill_uniform(self._next_key(), self._rows, draws.ravel())
        return draws

    def normal(self, *shape: int) -> Floats:
        """`(rows, *shape)` standard normal draws."""
        draws = np.empty((len(self._rows), *shape))
        _fill_normal(self._next_key(), self._rows, draws.ravel())
        return draws

    def state(self) -> np.uint64:
        """A fresh start for a compiled loop that draws with `following`."""
        return np.uint64(_hashed(self._next_key(), 0))

    def _next_key(self) -> bytes:
        self._draws += 1
        return self._key + _word(-self._draws)


class _Mirrored(Random):
    __slots__ = ()

    def normal(self, *shape: int) -> Floats:
        half = super().normal(*shape[:-1], shape[-1] // 2)
        return np.concatenate([half, -half], axis=-1)


class _Antithetic(Random):
    __slots__ = ()

    def normal(self, *shape: int) -> Floats:
        half = super().normal(-(-shape[0] // 2), *shape[1:])
        return np.ascontiguousarray(np.concatenate([half, -half], axis=1)[:, : shape[0]])


@lru_cache(256)
def _word(label: str | int) -> bytes:
    number = zlib.crc32(label.encode()) if isinstance(label, str) else int(label)
    return (number % 2**64).to_bytes(8, "little")


@inlined
def _mixed(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(_FIRST)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(_SECOND)
    return state ^ (state >> np.uint64(31))


@kernel
def _hashed(key: bytes, further: int) -> np.uint64:
    words = np.frombuffer(key, np.uint64)
    hashed = words[0] + np.uint64(further)
    for word in words[1:]:
        hashed = _mixed(_mixed(hashed + np.uint64(_GOLDEN)) + word)
    return hashed


@kernel
def _first_states(key: bytes, rows: Ints) -> np.ndarray:
    states, further, hashed = np.empty(len(rows), np.uint64), 0, _hashed(key, 0)
    for index in range(len(rows)):
        if rows[index] // NEXT_SEED != further:
            further = rows[index] // NEXT_SEED
            hashed = _hashed(key, further)
        states[index] = _mixed(hashed + _mixed(np.uint64(rows[index] % NEXT_SEED) + np.uint64(_GOLDEN)))
    return states


@inlined
def following(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The next state of a stream, and 64 random bits."""
    state += np.uint64(_GOLDEN)
    return state, _mixed(state)


@inlined
def unit(bits: np.uint64) -> float:
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@kernel
def _fill_uniform(key: bytes, rows: Ints, draws: Floats) -> None:
    prefer_wide_vectors()
    count = len(draws) // max(len(rows), 1)
    for row, state in enumerate(_first_states(key, rows)):
        for index in range(count):
            state, bits = following(state)
            draws[np.uint64(row * count + index)] = unit(bits)


def _ziggurat_edges(tail: float = 3.6541528853610088) -> Floats:
    """Right edges of 256 layers of equal area under the bell curve (Marsaglia and Tsang, 2000)."""
    height = math.exp(-tail * tail / 2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@inlined
def _candidate(bits: np.uint64) -> tuple[int, float]:
    layer = np.int64(bits & np.uint64(255))
    return int(layer), (np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]


@kernel
def _settle(bits: np.uint64) -> float:
    """Finish the one draw in seventy that falls outside its layer's core."""
    while True:
        layer, value = _candidate(bits)
        if abs(value) < _EDGES[layer + 1]:
            return value
        while layer == 0:
            _, bits = following(bits)
            beyond = -math.log(unit(bits)) / _EDGES[1]
            _, bits = following(bits)
            if -2 * math.log(unit(bits)) > beyond * beyond:
                return math.copysign(_EDGES[1] + beyond, value)
        _, bits = following(bits)
        height = _HEIGHTS[layer] + unit(bits) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-value * value / 2):
            return value
        _, bits = following(bits)


@kernel
def _fill_normal(key: bytes, rows: Ints, draws: Floats) -> None:
    """In separate loops, as the first two vectorise and the last seldom has work."""
    prefer_wide_vectors()
    count, states = len(draws) // max(len(rows), 1), _first_states(key, rows)
    words, is_unsettled = np.empty(_STRETCH, np.uint64), np.zeros(_STRETCH, np.bool_)
    by_eight, eights = is_unsettled.view(np.uint64), np.empty(_STRETCH // 8, np.int64)
    for start in range(0, len(draws), _STRETCH):
        length = min(_STRETCH, len(draws) - start)
        for row in range(start // count, (start + length - 1) // count + 1):
            first, state = max(row * count - start, 0), states[row]
            state += np.uint64(start + first - row * count) * np.uint64(_GOLDEN)
            for index in range(min((row + 1) * count - start, length) - first):
                state, words[np.uint64(first + index)] = following(state)
        for index in range(length):
            layer, value = _candidate(words[index])
            draws[np.uint64(start + index)], is_unsettled[index] = value, abs(value) >= _EDGES[np.uint64(layer + 1)]
        is_unsettled[length:], listed = False, 0
        for eight in range(-(-length // 8)):  # without a branch, which would be mispredicted for each of them
            eights[listed], listed = eight, listed + (by_eight[eight] != 0)
        for eight in eights[:listed]:
            flags = by_eight[eight]
            while flags:
                index = 8 * eight + np.int64(trailing_zeros(flags)) // 8
                draws[start + index], flags = _settle(words[index]), flags & (flags - np.uint64(1))
