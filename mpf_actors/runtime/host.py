"""A host holds filters and steps them. It is the same code in a Ray actor and in the calling process."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Ragged, grouped, offsets, placed, ranges
from mpf_actors.errors import InputError
from mpf_actors.exchange.links import Links, Mail, Memory
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.sorter import Sorter
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.closed_form import allows_closed_form
from mpf_actors.filters.method import Cloud
from mpf_actors.filters.sensing import Terms
from mpf_actors.runtime import wire
from mpf_actors.runtime.bank import Bank
from mpf_actors.runtime.holdings import Holding, Holdings, composed, marginal
from mpf_actors.runtime.job import Estimates, Job

#: Numbers that a batch works on at a time: enough to hide Python's overhead, few enough to stay in cache.
BATCH_NUMBERS = 2**16


#: Estimates, the next filtering summaries and, if asked for, each batch's ids and covariances.
Report = tuple[Estimates, list[Mail], list[tuple[Ints, Floats]]]


class Host:
    """Its public methods, but for `handle`, are the commands that the coordinator can send."""

    def __init__(self, job: Job) -> None:
        # Once a block this large has been freed, glibc keeps smaller ones for reuse. Otherwise it hands each of a
        # step's temporaries back to the kernel, and pays for a page fault on every page of the next.
        np.empty(30 * 2**20, np.uint8)
        self._job = job
        self._banks: list[Bank] = []
        self._sorters: dict[int, tuple[Sorter, Sorter]] = {}
        self._memories: list[list[Memory | None]] = [[None, None] for _ in job.rounds]
        self._closed_form: bool | None = None

    def handle(self, request: bytes) -> bytes:
        """Carry out a list of `[command, *arguments]`, and answer with the result of the last."""
        result = None
        with np.errstate(all="ignore"):  # what matters is caught as NaN, and reported with its place
            for command, *arguments in wire.unpack(request):
                result = getattr(self, command)(*arguments)
        return wire.pack(result)

    def assign(self, ids: Ints, members: Ragged, arrivals: list[Any], step: int) -> None:
        """Hold these filters from now on. Each arrival is the marginals that make up a new one."""
        holdings = self._holdings() + [composed(self._job, pieces, step) for pieces in arrivals]
        # A coordinate's sender may have changed, so senders forget what they last said of it.
        self._rebuild(ids, members, holdings, [[heard, None] for heard, _ in map(self._remembered, self._job.rounds)])

    def restore(self, ids: Ints, members: Ragged, holdings: list[Holding], memories: list[list[Memory | None]]) -> None:
        self._rebuild(ids, members, holdings, memories)

    def snapshot(self) -> tuple[list[Holding], list[list[Memory | None]]]:
        return self._holdings(), [self._remembered(round_) for round_ in self._job.rounds]

    def connect(self, round_: int, outgoing: list[Links], incoming: list[Links], terms: Terms | None) -> None:
        """Take this host's links in one round. The predictive round comes with the likelihood's terms."""
        earlier, self._memories[round_] = self._remembered(round_), [None, None]
        senders = Sorter(outgoing, lambda links: self._bank_of(links.sender))
        receivers = Sorter(incoming, lambda links: self._bank_of(links.receiver))
        self._sorters[round_] = senders, receivers
        if terms is not None:
            by_bank = dict(grouped(self._bank_of(terms.filter)))
            self._terms = [by_bank.get(index, np.zeros(0, np.int64)) for index in range(len(self._banks))]
        for index, bank in enumerate(self._banks):
            share = None if terms is None else terms.take(self._terms[index])
            bank.connect(round_, senders.links_of(index), receivers.links_of(index), share, earlier)

    def start(self, clock: Clock) -> None:
        for bank in self._banks:
            bank.start(int(self._job.method.counts(bank.batch.members.lengths[:1])[0]), clock)

    def summarise(self, step: int) -> Report:
        return self._report(lambda index, bank: bank.at_rest(), step, with_covariances=False)

    def predict(self, clock: Clock, mail: list[Mail]) -> list[Mail]:
        by_bank = self._sorters[Kind.FILTERING][1].split(mail)
        posted = {index: bank.predict(clock, by_bank.get(index, [])) for index, bank in enumerate(self._banks)}
        return self._sorters[Kind.PREDICTIVE][0].join(posted)

    def update(self, clock: Clock, mail: list[Mail], readings: Floats, with_covariances: bool) -> Report:
        by_bank, closed_form = self._sorters[Kind.PREDICTIVE][1].split(mail), self._uses_closed_form(clock)

        def work(index: int, bank: Bank) -> tuple[Cloud, Estimates]:
            return bank.update(clock, by_bank.get(index, []), readings[self._terms[index]], closed_form)

        return self._report(work, clock.number, with_covariances)

    def advance(self, clock: Clock, mail: list[Mail], readings: Floats, with_covariances: bool) -> Report:
        """A whole step, for when no likelihood reads another filter. One batch's children exist at a time."""
        by_bank = self._sorters[Kind.FILTERING][1].split(mail)

        def work(index: int, bank: Bank) -> tuple[Cloud, Estimates]:
            bank.predict(clock, by_bank.get(index, []))
            return bank.update(clock, [], readings[self._terms[index]], closed_form=False)

        return self._report(work, clock.number, with_covariances)

    def foresee(self, ahead: int, clock: Clock, mail: list[Mail]) -> list[Mail] | Floats:
        """One step of a forecast: its summaries or, at the horizon, its `(coordinates, 2)` means and stds."""
        senders, receivers = self._sorters[Kind.FORECAST]
        by_bank = receivers.split(mail) if ahead else {}
        foreseen = [bank.foresee(ahead, clock, by_bank.get(index, [])) for index, bank in enumerate(self._banks)]
        if ahead < self._job.method.horizon:
            return senders.join({index: posted for index, (posted, _) in enumerate(foreseen)})
        return placed([moments for _, moments in foreseen], self._coordinates)

    def export(self, pieces: list[tuple[int, list[int], int]], step: int) -> list[Floats]:
        """For each filter, components and count, that many particles of that marginal."""
        banks = [self._banks[index] for index in self._bank_of(np.array([piece[0] for piece in pieces]))]
        return [
            marginal(self._job, bank.batch, bank.belief, *piece, step)
            for bank, piece in zip(banks, pieces, strict=True)
        ]

    def _report(
        self, work: Callable[[int, Bank], tuple[Cloud, Estimates]], step: int, with_covariances: bool
    ) -> Report:
        parts, posted, covariances = [], {}, []
        for index, bank in enumerate(self._banks):
            posterior, estimates = work(index, bank)
            posted[index] = bank.post(Kind.FILTERING, posterior, step, estimates)
            parts.append(estimates)
            if with_covariances:
                covariances.append((bank.batch.ids, bank.covariances(posterior)))
        joined = parts[0] if len(parts) == 1 else Estimates.joined(parts, self._coordinates, self._filters)
        return joined, self._sorters[Kind.FILTERING][0].join(posted), covariances

    def _rebuild(
        self, ids: Ints, members: Ragged, holdings: list[Holding], memories: list[list[Memory | None]]
    ) -> None:
        job, held = self._job, Holdings(holdings, self._job.structure.components) if holdings else None
        dimensions = np.add.reduceat(job.structure.sizes[members.values], members.starts[:-1])
        starts = offsets(dimensions)
        self._ids, self._memories = ids, memories
        self._filters = list(_batches(job, dimensions, job.method.counts(members.lengths)))
        self._coordinates = [ranges(starts[rows], dimensions[rows]) for rows in self._filters]
        self._bank_numbers, self._banks = np.empty_like(ids), []
        for index, rows in enumerate(self._filters):
            self._bank_numbers[rows] = index
            belief = held and job.method.belief(*held.arrays(ids[rows]))
            self._banks.append(Bank(job, Batch(job.structure, ids[rows], members.take(rows)), belief))

    def _bank_of(self, ids: Ints) -> Ints:
        return self._bank_numbers[np.searchsorted(self._ids, ids)]

    def _holdings(self) -> list[Holding]:
        return [(bank.batch.ids, bank.belief) for bank in self._banks if bank.belief is not None]

    def _remembered(self, round_: int) -> list[Memory | None]:
        """What the inboxes and the outboxes of a round hold, or held before the banks were rebuilt."""
        if not self._job.has_gaps:
            return [None, None]
        ends = [bank.memories(round_) for bank in self._banks]
        live = [Memory.merged([memory for end in ends for memory in end[side]]) for side in (0, 1)]
        return [now or before for now, before in zip(live, self._memories[round_], strict=True)]

    def _uses_closed_form(self, clock: Clock) -> bool:
        scheme = self._job.scheme
        if self._closed_form is None:
            wanted = scheme.is_gaussian and scheme.weights != "sampled"
            self._closed_form = wanted and allows_closed_form(self._job.structure, clock)
        if scheme.weights == "closed_form" and not self._closed_form:
            raise InputError(
                'exchange.weights: "closed_form" needs readings that are a sum of contributions plus '
                'normal noise of fixed spread. Choose "auto" or "sampled".'
            )
        return self._closed_form


def _batches(job: Job, dimensions: Ints, counts: Ints) -> Iterator[Ints]:
    """The filters' positions, in batches of one dimension and particle count."""
    for _, alike in grouped(dimensions * (counts.max() + 1) + counts):
        numbers = job.working_numbers(int(dimensions[alike[0]]), int(counts[alike[0]]))
        yield from np.array_split(alike, min(-(-len(alike) * numbers // BATCH_NUMBERS), len(alike)))
