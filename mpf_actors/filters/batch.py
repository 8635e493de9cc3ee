"""Filters of like shape that are stepped together, and how they reach their neighbours' state."""

from typing import NamedTuple, Protocol

import numpy as np

from mpf_actors.arrays import Floats, Ints, Ragged, find
from mpf_actors.filters.indexing import FIRST_SLOT, PADDING
from mpf_actors.model.random import NEXT_SEED, Random
from mpf_actors.model.structure import Structure

NO_DRAWS: Floats = np.empty((0, 1))


class Clock(NamedTuple):
    """What every filter knows of a step."""

    number: int
    time: float
    dt: float
    inputs: Floats

    def later(self, steps: int) -> "Clock":
        """If the interval and the inputs hold."""
        return self._replace(number=self.number + steps, time=self.time + steps * self.dt)

    @property
    def of_prior(self) -> "Clock":
        """The prior's clock, given that of the first step."""
        return self._replace(number=0, time=self.time - self.dt)


class Gaussians(NamedTuple):
    """Neighbours as independent Gaussians, one for each sender, listed by slot.

    `root` is `(slots, columns)`: each slot's row of the square root of its sender's covariance.
    """

    mean: Floats
    root: Floats


class Neighbours(Protocol):
    """What a batch has heard of other subspaces. A slot is one foreign coordinate, as one filter sees it."""

    def slots(self, rows: Ints, coordinates: Ints) -> Ints: ...

    def draw(self, count: int, random: Random) -> Floats:
        """`(slots, draws)` values: `count` draws, or as many as the summaries hold."""
        ...


class Summaries(Neighbours, Protocol):
    """Neighbours that can also be integrated out in closed form."""

    def senders(self, slots: Ints) -> Ints: ...

    def gaussians(self) -> Gaussians: ...


class Batch:
    """Subspaces of one dimension. A filter's row is its position in the batch, and its id names it."""

    def __init__(self, structure: Structure, ids: Ints, members: Ragged) -> None:
        self.structure, self.ids, self.members = structure, ids, members
        self.coordinates = structure.coordinates(members.values).reshape(len(ids), -1)
        self.dimension = self.coordinates.shape[1]
        self.angles = structure.angles[self.coordinates]
        runs, own = np.divmod(ids, structure.single.components)
        #: What each filter's run adds to the identity of a random stream, and the identity of the filter's own.
        self.runs = structure.seeds[runs] * NEXT_SEED
        self.streams = self.runs + own

    @classmethod
    def whole(cls, structure: Structure) -> "Batch":
        """The one subspace that holds the whole state, or one for each run."""
        starts = np.arange(len(structure.seeds) + 1) * structure.single.components
        return cls(structure, starts[:-1], Ragged(starts, np.arange(structure.components)))

    def locate(self, rows: Ints, coordinates: Ints) -> tuple[Ints, np.ndarray]:
        """Each coordinate's source within its filter's own particles, and whether the filter has it."""
        stride = self.structure.dimension
        own = (np.arange(len(self.ids))[:, None] * stride + self.coordinates).ravel()
        return find(own, rows * stride + coordinates)

    def sources(self, rows: Ints, components: Ints, neighbours: Neighbours | None = None) -> Ints:
        """Where the filters in `rows` find a `(rows, stack)` table of components, as `(rows, size, stack)`."""
        sizes = self.structure.sizes[components][:, None, :]
        within = np.arange(sizes.max(initial=1))[:, None]
        coordinates = self.structure.starts[components][:, None, :] + within
        readers = np.broadcast_to(rows[:, None, None], coordinates.shape)
        sources, is_own = self.locate(readers, coordinates)
        foreign = ~is_own & (within < sizes)
        if neighbours is not None and foreign.any():
            sources[foreign] = FIRST_SLOT - neighbours.slots(readers[foreign], coordinates[foreign])
        return np.where(within < sizes, sources, PADDING)

    def confined(self, states: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """`(filters, samples, dimension)` states that a method has made up, moved to where the model can be."""
        return self.structure.confined(states, self.coordinates[rows])

    def describe(self, row: int) -> str:
        members = self.members.row(row)
        listed = ", ".join(self.structure.component_names[member] for member in members[:6])
        noun = "component" if len(members) == 1 else "components"
        return f"subspace {self.ids[row]} ({noun} {listed}{', ...' * (len(members) > 6)})"
