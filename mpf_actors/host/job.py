"""What every host must know of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpf_actors.arrays import Floats, Ints, Ragged
from mpf_actors.errors import InputError
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.methods.base import Belief, Method
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure
from mpf_actors.partition.partition import Partition

#: A guess at how many sensors with a range a component reaches.
SENSORS_IN_RANGE = 8.0
_FREE_DRAWS = 10  # most filters need none, so only more than these make a batch smaller


@dataclass(frozen=True)
class Job:
    structure: Structure
    method: Method[Belief, Belief]
    scheme: Scheme
    seed: int
    #: Whether a summary that was sent may fail to arrive.
    lossy: bool = False
    #: Steps between tests of the predictions. Zero is never.
    test_every: int = 0
    #: How many nearby sensors each filter also uses.
    halo: int = 0
    #: Each component's node, if filters on different nodes must not share a batch. A batch is padded to its largest
    #: filter, so where routes change, one node's routes would otherwise reach the last digits of another's estimates.
    nodes: Ints | None = None
    #: What rounded summaries are measured from, by coordinate. None is zero.
    origin: Floats | None = None
    #: Whether each sensor's own predictive log density is wanted.
    by_sensor: bool = False
    #: The levels of the quantiles that go with the estimates.
    quantiles: tuple[float, ...] = ()
    #: Whether hosts add up their filters' log-likelihoods, in place of sending each.
    folds: bool = False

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

    @cached_property
    def has_gaps(self) -> bool:
        """Whether a filter may have to do without a fresh summary."""
        scheme = self.scheme
        return self.lossy or scheme.threshold > 0 or scheme.difference or scheme.on_demand or not scheme.speaks

    @cached_property
    def is_paired(self) -> bool:
        """Whether each particle meets only the draw of the neighbours that stands in its own place."""
        return self.scheme.is_ordered or self.method.pairs_draws

    @property
    def may_marginalise(self) -> bool:
        """Whether closed-form weights are wanted, and the readings are sums."""
        return self.scheme.is_gaussian and self.scheme.weights != "sampled" and self.structure.additive

    def shapes(self, partition: Partition) -> tuple[Ints, Ints]:
        """Each filter's dimension, and its number of particles."""
        dimensions = np.bincount(partition.rows, self.structure.sizes).astype(np.int64)
        return dimensions, self.method.counts(partition.members.lengths)

    def belief_bytes(self, partition: Partition) -> float:
        dimensions, counts = self.shapes(partition)
        return 8 * float(self.method.belief_numbers(dimensions * 1.0, counts * 1.0).sum())

    def working_numbers(self, members: Ragged, dimensions: Ints, counts: Ints) -> Floats:
        """Roughly how many numbers each filter adds to its batch's largest array."""
        sizes, particles = dimensions.astype(float), counts.astype(float)
        loads = np.maximum(np.add.reduceat(self._loads[members.values], members.starts[:-1]), sizes)
        samples = np.maximum(particles * self.method.children, self.method.samples(sizes, particles))
        samples *= max(self.draws(particles.max()) / _FREE_DRAWS, 1)
        return np.maximum(samples * loads, self.method.belief_numbers(sizes, particles) / 2)

    def draws(self, particles: float) -> float:
        """How many draws of the neighbours a particle meets in a likelihood that reads them."""
        return 1 if self.is_paired else self.scheme.drawn(self.method.draws, particles)

    @cached_property
    def _loads(self) -> Floats:
        """For each component, the numbers handed to the model, or back, for one particle."""
        structure, reads = self.structure, self.structure.reads
        if reads is None:
            seen = np.full(structure.components, SENSORS_IN_RANGE * structure.channels)
        else:
            each = structure.widest * reads.lengths[reads.rows] if structure.stacked else None
            seen = np.bincount(reads.values, each, structure.components) * float(structure.channels)
        return np.maximum(seen, structure.parents.lengths * structure.widest)

    def random(self, step: int, rows: Ints) -> Random:
        return Random(self.seed).fork(step, rows)
