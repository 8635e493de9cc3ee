"""Which sensors a moving component is near enough to affect."""

from functools import lru_cache
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ragged
from mpf_actors.model.structure import Structure


def reads_at(structure: Structure, centres: Floats, margins: Floats) -> Ragged:
    """The components that each sensor reads, when each lies within its margin of its centre.

    `centres` is `(components, axes)` and `margins` is `(components,)`.
    """
    radii = margins + structure.model.sensing_range
    near = Ragged.of(_sensor_tree(structure).query_ball_point(centres, radii))
    return Ragged.from_pairs(near.values, near.rows, structure.sensors)


@lru_cache(maxsize=1)
def _sensor_tree(structure: Structure) -> Any:
    from scipy.spatial import KDTree

    # Leaving out the sensors' height can only shorten distances, so nothing in range is missed.
    return KDTree(np.asarray(structure.sensor_positions)[:, : structure.position.shape[1]])
