"""A model's prior and transition, as a batch of filters sees them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, grouped, plain
from mpf_actors.errors import ModelError
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock, Neighbours, Summaries
from mpf_actors.filters.calls import Call, arguments, fitting
from mpf_actors.filters.indexing import scatter
from mpf_actors.model.base import Step
from mpf_actors.model.lattice import Lattice
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.normal import Normal, correlated_sample
from mpf_actors.model.random import Random
from mpf_actors.model.tape import Tape

_LARGE = 512


@dataclass(frozen=True)
class Kind:
    """Components alike in size and number of parents. The sources are `(rows, size, stack)`."""

    call: Call
    own: Ints
    parents: Ints


class Dynamics:
    """Noise is keyed by component, so that every partition and placement draws the same."""

    def __init__(self, batch: Batch, neighbours: Neighbours | None = None, ordered: bool = False) -> None:
        self.batch, self.neighbours, self._ordered = batch, neighbours, ordered
        self.kinds = _kinds(batch, neighbours)
        self._vector = batch.structure.is_vector
        self._correlation: Any = None
        self._correlation_root: Floats = np.empty(0)

    def prior(self, count: int, clock: Clock, random: Random, tape: Tape | None = None) -> Floats:
        """`count` particles for each filter, from before the first step."""
        prior = self.batch.structure.model.prior
        by_component = bool(inspect.signature(prior).parameters)
        law = prior if by_component else lambda step: prior()
        return self.sample("prior", law, lambda kind: (), count, clock, random, tape=tape)

    def propagate(
        self,
        particles: Floats,
        children: int,
        foreign: Floats,
        clock: Clock,
        random: Random,
        lattice: bool = False,
        tape: Tape | None = None,
    ) -> Floats:
        """`children` successors of each particle, siblings side by side."""
        return self.sample(
            "transition",
            self.batch.structure.methods.transition,
            lambda kind: self.inputs(kind, particles, children, foreign),
            particles.shape[1] * children,
            clock,
            random,
            lattice,
            tape,
        )

    def inputs(self, kind: Kind, particles: Floats, children: int, foreign: Floats) -> tuple[Floats, Floats]:
        """The `own` and `parents` arguments of the model's transition."""
        return (
            arguments(particles, children, NO_DRAWS, kind.own, self._vector, stack=False),
            arguments(particles, children, foreign, kind.parents, self._vector, stack=True),
        )

    def sample(
        self,
        name: str,
        law: Callable[..., Any],
        inputs: Callable[[Kind], tuple[Floats, ...]],
        count: int,
        clock: Clock,
        random: Random,
        lattice: bool = False,
        tape: Tape | None = None,
    ) -> Floats:
        """`count` particles for each filter from `law(*inputs(kind), step)`."""
        particles: Floats = np.empty((len(self.batch.ids), count, self.batch.dimension))
        for kind in self.kinds:
            rows, size, _ = kind.own.shape

            def draw(own: Ints, *given: Any) -> Floats:
                step: Step = given[-1]
                shape = (len(own), count, own.shape[1]) if self._vector else (len(own), count)

                def noise(normal: Normal) -> Floats:
                    mixed = self._correlated_noise(normal, count, random, name, tape)
                    return arguments(mixed, 1, NO_DRAWS, own, self._vector, stack=False)

                return correlated_sample(fitting(law(*given), shape), step._random, shape, noise)

            streams = random.fork(name, kind.call.component_streams)
            if tape:
                streams = tape.streams(streams, kind.call.rows)
            elif lattice:
                streams = Lattice(streams, kind.own[:, 0, 0] % self.batch.dimension, self.batch.dimension)
            drawn = kind.call(name, draw, clock, streams, count, kind.own, *inputs(kind))
            values = plain(drawn).reshape(rows, count, size)
            kind.call.require_finite(name, clock, values)
            if values.shape == particles.shape:
                particles = values
                break
            scatter(values, kind.own[..., 0], particles)
        return particles if self.batch.structure.support is None else self._supported(particles, name, clock)

    def _supported(self, particles: Floats, name: str, clock: Clock) -> Floats:
        confined, structure = self.batch.confined(particles), self.batch.structure
        if structure.support and not structure.support.is_declared:
            for row, sample, column in np.argwhere(confined != particles)[:1]:
                coordinate = structure.state_names[self.batch.coordinates[row, column]]
                raise ModelError(
                    f"{type(structure.model).__name__}.{name} failed at step {clock.number}, "
                    f"{self.batch.describe(row)}: it gave {coordinate} = "
                    f"{particles[row, sample, column]:g}, where the model itself raises an error or gives NaN. "
                    "To hold the state inside limits, declare state_bounds or state_counts."
                )
        return confined

    def _correlated_noise(
        self, distribution: Normal, count: int, random: Random, name: str, tape: Tape | None
    ) -> Floats:
        """Standard normal noise with the model's correlation inside each subspace.

        Where particles keep their order it also holds across subspaces, at no cost in messages: each filter
        draws the noise of the whole state from the same streams, and mixes its own rows of it.
        """
        given, own = distribution.correlation, self.batch.coordinates
        dimension = self.batch.structure.single.dimension
        mixed_from = np.arange(dimension)[None] if self._ordered else own % dimension
        if not (given is self._correlation or (callable(given) and given == self._correlation)):
            lower = root(distribution.correlations(mixed_from))
            if np.isnan(lower).any():
                raise ValueError("the correlation is not positive semi-definite")
            self._correlation, self._correlation_root = given, lower[0, own] if self._ordered else lower
        streams = random.fork("correlated", (mixed_from + self.batch.runs[: len(mixed_from), None]).ravel())
        if tape:  # each filter moves its own copy
            mixed_from = np.broadcast_to(mixed_from, (len(own), mixed_from.shape[1]))
            streams = tape.streams(streams.fork(name, mixed_from.ravel()), np.indices(mixed_from.shape)[0].ravel())
        mixed = self._correlation_root @ streams.normal(count).reshape(*mixed_from.shape, count)
        return np.ascontiguousarray(mixed.transpose(0, 2, 1))


