"""Builds what a model's `observation` is given: a component, a stack of them, or a sum of contributions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Ragged, grouped, plain, run_starts
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock, Neighbours
from mpf_actors.filters.calls import Call, arguments, require_shape
from mpf_actors.filters.indexing import PADDING, add_rows
from mpf_actors.model.base import Step
from mpf_actors.model.random import Random


class Terms(NamedTuple):
    """The factors of the filters' likelihoods: one for each filter and each sensor that reads it.

    They are sorted by filter, owned ones first. Each sensor has one owner, which counts it in the
    predictive likelihood of the whole state. `reads` lists the sensor's components.
    """

    filter: Ints
    sensor: Ints
    owned: Mask
    reads: Ragged
    #: The power that each factor is raised to: one, or less for a sensor that is merely nearby.
    taper: Floats

    def take(self, terms: Ints) -> "Terms":
        return Terms(
            self.filter[terms], self.sensor[terms], self.owned[terms], self.reads.take(terms), self.taper[terms]
        )


class Seen(NamedTuple):
    """The first argument of one call of `observation`, and the terms that its rows stand for."""

    call: Call
    terms: Ints
    values: Floats


class Stacks:
    """For sensors that read one component, or a stack of several."""

    def __init__(self, batch: Batch, terms: Terms, rows: Ints, neighbours: Neighbours | None) -> None:
        self._structure = structure = batch.structure
        self._groups, single = [], structure.single
        self.coupled = np.zeros(len(batch.ids), bool)
        widest = np.maximum.reduceat(structure.sizes[terms.reads.values], terms.reads.starts[:-1])
        for _, alike in grouped(terms.reads.lengths * (structure.widest + 1) + widest):
            stack = terms.reads.table(alike, terms.reads.lengths[alike[0]])
            sources = batch.sources(rows[alike], stack, neighbours)
            call = Call(
                batch, rows[alike], stack[:, :1] % single.components, terms.sensor[alike, None] % single.sensors
            )
            self._groups.append((call, alike, sources))
            self.coupled[rows[alike][(sources < PADDING).any(axis=(1, 2))]] = True

    def see(self, particles: Floats, foreign: Floats, clock: Clock, random: Random, paired: bool = False) -> list[Seen]:
        """Every particle beside every foreign draw, the draws running fastest; or each beside one."""
        axes = self._structure.is_vector, self._structure.stacked
        return [
            Seen(call, terms, arguments(particles, 1 if paired else foreign.shape[1], foreign, sources, *axes))
            for call, terms, sources in self._groups
        ]


@dataclass(frozen=True)
class Contributors:
    """Components of one size, each with the `(rows, most sensors)` terms that it adds to; -1 pads them."""

    call: Call
    sources: Ints
    terms: Ints


class Sums:
    """For sensors that read a sum of contributions. Own and foreign parts are summed apart."""

    def __init__(self, batch: Batch, terms: Terms, rows: Ints, neighbours: Neighbours | None) -> None:
        structure = batch.structure
        self._structure, self._count = structure, len(rows)
        self.channels = (structure.channels,) * bool(structure.model.channels)
        sensors = terms.sensor % structure.single.sensors
        self.call = Call(batch, rows, sensors[:, None], sensors[:, None])
        self.own: list[Contributors] = []
        self.foreign: list[Contributors] = []
        self.coupled = np.zeros(len(batch.ids), bool)

        term_of_pair = terms.reads.rows
        keys = rows[term_of_pair] * structure.components + terms.reads.values
        order = np.argsort(keys, kind="stable")
        starts = run_starts(keys[order])
        reached = Ragged(np.append(starts, len(order)), term_of_pair[order])
        readers, components = np.divmod(keys[order[starts]], structure.components)
        _, is_own = batch.locate(readers, structure.starts[components])
        self.coupled[readers[~is_own]] = True
        for key, alike in grouped(structure.sizes[components] * 2 + is_own):
            places, lengths = np.arange(reached.lengths[alike].max()), reached.lengths[alike, None]
            table = reached.values[reached.starts[alike, None] + np.minimum(places, lengths - 1)]
            numbers = components[alike, None, None] % structure.single.components
            call = Call(batch, readers[alike], numbers, sensors[table, None])
            sources = batch.sources(readers[alike], components[alike, None], neighbours)
            (self.own if key % 2 else self.foreign).append(
                Contributors(call, sources, np.where(places < lengths, table, -1))
            )

    def see(self, particles: Floats, foreign: Floats, clock: Clock, random: Random, paired: bool = False) -> list[Seen]:
        """Every particle beside every foreign draw, the draws running fastest; or each beside one."""
        totals = self.own_totals(particles, clock, random)
        if self.foreign:
            others = self.foreign_totals(foreign, [group.terms for group in self.foreign], self._count, clock, random)
            if paired:
                totals += others[:, np.arange(totals.shape[1]) % others.shape[1]]
            else:
                totals = (totals[:, :, None] + others[:, None]).reshape(self._count, -1, *self.channels)
        elif foreign.shape[1] > 1 and not paired:  # every sensor that reads a neighbour is silent
            totals = totals.repeat(foreign.shape[1], axis=1)
        return [Seen(self.call, np.arange(self._count), totals)]

    def own_totals(self, particles: Floats, clock: Clock, random: Random) -> Floats:
        """`(terms, particles[, channels])` sums over each filter's own components."""
        totals = np.zeros((self._count, particles.shape[1], *self.channels))
        for group in self.own:
            self._add(group, particles, 1, NO_DRAWS, group.terms, totals, clock, random)
        return totals

    def foreign_totals(self, foreign: Floats, targets: list[Ints], count: int, clock: Clock, random: Random) -> Floats:
        """`(count, draws[, channels])` sums of foreign contributions, each added to its target."""
        totals = np.zeros((count, foreign.shape[1], *self.channels))
        for group, group_targets in zip(self.foreign, targets, strict=True):
            self._add(group, np.empty((0, 1, 1)), foreign.shape[1], foreign, group_targets, totals, clock, random)
        return totals

    def _add(
        self,
        group: Contributors,
        particles: Floats,
        repeats: int,
        foreign: Floats,
        targets: Ints,
        totals: Floats,
        clock: Clock,
        random: Random,
    ) -> None:
        def contribute(own: Floats, step: Step) -> Floats:
            shape = (*step.sensor.shape[:2], *totals.shape[1:])
            added = np.asarray(self._structure.methods.contribution(own, step), float)
            require_shape(added.shape, shape)
            return added if added.shape == shape else np.broadcast_to(added, shape)

        states = arguments(particles, repeats, foreign, group.sources, self._structure.is_vector, stack=False)
        streams = random.fork("contribution", group.call.component_streams)
        added = group.call("contribution", contribute, clock, streams, totals.shape[1], states[:, None])
        rows = plain(added).reshape(targets.size, -1)
        add_rows(rows, targets.ravel(), totals.reshape(len(totals), -1))
