"""What a live filter hands back: a step's estimate, and its particles."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mpf_actors.api.session import Session
from mpf_actors.arrays import Floats, Ints
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.errors import MpfError
from mpf_actors.host.protocol import Moments
from mpf_actors.outputs.covariances import Triangles, component_number
from mpf_actors.outputs.layout import WIDE
from mpf_actors.partition.partition import Partition


class _Covariances(NamedTuple):
    triangles: Triangles
    component_names: list[str]
    entries: Floats | None


@dataclass(frozen=True)
class Estimate:
    """The state after one step. `mean` and `std` go by coordinate, the sample size and `partition` by component."""

    step: int
    time: float
    mean: Floats
    std: Floats
    log_likelihood: float
    effective_sample_size: Floats
    #: The id of the filter that held each component.
    partition: Ints
    #: With `output.quantiles`: an array by coordinate for each level.
    quantiles: dict[float, Floats] | None = None
    #: With `filter.horizon`: the `mean` and `std` of the state that many steps ahead.
    forecast: Moments | None = None
    #: With `filter.lag`: the `mean` and `std` of the state that many steps back, once there is such a step.
    smoothed: Moments | None = None
    _covariances: _Covariances | None = field(default=None, repr=False, compare=False)

    def covariance(self, component: int | str) -> Floats:
        """`(size, size)` of one component, by number or name. Angles deviate the short way round."""
        if self._covariances is None:
            raise MpfError("only an estimate that Filter.step returned has covariances")
        triangles, names, entries = self._covariances
        number = component_number(component, names, len(self.partition))
        return triangles.matrix(number, self.std[None], None if entries is None else entries[None])[0]


class Particles(NamedTuple):
    """One filter's cloud."""

    #: `(count, coordinates)`.
    particles: Floats
    #: `(count,)`. They sum to one.
    weights: Floats
    #: The place of each column in the whole state, and its name.
    coordinates: Ints
    names: list[str]


def estimate_of(outcome: Outcome, session: Session, triangles: Triangles) -> Estimate:
    estimates, partition, structure = outcome.estimates, outcome.partition, session.job.structure
    levels, quantiles, table = session.scenario.output.quantiles, estimates.quantiles, estimates.covariances
    names = structure.component_names if structure.dimension <= WIDE else []
    return Estimate(
        outcome.clock.number,
        outcome.clock.time,
        estimates.mean.copy(),
        estimates.std.copy(),
        float(estimates.log_likelihood.sum()),
        estimates.effective_sample_size.take(partition.rows),
        partition.owner.copy(),
        None if quantiles is None else dict(zip(levels, quantiles.T.copy(), strict=True)),
        None if outcome.forecast is None else Moments(*outcome.forecast.T.copy()),
        Moments(*estimates.moments[:, -1].T.copy()) if outcome.clock.number > session.job.method.lag > 0 else None,
        _Covariances(triangles, names, None if table is None else triangles.packed(table)),
    )


def clouds_of(session: Session, offsets: Floats | None) -> list[Particles]:
    """In order of the filters' ids. `offsets` are what screening took from the readings."""
    structure, supervisor = session.job.structure, session.supervisor
    snapshot = supervisor.surviving(supervisor.coordinator.snapshot)
    partition, names, clouds = Partition(snapshot.owner), structure.state_names, {}
    for ids, (particles, weights, *_) in snapshot.filters.beliefs:
        for index, row in enumerate(np.searchsorted(partition.ids, ids).tolist()):
            coordinates = structure.coordinates(partition.members.row(row))
            states = particles[index] + (0.0 if offsets is None else offsets[coordinates])
            clouds[row] = Particles(states, weights[index].copy(), coordinates, [names[place] for place in coordinates])
    return [clouds[row] for row in sorted(clouds)]