class Motion(NamedTuple):
    """The dynamics over one step, with the neighbours' summaries of that step."""

    dynamics: Dynamics
    clock: Clock
    random: Random
    shared_draws: bool
    #: The neighbours, if they may be integrated out in closed form.
    gaussians: Summaries | None = None

    def foreign(self, particles: int, children: int, mirrored: bool = False) -> Floats:
        """Draws of the neighbours: one for each place in a family, or else one for every child.

        A large cloud takes a quarter as many, in mirrored pairs. Those have the exact mean, which is worth more.
        """
        if self.dynamics.neighbours is None:
            return NO_DRAWS
        count, random = children if self.shared_draws else particles * children, self.random.fork("parents")
        if mirrored and not self.shared_draws and count >= _LARGE:
            count, random = count // 8 * 2, random.mirrored()
        return self.dynamics.neighbours.draw(count, random)

    def propagate(self, particles: Floats, children: int = 1, lattice: bool = False) -> Floats:
        foreign = self.foreign(particles.shape[1], children, mirrored=self.gaussians is not None)
        return self.dynamics.propagate(particles, children, foreign, self.clock, self.random, lattice)


def _kinds(batch: Batch, neighbours: Neighbours | None) -> list[Kind]:
    structure, components, rows = batch.structure, batch.members.values, batch.members.rows
    parents = structure.parents.take(components)
    widest_parent = np.zeros(len(components), np.int64)
    np.maximum.at(widest_parent, parents.rows, structure.sizes[parents.values])
    base = structure.widest + 1
    kinds = []
    for _, alike in grouped((parents.lengths * base + widest_parent) * base + structure.sizes[components]):
        column = components[alike, None]
        own = batch.sources(rows[alike], column)
        stack = parents.table(alike, parents.lengths[alike[0]])
        stacked = batch.sources(rows[alike], stack, neighbours) if stack.size else own[..., :0]
        numbers = column % structure.single.components
        kinds.append(Kind(Call(batch, rows[alike], numbers, numbers), own, np.ascontiguousarray(stacked)))
    return kinds
