"""What every host must know of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpf_actors.arrays import Ints
from mpf_actors.errors import InputError
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.filters.method import Method
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure
from mpf_actors.partition.partition import Partition


@dataclass(frozen=True)
class Job:
    structure: Structure
    method: Method
    scheme: Scheme
    seed: int
    #: Whether a summary that was sent may fail to arrive.
    lossy: bool = False
    #: Steps between tests of the predictions. Zero is never.
    test_every: int = 0
    #: How many nearby sensors each filter also uses.
    halo: int = 0

    def __post_init__(self) -> None:
        method = self.method
        if method.lag and "past" not in method.belief._fields:
            raise InputError('filter.lag: smoothing needs filter.method "bootstrap" or "square_root"')
        if self.scheme.is_ordered and not (method.keeps_order and method.children == np.size(method.particles) == 1):
            raise InputError(
                'exchange.ordered: it needs filter.method "bootstrap" or "square_root", filter.children = 1, '
                "and one number for filter.particles"
            )

    @property
    def rounds(self) -> tuple[Kind, ...]:
        """The kinds of summary that filters exchange."""
        return (Kind.FILTERING, Kind.PREDICTIVE, Kind.FORECAST)[: 3 if self.method.horizon else 2]

    @property
    def has_gaps(self) -> bool:
        """Whether a filter may have to do without a fresh summary."""
        return self.lossy or self.scheme.threshold > 0 or not self.scheme.speaks

    def shapes(self, partition: Partition) -> tuple[Ints, Ints]:
        """Each filter's dimension, and its number of particles."""
        dimensions = np.bincount(partition.rows, self.structure.sizes).astype(np.int64)
        return dimensions, self.method.counts(partition.members.lengths)

    def belief_bytes(self, partition: Partition) -> float:
        dimensions, counts = self.shapes(partition)
        return 8 * float(self.method.belief_numbers(dimensions * 1.0, counts * 1.0).sum())

    def working_numbers(self, dimension: int, particles: int) -> int:
        """Roughly how many numbers one filter's largest array holds during a step."""
        held = self.method.belief_numbers(np.array(float(dimension)), np.array(float(particles)))
        return max(particles * self.method.children * dimension * self._fan_out, int(held) // 2)

    @cached_property
    def _fan_out(self) -> int:
        """Numbers handed to the model, or back, for each coordinate of a particle."""
        structure = self.structure
        reads = 8 * structure.components if structure.reads is None else len(structure.reads.values)
        readings = (reads + self.halo) * structure.channels // structure.dimension
        return max(1, readings, len(structure.parents.values) // structure.components)

    def random(self, step: int, rows: Ints) -> Random:
        return Random(self.seed).fork(step, rows)
