"""The one time loop: it drives the rounds, routes summaries, and lets the policy split and merge filters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpf_actors.arrays import Floats, Mask, Ragged
from mpf_actors.coordinator.dispatcher import Dispatcher
from mpf_actors.coordinator.messaging.feed import gathered
from mpf_actors.coordinator.messaging.post import Post
from mpf_actors.coordinator.messaging.rounding import Origins, Rounding, Sent
from mpf_actors.coordinator.messaging.switchboard import Switchboard, Tasker
from mpf_actors.coordinator.migration import Arrivals
from mpf_actors.coordinator.mobility.moves import Mobility, Whereabouts
from mpf_actors.coordinator.outcome import Move, Outcome
from mpf_actors.coordinator.placement import Placement
from mpf_actors.coordinator.regrouping import Regrouping, assign
from mpf_actors.coordinator.sink import Sink, View
from mpf_actors.coordinator.snapshot import Snapshot
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.messages import COORDINATOR
from mpf_actors.filters.batch import Clock
from mpf_actors.host import protocol
from mpf_actors.host.estimates import Estimates
from mpf_actors.host.handover import narrowed
from mpf_actors.host.job import Job
from mpf_actors.host.protocol import Moments, Report, RoundMemory, Saved
from mpf_actors.model.reach import reads_at
from mpf_actors.network.radio import Radio
from mpf_actors.network.settings import Network
from mpf_actors.partition.dependencies import Ends
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Fixed, Policy
from mpf_actors.tables.clock.units import elapsed

_NONE = np.zeros(0, np.int64)


class Coordinator:
    """It relays everything, as Ray needs it to. But as a party to the run it knows only what its `Sink` does."""

    _mobility: Mobility | None

    def __init__(
        self,
        job: Job,
        partition: Partition,
        policy: Policy,
        hosts: Dispatcher,
        packed: int | None,
        network: Network | None = None,
        radio: Radio | None = None,
    ) -> None:
        self.job, self.hosts, self.radio, self._post = job, hosts, radio, Post(radio)
        self.ledger, self.steps, self.time = self._post.ledger, 0, -np.inf
        self._policy, self._packed, self._network = policy, packed, network
        self._is_self_tasked = bool(network and network.filters_move) and job.structure.reads is None
        self._tasker: Tasker = (
            "filters" if self._is_self_tasked else "nobody" if policy._sees_readings else "coordinator"
        )
        self.rounding = Rounding(job.structure, network, Origins())
        self._regrouping = Regrouping(job, policy, hosts, self._post)
        placement = Placement.first(job, partition, hosts, packed)
        for host in placement.filters:
            hosts.queue(host, protocol.Assign(placement.share(host), [], 0))
        self.board = Switchboard(job, hosts, placement, None, self._tasker)
        self._know(View(Moments(np.zeros(0), np.zeros(0))))

    @property
    def placement(self) -> Placement:
        return self.board.placement

    def step(self, readings: Floats, time: float, inputs: Floats) -> Outcome:
        board, post, clock = self.board, self._post, self._clock(self.steps, self.time, time, inputs)
        if not self.steps:
            self._start(clock)
        post.begin(clock.number)
        outcome = Outcome(clock, self.placement.partition, traffic=post.traffic)
        is_relaying, is_due = self._policy._sees_readings, self._regrouping.is_due(clock.number)
        checking = is_due and not is_relaying
        is_steered = self.job.structure.reads is None and not self._is_self_tasked

        if self._mobility:
            self._move(outcome, *self._mobility.take_over(outcome.partition))
        if self._is_alive or board.knowledge is None:  # the first step's orders are given before deployment
            board.task(self._sink.reads(clock) if is_steered else None, post, self._link_start(), self.steps)
        sent = self.rounding.read(readings)
        if is_relaying:
            sent = gathered(sent, post)
        if is_relaying and is_due and self._is_alive:
            self._regroup_ahead(outcome, sent)
        mail = board.filtering.deliver(post)
        feed, outcome.readings_used = self._read(sent, clock)
        if is_coupled := bool(board.predictive.outgoing or board.predictive.incoming):
            on_demand = self.job.scheme.on_demand and not self._is_self_tasked  # whose links are so already
            needed = board.feed.demand(feed, self.job.structure) if on_demand else None
            board.predictive.collect(
                self.hosts.call({host: protocol.Predict(clock, mail[host], needed) for host in feed})
            )
            mail = board.predictive.deliver(post)
        command = protocol.Update if is_coupled else protocol.Advance
        reports = self.hosts.call({host: command(clock, mail[host], feed[host], checking) for host in feed})
        board.filtering.collect({host: report.posted for host, report in reports.items()})
        outcome.estimates, outcome.links = self._gather(reports), board.filtering.outgoing + board.predictive.outgoing
        outcome.by_sensor = [batch for report in reports.values() for batch in report.by_sensor]
        outcome.readings_used -= sum(batch.unused for batch in outcome.by_sensor)
        outcome.shares_sensors = board.feed.is_shared
        if self.job.method.horizon:
            outcome.forecast = board.forecast(clock, post)
        every = self.radio.estimates_every if self.radio else 1
        heard = self._report(outcome, is_due=checking or is_steered or bool(every and clock.number % every == 0))

        self.steps, self.time = clock.number, time
        if checking and self._is_alive:
            self._regroup(outcome, heard, reports)
        if self._mobility:
            self._move(outcome, *self._mobility.hand_over(self.placement, self.hosts, self.steps))
            self._mobility.back_up(clock, self.placement.partition, self.rounding)
        if self.radio:
            outcome.deaths, outcome.has_coordinator = self.radio.deaths, self._is_alive
            ids = self.placement.partition.ids
            if outcome.deaths and self._mobility:
                outcome.stranded, outcome.had_standby = self._mobility.stranded(ids, outcome.deaths)
            elif outcome.deaths:
                outcome.stranded = ids[np.isin(self.radio.homes[ids], outcome.deaths)]
        return outcome

    def look_ahead(self, coming: Sequence[tuple[Floats, float, Floats]]) -> None:
        """Given the arguments of the next steps, have the hosts take them all in one call, if they need nothing more.

        It is for a run with no network, whose routes never change. Those steps must then follow. They go as ever,
        but find the hosts' replies waiting.
        """
        if self.steps and self.board.is_within_hosts:
            clock, calls = Clock(self.steps, self.time, 0.0, np.zeros(0)), []
            for readings, time, inputs in coming:
                clock = self._clock(clock.number, clock.time, time, inputs)
                calls += self.board.calls_within_hosts(clock, readings)
            self.hosts.call_ahead(calls)

    def snapshot(self) -> Snapshot:
        saved = self.hosts.call({host: protocol.Save() for host in self.placement.filters if self.steps}).values()
        memories = [RoundMemory.merged([part.memories[round_] for part in saved]) for round_ in self.job.rounds]
        return Snapshot(
            step=self.steps,
            time=float(self.time),
            owner=self.placement.partition.owner,
            formed=self._regrouping.formed.copy(),
            sink=self._sink.view,
            mail=self.board.waiting(),
            ledger=self.ledger.counts.copy(),
            filters=Saved([holding for part in saved for holding in part.beliefs], memories),
            network=self.radio.snapshot() if self.radio else None,
            knowledge=self.board.knowledge,
            blind=self._blind.view if self._blind else None,
            whereabouts=self._mobility.saved() if self._mobility and self.steps else None,
            origins=self.rounding.origins,
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot, on the hosts that are left and new ones for the rest."""
        self.steps, self.time, self._regrouping.formed = snapshot.step, snapshot.time, snapshot.formed.copy()
        self.ledger.counts = snapshot.ledger.copy()
        self._know(snapshot.sink, snapshot.blind, snapshot.whereabouts)
        self.rounding.origins = snapshot.origins
        if self.radio and snapshot.network:
            self.radio.restore(snapshot.network)
        self.hosts.release_all()
        placement = Placement.first(self.job, Partition(snapshot.owner), self.hosts, self._packed)
        for host in placement.filters:
            share = placement.share(host)
            saved = Saved(narrowed(snapshot.filters.beliefs, share.ids), snapshot.filters.memories)
            self.hosts.queue(host, protocol.Restore(share, saved))
        self.board = Switchboard(self.job, self.hosts, placement, snapshot.knowledge, self._tasker)
        self.board.filtering.mail = snapshot.mail

    @property
    def _is_alive(self) -> bool:
        return self.radio is None or self.radio.has_coordinator

    def _clock(self, steps: int, last: float, time: float, inputs: Floats) -> Clock:
        """Of the step that follows so many, the `last` of them at that time."""
        model = self.job.structure.model
        dt = elapsed(last, time, model.time_unit) if steps else model.time_step
        return Clock(steps + 1, time, float(dt), inputs.copy())

    def _start(self, clock: Clock) -> None:
        for host in self.placement.filters:
            self.hosts.queue(host, protocol.Start(clock.of_prior))
        reports = self.hosts.call({host: protocol.Summarise(0) for host in self.placement.filters})
        prior, filtering = self._gather(reports), self.board.filtering
        filtering.mail = filtering.joined({host: report.posted for host, report in reports.items()})
        self._know(View(Moments(prior.mean, prior.std)))
        self.rounding.anchor(clock)

    def _know(self, view: View, blind: View | None = None, whereabouts: Whereabouts | None = None) -> None:
        """A new link that gets no estimate from the coordinator starts from the forecast that any node can make."""
        job, network, self._mobility = self.job, self._network, None
        routes_change = job.structure.reads is None or not isinstance(self._policy, Fixed)
        is_blind = (routes_change and not job.scheme.speaks) or (network and network.filters_move)
        self._sink, self._blind = Sink(job, view), Sink(job, blind or view) if is_blind else None
        if network and network.filters_move and self.radio and self._blind:
            self._mobility = Mobility(job, network, self._policy, self.radio, self._post, self._blind, whereabouts)

    def _link_start(self) -> Moments | None:
        """What a new link goes on from if its first summary does not arrive. Before the first step, the prior does."""
        return (self._blind or self._sink).view.estimate if self.steps and self.job.has_gaps else None

    def _read(self, readings: Sent, clock: Clock) -> tuple[dict[int, Floats], int]:
        board, mobility = self.board, self._mobility
        if mobility is None or mobility.tasking is None:
            return board.feed.deliver(readings, self._post, self._policy._sees_readings)
        filtering = Ends(board.filtering.outgoing, board.filtering.incoming)
        routes = mobility.tasking.collect(mobility.own.reads(clock), self.placement.partition, readings, filtering)
        board.connect_sensors(routes, self._link_start())
        return board.feed.sorted(readings.values.take(routes.terms.sensor, axis=0))

    def _gather(self, reports: dict[int, Report]) -> Estimates:
        parts = [report.estimates for report in reports.values()]
        return Estimates.joined(parts, self.placement.coordinates, self.placement.rows, self.job.folds)

    def _report(self, outcome: Outcome, is_due: bool) -> Mask | None:
        """Send the estimates to the sink if they are due, and say which filters it has heard; None if all."""
        partition, structure, coordinates = outcome.partition, self.job.structure, None
        estimate, traffic = Moments(outcome.estimates.mean, outcome.estimates.std), self.placement.estimates_traffic
        if self.rounding.estimates.is_rounded:
            estimate, traffic = self._rounded(outcome, traffic)
        (heard,) = self._post.send([traffic]) if is_due else [None]
        if self.radio and (heard is not None or not is_due):
            outcome.unheard = partition.ids[:0] if heard is None else partition.ids[~heard]
            is_here = (self.radio.homes[partition.ids] == self.radio.homes[COORDINATOR]) & self._is_alive
            heard = is_here if heard is None else heard | is_here
            coordinates = np.repeat(heard[partition.rows], structure.sizes)
        self._sink.hear(outcome.clock, estimate, coordinates)
        if self._blind:
            self._blind.hear(outcome.clock, estimate, np.zeros(structure.dimension, bool))
        if self._mobility:
            self._mobility.hear(outcome.clock, Moments(outcome.estimates.mean, outcome.estimates.std))
        outcome.sink = self._sink.view.estimate if self.radio else None
        return heard

    def _rounded(self, outcome: Outcome, traffic: Traffic) -> tuple[Moments, Traffic]:
        """The estimates as the sink gets them, and their messages. Those from its own node lose nothing."""
        structure, moments, exact = self.job.structure, outcome.estimates.moments, outcome.estimates
        times = [moments[:, 0], *[moments[:, -1]] * bool(self.job.method.lag)]
        times += [] if outcome.forecast is None else [outcome.forecast]
        (estimate, *_), sizes = zip(*(self.rounding.state(Moments(*columns.T)) for columns in times), strict=True)
        payload = np.bincount(np.repeat(outcome.partition.rows, structure.sizes), sum(sizes)).astype(np.int64)
        assert self.radio is not None
        is_here = np.repeat(self.radio.homes[outcome.partition.owner] == self.radio.homes[COORDINATOR], structure.sizes)
        estimate = Moments(np.where(is_here, exact.mean, estimate.mean), np.where(is_here, exact.std, estimate.std))
        return estimate, replace(traffic, payload=payload + 2 * self.rounding.float_size)

    def _regroup(self, outcome: Outcome, heard: Mask | None, reports: dict[int, Report]) -> None:
        structure, view, reads = self.job.structure, self._sink.view.estimate, self.board.reads
        if self._is_self_tasked:  # it tasks no sensor, but can tell which targets are near the same ones
            reads = reads_at(structure, view.mean[structure.position], np.zeros(structure.components))
        sizes, covariances = outcome.estimates.effective_sample_size, _covariances(reports)
        free = self._regrouping.consult(outcome, self.placement, self.steps, reads, view, heard, sizes, covariances)
        self._regrouping.carry_out(outcome, self.board, free, self.steps, self._link_start(), self._mobility)

    def _regroup_ahead(self, outcome: Outcome, readings: Sent) -> None:
        """Before a step's readings are weighed, by the sensors that have reported to the coordinator."""
        placement, reads, view = self.placement, self.board.reads, self._sink.view.estimate
        reporting = readings.sizes[reads.rows] > 0
        reads = Ragged.from_pairs(reads.rows[reporting], reads.values[reporting], len(readings.sizes))
        reports = self.hosts.call({host: protocol.Summarise(self.steps, _NONE, True) for host in placement.filters})
        sizes = placement.rows.joined([report.estimates.effective_sample_size for report in reports.values()])
        free = self._regrouping.consult(outcome, placement, self.steps, reads, view, None, sizes, _covariances(reports))
        for _ in range(2):  # what has just left one filter may be wanted in another
            if not self._regrouping.carry_out(
                outcome, self.board, free, self.steps, self._link_start(), self._mobility
            ):
                break
        outcome.partition = self.placement.partition

    def _move(self, outcome: Outcome, moves: list[Move], arrivals: Arrivals) -> None:
        """Filters change node, but stay on their hosts."""
        if moves:
            outcome.moves += moves
            self.board.recall()
            assign(self.hosts, self.placement, arrivals, self.steps, moved=np.array(list(arrivals)))
            self.board.reconnect(np.array(list(arrivals)), self._link_start(), self.steps)


def _covariances(reports: dict[int, Report]) -> list[protocol.Covariances]:
    return [batch for report in reports.values() for batch in report.covariances]
