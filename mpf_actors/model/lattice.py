"""Quasi-random streams: along the samples, draws fill the unit interval far more evenly than random ones."""

import math
from functools import cache
from itertools import count, islice

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.random import Random


class Lattice(Random):
    """Kronecker sequences under a random shift, so that every single draw is still exactly uniform.

    Numbers that belong to one particle must follow different sequences. Each row starts at its own lane
    out of `width`, and each further draw moves on by `width`.
    """

    __slots__ = ("_lanes", "_width")

    def __init__(self, random: Random, lanes: Ints, width: int) -> None:
        super().__init__(random._key, random._rows)
        self._lanes, self._width = lanes, width

    def fork(self, label: str | int, rows: Ints | None = None) -> Random:
        """Other purposes draw at random."""
        return Random(self._key, self._rows).fork(label, rows)

    def select(self, rows: Ints | slice) -> "Lattice":
        return Lattice(super().select(rows), self._lanes[rows], self._width)

    def uniform(self, *shape: int) -> Floats:
        samples, size = shape[0], math.prod(shape[1:])
        lanes = self._lanes[:, None, None] + np.arange(size)
        self._lanes = self._lanes + max(self._width, size)
        points = super().uniform(1, size) + np.arange(samples)[:, None] * _strides(int(lanes.max()) + 1)[lanes]
        return np.clip(points - np.floor(points), 2.0**-53, 1 - 2.0**-53).reshape(len(points), *shape)

    def normal(self, *shape: int) -> Floats:
        from scipy.special import ndtri

        return ndtri(self.uniform(*shape))


@cache
def _strides(lanes: int) -> Floats:
    """The golden ratio, which is the best of all, and then the roots of the other primes."""
    primes = (n for n in count(2) if n != 5 and all(n % factor for factor in range(2, math.isqrt(n) + 1)))
    return np.array([(math.sqrt(5) - 1) / 2, *(math.sqrt(prime) % 1 for prime in islice(primes, lanes - 1))])
