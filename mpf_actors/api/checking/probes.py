"""Each of a model's methods with plausible arguments, ready to be called again and again."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock
from mpf_actors.filters.calls import Call, fitting
from mpf_actors.filters.dynamics import Dynamics
from mpf_actors.filters.simulation import all_sensors
from mpf_actors.model.base import Step
from mpf_actors.model.distributions import Distribution
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure

_SAMPLES = 7


@dataclass(frozen=True)
class Probe:
    name: str
    method: Callable[..., Any]
    call: Call
    clock: Clock
    arguments: tuple[Floats, ...]
    #: The axes of a result after its rows and samples.
    trailing: tuple[int, ...]
    samples: int = _SAMPLES

    @property
    def label(self) -> str:
        return f"{type(self.call.batch.structure.model).__name__}.{self.name}"

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.call.rows), self.samples, *self.trailing

    def of_rows(self, rows: Ints) -> "Probe":
        call = Call(self.call.batch, self.call.rows[rows], self.call.component[rows], self.call.sensor[rows])
        return replace(self, call=call, arguments=tuple(argument[rows] for argument in self.arguments))

    def of_samples(self, samples: Ints) -> "Probe":
        return replace(self, arguments=tuple(argument[:, samples] for argument in self.arguments), samples=len(samples))

    def law(self) -> Distribution:
        def work(*given: Any) -> Distribution:
            return fitting(self.method(*(argument.copy() for argument in given[:-1]), given[-1]), self.shape)

        return self.call(self.name, work, self.clock, self._streams("call"), self.samples, *self.arguments)

    def outcome(self) -> Floats:
        """Draws from what the method returns or, failing that, a density. The same arguments give the same."""
        law = self.law()
        try:
            return np.array(law.sample(self._streams("outcome"), self.shape))
        except NotImplementedError:
            return np.array(np.broadcast_to(law.log_density(np.ones(self.shape)), self.shape))

    def _streams(self, purpose: str) -> Random:
        return Random(0).fork(purpose, self.call.sensor_streams)


def trial_states(dynamics: Dynamics, clock: Clock) -> Floats:
    """Whole states one step on from the prior, so that they differ even if the prior is a point."""
    return dynamics.propagate(dynamics.prior(_SAMPLES, clock, Random(0)), 1, NO_DRAWS, clock, Random(1))


def probes(structure: Structure, clock: Clock) -> Iterator[Probe]:
    model, dynamics = structure.model, Dynamics(Batch.whole(structure))
    states = trial_states(dynamics, clock)

    def prior(step: Step) -> Any:
        return model.prior(step) if inspect.signature(model.prior).parameters else model.prior()

    for kind in dynamics.kinds:
        size = kind.own.shape[1:2] * structure.is_vector
        yield Probe("prior", prior, kind.call, clock._replace(number=0), (), size)
        yield Probe("transition", model.transition, kind.call, clock, dynamics.inputs(kind, states, 1, NO_DRAWS), size)
    channels = (structure.channels,) * bool(model.channels)
    for seen in all_sensors(dynamics.batch, states[0, 0]).sensing.see(states, NO_DRAWS, clock, Random(0)):
        yield Probe("observation", model.observation, seen.call, clock, (seen.values,), channels)
