"""A batch of filters at work: their beliefs, their ends of the links, and the two halves of a step."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.exchange.difference import DifferenceInbox, DifferenceOutbox, Predictions
from mpf_actors.exchange.extrapolation import ExtrapolatingInbox
from mpf_actors.exchange.inbox import Inbox
from mpf_actors.exchange.links import LinkMemory, Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.outbox import Outbox
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.dynamics import Dynamics, Motion
from mpf_actors.filters.kernels import covariances, moments
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.predictive_check import outliers
from mpf_actors.filters.sensors import Sensors
from mpf_actors.host.estimates import Estimates
from mpf_actors.host.job import Job
from mpf_actors.host.protocol import Connect, Covariances, RoundMemory
from mpf_actors.methods.base import Belief, Cloud
from mpf_actors.methods.innovations.assimilation import BySensor, Tally, assimilated
from mpf_actors.model.random import Random


class Updated(NamedTuple):
    """A batch's share of its host's report."""

    estimates: Estimates
    mail: list[Mail]
    covariances: list[Covariances]
    by_sensor: list[BySensor]


class LocalFilters:
    belief: Belief
    sensors: Sensors
    tallies: Floats | None
    _prediction: Belief
    _forecast: Cloud

    def __init__(self, job: Job, batch: Batch, held: list[np.ndarray] | None) -> None:
        """Without the arrays of a `Holding`, they wait for `start`."""
        self.job, self.batch, self.has_started = job, batch, held is not None
        self.tallies = np.zeros((*batch.coordinates.shape, len(Tally))) if job.method.keeps_tallies else None
        if held is not None:
            self.tallies = held.pop() if job.method.keeps_tallies else None
            self.belief = job.method.belief(*held)
        self.inboxes: list[Inbox | None] = [None for _ in job.rounds]
        self.outboxes: list[list[Outbox]] = [[] for _ in job.rounds]
        self._dynamics: dict[int, Dynamics] = {}
        self._random = Random(job.seed, batch.streams)

    @property
    def held(self) -> list[np.ndarray]:
        """All that they carry between steps."""
        return [*self.belief] if self.tallies is None else [*self.belief, self.tallies]

    def connect(self, share: Connect, earlier: RoundMemory) -> None:
        """Take this batch's share of a round's links."""
        round_, outgoing, incoming, terms, start, _ = share
        batch, scheme, origin = self.batch, self.job.scheme, self.job.origin
        # Each forecast starts afresh, so its summaries have none to build on.
        differs = scheme.difference and scheme.speaks and round_ is not Kind.FORECAST
        receiving, sending = (DifferenceInbox, DifferenceOutbox) if differs else (ExtrapolatingInbox, Outbox)
        inbox = None
        if incoming and self.job.has_gaps:
            inbox = receiving(batch, incoming, scheme, origin, earlier.heard, ahead=round_ is Kind.PREDICTIVE)
            if start:
                inbox.assume(*start)
        self.inboxes[round_] = inbox or (Inbox(batch, incoming, scheme, origin) if incoming else None)
        self.outboxes[round_] = [sending(batch, links, scheme, earlier.sent, origin) for links in outgoing]
        if terms is None:
            self._dynamics[round_] = Dynamics(batch, self.inboxes[round_], scheme.is_ordered)
        else:
            self.sensors = Sensors(batch, terms, self.inboxes[round_])

    def start(self, count: int, clock: Clock) -> None:
        particles = self._dynamics[Kind.FILTERING].prior(count, clock, self._random.fork(clock.number))
        self.belief = self.job.method.adopt(Cloud.even(particles), self.batch.angles)
        self.has_started = True
        for known, draws in self._predictions():
            known.start(clock, draws, Random(self.job.seed).fork(clock.number).fork("predictions"))

    def predict(self, clock: Clock, mail: list[Mail], needed: Ints | None = None) -> list[Mail]:
        """Propagate with the filtering summaries, and return the predictive ones."""
        random = self._random.fork(clock.number)
        motion = self._motion(Kind.FILTERING, clock, mail, random)
        self._prediction = self.job.method.predict(self.belief, motion, random)
        for known, draws in self._predictions():  # the last step's summaries are all read, and none of this one's sent
            known.advance(clock, draws, Random(self.job.seed).fork(clock.number))
        if needed is not None and self.job.halo:
            needed = self._with_halos(needed)
        return self._post(Kind.PREDICTIVE, self._prediction, random, needed=needed)

    def update(
        self, clock: Clock, mail: list[Mail], readings: Floats, closed_form: bool, with_covariances: bool
    ) -> Updated:
        """Weigh with the predictive summaries."""
        job, random, prediction = self.job, self._random.fork(clock.number), self._prediction
        del self._prediction
        if inbox := self.inboxes[Kind.PREDICTIVE]:
            inbox.receive(mail, clock, random.fork("predictive"))
        draws = prediction.weights.shape[1] if job.is_paired else job.method.draws
        sensors, readings = self.sensors.reporting(readings, self._work_a_term)
        evidence = Evidence(sensors, readings, clock, random, draws, closed_form, job.is_paired)
        update, self.tallies, by_sensor = assimilated(
            job.method, prediction, evidence, self.tallies, job.by_sensor, random
        )
        self.belief, posterior, tests = update.belief, update.posterior, None
        evaluations = evidence.evaluations
        if job.test_every and clock.number % job.test_every == 0:
            tests = outliers(prediction.particles, prediction.weights, evidence)
        estimates, moments = Estimates.after(update, self.batch, job.method.lag, job.quantiles, evaluations, tests)
        if job.scheme.is_ordered:  # what neighbours line up with is the particles as they go on
            posted = self._post(Kind.FILTERING, self.belief, random)
        else:
            posted = self._post(Kind.FILTERING, posterior, random, moments[:, 0])
        return Updated(estimates, posted, self._covariances(posterior) if with_covariances else [], by_sensor)

    def at_rest(
        self, step: int, links: Ints | None, with_covariances: bool
    ) -> tuple[Estimates, list[Mail], list[Covariances]]:
        """The belief as it stands."""
        estimates = Estimates.of(self.belief, self.batch.angles, self.job.method.lag)
        mail = self._post(Kind.FILTERING, self.belief, self._random.fork(step), estimates.moments[:, 0], links)
        return estimates, mail, self._covariances(self.belief) if with_covariances else []

    def forecast(self, ahead: int, clock: Clock, mail: list[Mail]) -> tuple[list[Mail], Floats]:
        """Take the forecast to `ahead` steps past the belief. Returns its summaries, and its means beside its stds."""
        step = clock.number - ahead
        random = self._random.fork(step).fork("forecast").fork(ahead)
        if ahead:
            motion = self._motion(Kind.FORECAST, clock, mail, random)
            self._forecast = self._forecast._replace(particles=motion.propagate(self._forecast.particles))
        else:
            self._begin_forecast()
        cloud = self._forecast
        is_last = ahead == self.job.method.horizon
        posted = [] if is_last else self._post(Kind.FORECAST, cloud, self._random.fork(clock.number))
        return posted, np.stack(moments(*cloud, self.batch.angles), axis=-1).reshape(-1, 2)

    def memory(self, round_: Kind) -> RoundMemory:
        inbox = self.inboxes[round_]
        heard = inbox.saved() if isinstance(inbox, ExtrapolatingInbox) else None
        return RoundMemory(heard, LinkMemory.merged(outbox.saved() for outbox in self.outboxes[round_]))

    def _predictions(self) -> Iterator[tuple[Predictions, int]]:
        """Of the links that carry differences, at either end, with the draws that their summaries are made for."""
        if not self.job.scheme.difference:
            return
        for round_, inbox, outboxes in zip(self.job.rounds, self.inboxes, self.outboxes, strict=True):
            heard = inbox.predictions if isinstance(inbox, DifferenceInbox) else []
            for known in heard + [outbox.predictions for outbox in outboxes if isinstance(outbox, DifferenceOutbox)]:
                yield known, self._draws_in(round_)

    def _with_halos(self, needed: Ints) -> Ints:
        """A filter with a reading of its own subspace cannot tell whose halo has it too, so all its links need one."""
        groups = [outbox.links for outbox in self.outboxes[Kind.PREDICTIVE]]
        pairs = [links.pairs[np.isin(links._replace(receiver=links.sender).pairs, needed)] for links in groups]
        return np.concatenate([needed[:0], *pairs])

    @cached_property
    def _work_a_term(self) -> float:
        """Roughly how many numbers a sensor adds to a step. It is zero where silent ones must not be left out."""
        if self.job.lossy and self.job.nodes is None:  # as for `Job.nodes`: one node's losses would change the padding
            return 0.0
        method, (count, dimension) = self.job.method, np.array([[self.belief.weights.shape[1]], [self.batch.dimension]])
        draws = self.job.draws(count[0]) if self.inboxes[Kind.PREDICTIVE] else 1
        return float(max(method.samples(dimension, count)[0], count[0]) * draws * self.batch.structure.channels)

    def _draws_in(self, round_: Kind) -> int:
        return self.job.method.draws if round_ is Kind.PREDICTIVE else self.job.method.children

    def _begin_forecast(self) -> None:
        """From the present: what the links remember of the last forecast lies a horizon ahead."""
        self._forecast = Cloud(self.belief.particles, self.belief.weights)
        present, future = self.inboxes[Kind.FILTERING], self.inboxes[Kind.FORECAST]
        if isinstance(present, ExtrapolatingInbox) and isinstance(future, ExtrapolatingInbox):
            future.start_from(present)
        for outbox in self.outboxes[Kind.FORECAST]:
            outbox.forget()

    def _post(
        self,
        round_: Kind,
        cloud: Belief,
        random: Random,
        moments: Floats | None = None,
        only: Ints | None = None,
        needed: Ints | None = None,
    ) -> list[Mail]:
        if not (outboxes := self.outboxes[round_]):
            return []
        cloud, count, random = Cloud(cloud.particles, cloud.weights), self._draws_in(round_), random.fork("post")
        return [outbox.post(cloud, moments, count, random.fork(round_), only, needed) for outbox in outboxes]

    def _motion(self, round_: Kind, clock: Clock, mail: list[Mail], random: Random) -> Motion:
        scheme, inbox = self.job.scheme, self.inboxes[round_]
        if inbox:
            inbox.receive(mail, clock, random.fork("filtering"))
        integrable = inbox if scheme.is_gaussian and scheme.weights != "sampled" else None
        return Motion(self._dynamics[round_], clock, random, scheme.shared_draws, integrable)

    def _covariances(self, cloud: Belief) -> list[Covariances]:
        filters, dimension = self.batch.coordinates.shape
        columns = np.tile(np.arange(dimension), (filters, 1))
        matrices = covariances(cloud.particles, cloud.weights, self.batch.angles, np.arange(filters), columns)[1]
        return [Covariances(self.batch.ids, matrices)]
