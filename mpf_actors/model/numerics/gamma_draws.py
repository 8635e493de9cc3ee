"""Gamma draws by the rejection method of Marsaglia and Tsang (2000)."""

import math
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.elementary import exp, inlined, kernel, log
from mpf_actors.model.numerics.elementwise import elementwise
from mpf_actors.model.random import Random, following, unit


def standard_gamma(shapes: Any, random: Random, size: tuple[int, ...]) -> Floats:
    """`(rows, *size)` draws of scale one, and nan where a shape is not positive and finite.

    Every element takes the same three numbers from `random`, so no draw depends on another's shape. The first try,
    which stands 19 times in 20 or more, rises with the normal one, and so keeps what a lattice or a tape gave it.
    """
    return elementwise(_draws, shapes, random.normal(*size), random.uniform(*size), random.uniform(*size))


@inlined
def _tried(shape: float, normal: float, uniform: float) -> float:
    """A draw for a shape of one or more, or -1 if it is rejected."""
    centre = shape - 1 / 3
    root = 1 + normal / (3 * math.sqrt(centre))
    cube = root * root * root
    return centre * cube if log(uniform) < normal * normal / 2 + centre * (1 - cube + log(cube)) else -1.0


@kernel
def _draws(shapes: Floats, normals: Floats, judges: Floats, shrinkers: Floats) -> Floats:
    draws = np.empty(len(shapes))
    for index in range(len(shapes)):
        shape = shapes[index]
        draw = _tried(shape + 1 if shape < 1 else shape, normals[index], judges[index])
        draws[index] = draw if (shape > 0) & (shape < np.inf) else np.nan
    for index in range(len(shapes)):
        if draws[index] < 0:
            shape = shapes[index]
            draws[index] = _retried(shape + 1 if shape < 1 else shape, judges[index])
    for index in range(len(shapes)):
        # A shape under one was drawn at one more, and now shrinks.
        shape = shapes[index]
        draws[index] *= exp(log(shrinkers[index]) / shape) if shape < 1 else 1.0
    return draws


@kernel
def _retried(shape: float, seed: float) -> float:
    """Further tries, from a stream that starts at the bits of the uniform number that rejected the first."""
    state, draw = np.uint64(seed * 2.0**63), -1.0
    while draw < 0:
        state, radius = following(state)
        state, angle = following(state)
        state, judge = following(state)
        normal = math.sqrt(-2 * math.log(unit(radius))) * math.cos(2 * math.pi * unit(angle))
        draw = _tried(shape, normal, unit(judge))
    return draw
