"""What every host must know of a run, and what it reports after a step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Parts
from mpf_actors.errors import InputError
from mpf_actors.exchange.links import Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.filters.kernels import tabulated
from mpf_actors.filters.method import Method
from mpf_actors.model.elementary import kernel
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


class Totals(NamedTuple):
    """Over all filters."""

    least_ess: float
    mean_ess: float
    log_likelihood: float
    evaluations: int


class Estimates(NamedTuple):
    """Of some filters in order of id. Two arrays hold them all, since each array costs time on the wire."""

    #: `(coordinates, 1 + lag, 2)` means and standard deviations of the state now, one step back, and so on.
    moments: Floats
    #: `(filters, 6)`: the effective sample size, the log-likelihood and its evaluations, whether every weight was
    #: zero, and how many readings were tested against the prediction and fell outside it.
    figures: Floats

    @classmethod
    def of(cls, cloud: Any, angles: Mask, lag: int) -> "Estimates":
        """Of a batch's cloud, which has a `past` if there is a lag. Figures after the first are left at zero."""
        moments, figures = tabulated(cloud.particles, cloud.weights, angles, 6)
        if lag:
            earlier = tabulated(cloud.past, cloud.weights, np.tile(angles, lag), 1)[0].reshape(len(angles), lag, -1, 2)
            moments = np.concatenate([moments, earlier.swapaxes(1, 2).reshape(-1, lag, 2)], axis=1)
        return cls(moments, figures)

    @classmethod
    def joined(cls, parts: Sequence["Estimates"], coordinates: Parts, filters: Parts) -> "Estimates":
        moments, figures = zip(*parts, strict=True)
        return cls(coordinates.joined(moments), filters.joined(figures))

    @property
    def mean(self) -> Floats:
        return self.moments[:, 0, 0]

    @property
    def std(self) -> Floats:
        return self.moments[:, 0, 1]

    @property
    def effective_sample_size(self) -> Floats:
        return self.figures[:, 0]

    def totals(self) -> Totals:
        return Totals(*_totals(self.figures))


@kernel
def _totals(figures: Floats) -> tuple[float, float, float, int]:
    sizes = figures[:, 0]
    return sizes.min(), sizes.mean(), figures[:, 1].sum(), int(figures[:, 2].sum())


class Report(NamedTuple):
    """What a batch, or a host, has to say after a step."""

    estimates: Estimates
    #: The next filtering summaries.
    mail: list[Mail]
    #: If they were asked for, each batch's ids and covariances.
    covariances: list[tuple[Ints, Floats]]
