"""Which steps and components a run keeps in its tables. Its summary and its events still count all."""

import copy
from collections.abc import Sequence

import numpy as np

from mpf_actors.arrays import Ints, distinct, offsets
from mpf_actors.model.structure import Structure
from mpf_actors.partition.partition import numbers_of


class Keeping:
    """`structure` describes the kept components as if they were the whole state."""

    def __init__(self, whole: Structure, components: Sequence[int | str], every: int) -> None:
        self.every, self.structure = every, whole
        self.components: Ints | slice = slice(None)
        self.coordinates: Ints | slice = slice(None)
        if components:
            self.components = kept = distinct(np.array(numbers_of(components, whole, "output.components")))
            self.coordinates = whole.coordinates(kept)
            self.structure = _part(whole, kept, self.coordinates)

    def steps(self, first: int) -> slice:
        """Among some steps from the `first` on."""
        return slice((1 - first) % self.every, None, self.every)


def _part(whole: Structure, components: Ints, coordinates: Ints) -> Structure:
    part = copy.copy(whole)
    part.components, part.dimension, part.sizes = len(components), len(coordinates), whole.sizes[components]
    part.starts, part.angles = offsets(part.sizes), whole.angles[coordinates]
    part.position = np.searchsorted(coordinates, whole.position[components])
    part.component_names = [whole.component_names[index] for index in components]
    part.state_names = [whole.state_names[index] for index in coordinates]
    part.sensor_positions = (
        whole.sensor_positions if whole.dimension == part.dimension or whole.model.position else None
    )
    return part
