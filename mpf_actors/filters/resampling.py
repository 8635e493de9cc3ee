"""Resampling schemes. Each maps `(filters, particles)` weights to `(filters, count)` ancestors."""

from collections.abc import Callable

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.model.elementary import inlined, kernel
from mpf_actors.model.random import Random


def systematic(weights: Floats, count: int, random: Random) -> Ints:
    """Evenly spaced points with one random offset; also called stochastic universal sampling."""
    return _by_strata(weights, count, random.uniform(1))


def stratified(weights: Floats, count: int, random: Random) -> Ints:
    return _by_strata(weights, count, random.uniform(count))


def multinomial(weights: Floats, count: int, random: Random) -> Ints:
    """Independent draws, in no order."""
    return _by_search(weights, random.uniform(count))


def residual(weights: Floats, count: int, random: Random) -> Ints:
    """Each particle's whole share for certain, and independent draws for the fractions left."""
    return _by_shares(weights, random.uniform(count))


RESAMPLING: dict[str, Callable[[Floats, int, Random], Ints]] = {
    scheme.__name__: scheme for scheme in (systematic, stratified, residual, multinomial)
}


def one_per_family(weights: Floats, families: int, random: Random) -> tuple[Ints, Floats]:
    """One child out of each run of siblings, and the weight of its whole family."""
    return _within_families(weights, random.uniform(families))


@kernel
def _by_strata(weights: Floats, count: int, offsets: Floats) -> Ints:
    # Walking the points beside the weights mispredicts a branch for every other particle. Instead each
    # particle marks the first point that could be its own, and a running sum fills the rest in.
    ancestors = np.empty((len(weights), count), np.int64)
    marks = np.empty(count + 1, np.int64)
    for row in range(len(weights)):
        marks[:] = 0
        shares, shifts, chosen, mass, first = weights[row], offsets[row], ancestors[row], 0.0, 0
        if len(shifts) == 1:
            mass = 1 - shifts[0]
            for particle in range(_last_possible(shares) + 1):
                marks[np.uint64(min(first, count))] += 1
                mass += shares[particle] * count
                first = int(mass)
        else:
            for particle in range(_last_possible(shares) + 1):
                marks[np.uint64(first)] += 1
                mass += shares[particle] * count
                stratum = min(int(mass), count - 1)
                first = stratum + (shifts[np.uint64(stratum)] < mass - stratum)
        ancestor = -1
        for point in range(count):
            ancestor += marks[point]
            chosen[point] = ancestor
    return ancestors


@inlined
def _last_possible(weights: Floats) -> int:
    """Rounding may leave the weights' sum short of one; what is left over must not go to a zero weight."""
    last = len(weights) - 1
    while last and weights[last] == 0:
        last -= 1
    return last


@inlined
def _search(weights: Floats, uniforms: Floats, ancestors: Ints) -> None:
    masses = np.cumsum(weights)
    for index in range(len(ancestors)):
        ancestors[index] = np.searchsorted(masses, uniforms[index] * masses[-1])


@kernel
def _by_search(weights: Floats, uniforms: Floats) -> Ints:
    ancestors = np.empty(uniforms.shape, np.int64)
    for row in range(len(weights)):
        _search(weights[row], uniforms[row], ancestors[row])
    return ancestors


@kernel
def _by_shares(weights: Floats, uniforms: Floats) -> Ints:
    ancestors = np.empty(uniforms.shape, np.int64)
    for row in range(len(weights)):
        shares, filled = weights[row] * uniforms.shape[1], 0
        for particle in range(len(shares)):
            whole = int(shares[particle] + 1e-9)
            ancestors[row, filled : filled + whole] = particle
            filled += whole
            shares[particle] = max(shares[particle] - whole, 0.0)
        _search(shares, uniforms[row], ancestors[row, filled:])
    return ancestors


@kernel
def _within_families(weights: Floats, uniforms: Floats) -> tuple[Ints, Floats]:
    filters, families = uniforms.shape
    children = weights.shape[1] // families
    survivors, totals = np.empty((filters, families), np.int64), np.empty((filters, families))
    for row in range(filters):
        for family in range(families):
            siblings = weights[row, family * children : (family + 1) * children]
            total = 0.0
            for child in range(children):
                total += siblings[child]
            mass, passed = 0.0, 0
            for child in range(children - 1):
                mass += siblings[child]
                passed += mass < uniforms[row, family] * total
            survivors[row, family], totals[row, family] = family * children + passed, total
    return survivors, totals


@kernel
def in_place(ancestors: Ints) -> Ints:
    """The same ancestors, with each survivor in its own place and the further copies in the places left."""
    placed = np.full(ancestors.shape, -1)
    for row in range(len(ancestors)):
        copies, free = [], 0
        for ancestor in ancestors[row]:
            if placed[row, ancestor] < 0:
                placed[row, ancestor] = ancestor
            else:
                copies.append(ancestor)
        for ancestor in copies:
            while placed[row, free] >= 0:
                free += 1
            placed[row, free] = ancestor
    return placed
