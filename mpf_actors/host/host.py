"""A host holds filters and steps them. It is the same code in a Ray actor and in the calling process."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Parts, Ragged, grouped, offsets, ranges, run_starts
from mpf_actors.errors import InputError
from mpf_actors.exchange.links import Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.closed_form import ClosedFormTest
from mpf_actors.host import protocol, wire
from mpf_actors.host.estimates import Estimates
from mpf_actors.host.handover import Holdings, composed, marginal
from mpf_actors.host.job import Job
from mpf_actors.host.local_filters import LocalFilters, Updated
from mpf_actors.host.mailroom import Mailroom
from mpf_actors.host.protocol import Delivery, Holding, Posted, Report, RoundMemory, Saved, Subspaces

#: Numbers that a batch works on at a time: enough to hide Python's overhead, few enough to stay in cache.
BATCH_NUMBERS = 2**16


class Host:
    """Its public methods, but for the first two, carry out the commands of `protocol`, which describes them."""

    def __init__(self, job: Job) -> None:
        # Once a block this large has been freed, glibc keeps smaller ones for reuse. Otherwise it hands each of a
        # step's temporaries back to the kernel, and pays for a page fault on every page of the next.
        np.empty(30 * 2**20, np.uint8)
        self._job = job
        self._batches: list[LocalFilters] = []
        self._mailrooms: dict[Kind, Mailroom] = {}
        self._memories = [RoundMemory() for _ in job.rounds]

    def handle(self, request: bytes) -> bytes:
        return wire.pack(self.carry_out(wire.unpack(request)))

    @np.errstate(all="ignore")  # what matters is caught as NaN, and reported with its place
    def carry_out(self, commands: Sequence[protocol.Command[Any]]) -> list[Any]:
        return [command.on(self) for command in commands]

    def assign(self, command: protocol.Assign) -> None:
        beliefs, memories = self.save()
        arrived = [composed(self._job, marginals, command.step) for marginals in command.arrivals]
        # What was last said of a coordinate is forgotten if its filter has changed.
        structure, (ids, members) = self._job.structure, command.subspaces
        unchanged = ~np.isin(ids, [holding.ids[0] for holding in arrived])
        kept = structure.coordinates(members.take(np.flatnonzero(unchanged)).values)
        for round_, (heard, sent) in enumerate(memories):
            if heard and command.moved is not None:
                heard = heard.take(~np.isin(heard.keys // structure.dimension, command.moved))
            memories[round_] = RoundMemory(heard, sent and sent.take(np.isin(sent.keys % structure.dimension, kept)))
        self._rebuild(command.subspaces, Saved(beliefs + arrived, memories))

    def connect(self, command: protocol.Connect) -> None:
        round_, terms = command.round, command.terms
        earlier, self._memories[round_] = self._remembered(round_), RoundMemory()
        self._mailrooms[round_] = mailroom = Mailroom(command, self._ids, self._batch_of)
        if terms is not None:
            by_batch = dict(grouped(self._batch_of(terms.filter)))
            self._terms = [by_batch.get(index, np.zeros(0, np.int64)) for index in range(len(self._batches))]
        for index, filters in enumerate(self._batches):
            own = None if terms is None else terms.take(self._terms[index])
            links = mailroom.senders.links_of(index), mailroom.receivers.links_of(index)
            filters.connect(protocol.Connect(round_, *links, own, command.start), earlier)

    def start(self, command: protocol.Start) -> None:
        for filters in self._batches:
            filters.start(int(self._job.method.counts(filters.batch.members.lengths[:1])[0]), command.clock)

    def summarise(self, command: protocol.Summarise) -> Report:
        estimates, mail, covariances = zip(*(filters.at_rest(*command) for filters in self._batches), strict=True)
        posted = Posted(self._mailrooms[Kind.FILTERING].whole(list(mail)))
        whole = Estimates.joined(estimates, self._coordinates, self._filters, False)
        return Report(whole, posted, [each for some in covariances for each in some])

    def predict(self, command: protocol.Predict) -> Posted:
        clock, delivery, needed = command
        posted = [filters.predict(clock, own, needed) for filters, own in self._sorted(Kind.FILTERING, delivery)]
        return self._mailrooms[Kind.PREDICTIVE].post(posted)

    def update(self, command: protocol.Update) -> Report:
        clock, delivery, readings, with_covariances = command
        closed_form, updated = self._uses_closed_form(clock), []
        for (filters, mail), terms in zip(self._sorted(Kind.PREDICTIVE, delivery), self._terms, strict=True):
            updated.append(filters.update(clock, mail, readings.take(terms, axis=0), closed_form, with_covariances))
        return self._report(updated)

    def advance(self, command: protocol.Advance) -> Report:
        (clock, delivery, readings, with_covariances), updated = command, []
        for (filters, mail), terms in zip(self._sorted(Kind.FILTERING, delivery), self._terms, strict=True):
            filters.predict(clock, mail)
            updated.append(filters.update(clock, [], readings.take(terms, axis=0), False, with_covariances))
        return self._report(updated)

    def forecast(self, command: protocol.Forecast) -> Posted:
        ahead, clock, delivery = command
        posted = [filters.forecast(ahead, clock, own)[0] for filters, own in self._sorted(Kind.FORECAST, delivery)]
        return self._mailrooms[Kind.FORECAST].post(posted)

    def conclude(self, command: protocol.Conclude) -> Floats:
        horizon, sorted_ = self._job.method.horizon, self._sorted(Kind.FORECAST, command.delivery)
        return self._coordinates.joined([filters.forecast(horizon, command.clock, own)[1] for filters, own in sorted_])

    def recall(self) -> list[Mail]:
        return self._mailrooms[Kind.FILTERING].kept

    def export(self, command: protocol.Export) -> list[protocol.Marginal]:
        holders = [self._batches[index] for index in self._batch_of(np.array([piece.old for piece in command.pieces]))]
        return [
            marginal(self._job, filters.batch, filters.belief, piece, command.step, filters.tallies)
            for filters, piece in zip(holders, command.pieces, strict=True)
        ]

    def save(self) -> Saved:
        beliefs = [Holding(filters.batch.ids, filters.held) for filters in self._batches if filters.has_started]
        return Saved(beliefs, [self._remembered(round_) for round_ in self._job.rounds])

    def restore(self, command: protocol.Restore) -> None:
        self._rebuild(command.subspaces, command.saved)

    def _sorted(self, round_: Kind, delivery: Delivery) -> list[tuple[LocalFilters, list[Mail]]]:
        """Each batch with its own part of a round's mail."""
        by_batch = self._mailrooms[round_].receive(delivery)
        return [(filters, by_batch.get(index, [])) for index, filters in enumerate(self._batches)]

    def _report(self, updated: list[Updated]) -> Report:
        estimates, _, covariances, by_sensor = updated[0]
        if len(updated) > 1:
            estimates = Estimates.joined([part.estimates for part in updated], self._coordinates, self._filters, False)
            covariances = [each for part in updated for each in part.covariances]
            by_sensor = [each for part in updated for each in part.by_sensor]
        posted = self._mailrooms[Kind.FILTERING].post([part.mail for part in updated])
        return Report(estimates.folded() if self._job.folds else estimates, posted, covariances, by_sensor)

    def _rebuild(self, subspaces: Subspaces, saved: Saved) -> None:
        (ids, members), (holdings, memories) = subspaces, saved
        job, held = self._job, Holdings(holdings, self._job.structure.components) if holdings else None
        dimensions = np.add.reduceat(job.structure.sizes[members.values], members.starts[:-1])
        starts = offsets(dimensions)
        self._ids, self._memories = ids, list(memories)
        self._filters = Parts(list(_batches(job, members, dimensions)))
        self._coordinates = Parts([ranges(starts[rows], dimensions[rows]) for rows in self._filters.places])
        self._batch_numbers, self._batches = np.empty_like(ids), []
        for index, rows in enumerate(self._filters.places):
            self._batch_numbers[rows] = index
            arrays = held.arrays(ids[rows]) if held else None
            self._batches.append(LocalFilters(job, Batch(job.structure, ids[rows], members.take(rows)), arrays))

    def _batch_of(self, ids: Ints) -> Ints:
        return self._batch_numbers[np.searchsorted(self._ids, ids)]

    def _remembered(self, round_: Kind) -> RoundMemory:
        """What the inboxes and the outboxes of a round hold, or held before the batches were rebuilt."""
        if not self._job.has_gaps:
            return RoundMemory()
        now, before = RoundMemory.merged([filters.memory(round_) for filters in self._batches]), self._memories[round_]
        return RoundMemory(now.heard or before.heard, now.sent or before.sent)

    def _uses_closed_form(self, clock: Clock) -> bool:
        used = self._job.may_marginalise and self._closed_form.passes(clock)
        if self._job.scheme.weights == "closed_form" and not used:
            raise InputError(
                'exchange.weights: "closed_form" needs readings that are a sum of contributions plus '
                'normal noise of fixed spread. Choose "auto" or "sampled".'
            )
        return used

    @cached_property
    def _closed_form(self) -> ClosedFormTest:
        return ClosedFormTest(self._job.structure.single)


def _batches(job: Job, members: Ragged, dimensions: Ints) -> Iterator[Ints]:
    """The filters' positions, in batches of one dimension and particle count, and of about equal work."""
    counts = job.method.counts(members.lengths)
    numbers = job.working_numbers(members, dimensions, counts)
    kinds = dimensions * (counts.max() + 1) + counts
    if job.nodes is not None:
        kinds = kinds * (job.nodes.max() + 1) + job.nodes[members.values[members.starts[:-1]]]
    for _, alike in grouped(kinds):
        total = numbers[alike].sum()
        before = np.cumsum(numbers[alike]) - numbers[alike]
        yield from np.split(alike, run_starts(np.floor(before / total * np.ceil(total / BATCH_NUMBERS) + 1e-9))[1:])
