"""A batch of filters at work: their beliefs, their ends of the links, and the two halves of a step."""

from typing import Any

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.exchange.inbox import Inbox
from mpf_actors.exchange.links import Links, Mail, Memory
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.outbox import Outbox
from mpf_actors.exchange.recollection import RecollectingInbox
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.calibration import outliers
from mpf_actors.filters.dynamics import Dynamics, Motion
from mpf_actors.filters.kernels import covariances, effective_sizes, moments
from mpf_actors.filters.likelihood import Evidence, Sensors
from mpf_actors.filters.method import Cloud
from mpf_actors.filters.sensing import Terms
from mpf_actors.runtime.job import Estimates, Job


class Bank:
    dynamics: Dynamics
    sensors: Sensors

    def __init__(self, job: Job, batch: Batch, belief: Any) -> None:
        self.job, self.batch, self.belief = job, batch, belief
        self.inboxes: list[Inbox | None] = [None, None]
        self.outboxes: list[list[Outbox]] = [[], []]
        self._prediction: Any = None
        self._zeros = np.zeros_like(batch.ids)

    def connect(
        self,
        round_: int,
        outgoing: list[Links],
        incoming: list[Links],
        terms: Terms | None,
        earlier: list[Memory | None],
    ) -> None:
        """Take this batch's links in one round. The predictive round comes with the likelihood's terms."""
        batch, scheme = self.batch, self.job.scheme
        inbox = None
        if incoming and self.job.has_gaps:
            inbox = RecollectingInbox(batch, incoming, scheme, earlier[0])
        self.inboxes[round_] = inbox or (Inbox(batch, incoming, scheme) if incoming else None)
        self.outboxes[round_] = [Outbox(batch, links, scheme, earlier[1]) for links in outgoing]
        if terms is None:
            self.dynamics = Dynamics(batch, self.inboxes[round_])
        else:
            self.sensors = Sensors(batch, terms, self.inboxes[round_])

    def start(self, count: int, clock: Clock) -> None:
        particles = self.dynamics.prior(count, clock, self.job.random(clock.number, self.batch.ids))
        self.belief = self.job.method.adopt(Cloud.even(particles), self.batch.angles)

    def predict(self, clock: Clock, mail: list[Mail]) -> list[Mail]:
        """Propagate with the filtering summaries, and return the predictive ones."""
        random = self.job.random(clock.number, self.batch.ids)
        if inbox := self.inboxes[Kind.FILTERING]:
            inbox.receive(mail, clock, random.fork("filtering"))
        motion = Motion(self.dynamics, clock, random, self.job.scheme.shared_draws)
        self._prediction = self.job.method.predict(self.belief, motion, random)
        return self.post(Kind.PREDICTIVE, Cloud(*self._prediction[:2]), clock.number)

    def update(self, clock: Clock, mail: list[Mail], readings: Floats, closed_form: bool) -> tuple[Cloud, Estimates]:
        """Weigh with the predictive summaries, and return the posterior."""
        job, random = self.job, self.job.random(clock.number, self.batch.ids)
        if inbox := self.inboxes[Kind.PREDICTIVE]:
            inbox.receive(mail, clock, random.fork("predictive"))
        evidence = Evidence(self.sensors, readings, clock, random, job.method.draws, closed_form)
        prediction, self._prediction = self._prediction, None
        self.belief, posterior, log_likelihood, starved = job.method.update(prediction, evidence, random)
        is_tested = job.test_every and clock.number % job.test_every == 0
        tests = outliers(Cloud(*prediction[:2]), evidence) if is_tested else (self._zeros, self._zeros)
        return posterior, Estimates(*self._moments(posterior), log_likelihood, evidence.evaluations, starved, *tests)

    def at_rest(self) -> tuple[Cloud, Estimates]:
        """The belief as it stands."""
        cloud, zeros = Cloud(*self.belief[:2]), self._zeros
        return cloud, Estimates(*self._moments(cloud), zeros * 0.0, zeros, zeros > 0, zeros, zeros)

    def covariances(self, cloud: Cloud) -> Floats:
        filters, dimension = self.batch.coordinates.shape
        columns = np.tile(np.arange(dimension), (filters, 1))
        return covariances(*cloud, self.batch.angles, np.arange(filters), columns)[1]

    def memories(self, round_: int) -> tuple[list[Memory], list[Memory]]:
        inbox = self.inboxes[round_]
        heard = [inbox.memory] if isinstance(inbox, RecollectingInbox) else []
        return heard, [outbox.memory for outbox in self.outboxes[round_] if outbox.memory is not None]

    def post(self, round_: Kind, cloud: Cloud, step: int) -> list[Mail]:
        count = self.job.method.children if round_ is Kind.FILTERING else self.job.method.draws
        return [
            outbox.post(cloud, count, self.job.random(step, self.batch.ids).fork("post").fork(round_.value))
            for outbox in self.outboxes[round_]
        ]

    def _moments(self, cloud: Cloud) -> tuple[Floats, Floats, Floats]:
        mean, std = moments(*cloud, self.batch.angles)
        return mean.ravel(), std.ravel(), effective_sizes(cloud.weights)
