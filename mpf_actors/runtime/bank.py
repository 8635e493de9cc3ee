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
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.method import Cloud
from mpf_actors.filters.sensing import Terms
from mpf_actors.filters.sensors import Sensors
from mpf_actors.model.random import Random
from mpf_actors.runtime.job import Estimates, Job


class Bank:
    sensors: Sensors
    _forecast: Cloud

    def __init__(self, job: Job, batch: Batch, belief: Any) -> None:
        self.job, self.batch, self.belief = job, batch, belief
        self.inboxes: list[Inbox | None] = [None for _ in job.rounds]
        self.outboxes: list[list[Outbox]] = [[] for _ in job.rounds]
        self._dynamics: dict[int, Dynamics] = {}
        self._prediction: Any = None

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
            self._dynamics[round_] = Dynamics(batch, self.inboxes[round_], scheme.is_ordered)
        else:
            self.sensors = Sensors(batch, terms, self.inboxes[round_])

    def start(self, count: int, clock: Clock) -> None:
        particles = self._dynamics[Kind.FILTERING].prior(count, clock, self.job.random(clock.number, self.batch.ids))
        self.belief = self.job.method.adopt(Cloud.even(particles), self.batch.angles)

    def predict(self, clock: Clock, mail: list[Mail]) -> list[Mail]:
        """Propagate with the filtering summaries, and return the predictive ones."""
        random = self.job.random(clock.number, self.batch.ids)
        motion = self._motion(Kind.FILTERING, clock, mail, random)
        self._prediction = self.job.method.predict(self.belief, motion, random)
        return self.post(Kind.PREDICTIVE, Cloud(*self._prediction[:2]), clock.number)

    def update(self, clock: Clock, mail: list[Mail], readings: Floats, closed_form: bool) -> tuple[Cloud, Estimates]:
        """Weigh with the predictive summaries, and return the posterior."""
        job, random = self.job, self.job.random(clock.number, self.batch.ids)
        if inbox := self.inboxes[Kind.PREDICTIVE]:
            inbox.receive(mail, clock, random.fork("predictive"))
        prediction, self._prediction = self._prediction, None
        paired = job.scheme.is_ordered or job.method.pairs_draws
        draws = prediction.weights.shape[1] if paired else job.method.draws
        evidence = Evidence(self.sensors, readings, clock, random, draws, closed_form, paired)
        self.belief, posterior, log_likelihood, starved = job.method.update(prediction, evidence, random)
        is_tested = job.test_every and clock.number % job.test_every == 0
        tests = outliers(Cloud(*prediction[:2]), evidence) if is_tested else ()
        estimates = self._estimates(posterior, log_likelihood, evidence.evaluations, starved, *tests)
        return Cloud(*posterior[:2]), estimates

    def at_rest(self) -> tuple[Cloud, Estimates]:
        """The belief as it stands."""

        return Cloud(*self.belief[:2]), self._estimates(self.belief)

    def foresee(self, ahead: int, clock: Clock, mail: list[Mail]) -> tuple[list[Mail], Floats]:
        """Take the forecast to `ahead` steps past the belief. Returns its summaries, and its means beside its stds."""
        step = clock.number - ahead
        random = self.job.random(step, self.batch.ids).fork("forecast").fork(ahead)
        cloud = self._forecast if ahead else Cloud(*self.belief[:2])
        if ahead:
            cloud = cloud._replace(
                particles=self._motion(Kind.FORECAST, clock, mail, random).propagate(cloud.particles)
            )
        self._forecast = cloud
        posted = self.post(Kind.FORECAST, cloud, clock.number) if ahead < self.job.method.horizon else []
        return posted, np.stack(moments(*cloud, self.batch.angles), axis=-1).reshape(-1, 2)

    def covariances(self, cloud: Cloud) -> Floats:
        filters, dimension = self.batch.coordinates.shape
        columns = np.tile(np.arange(dimension), (filters, 1))
        return covariances(*cloud, self.batch.angles, np.arange(filters), columns)[1]

    def memories(self, round_: int) -> tuple[list[Memory], list[Memory]]:
        inbox = self.inboxes[round_]
        heard = [inbox.memory] if isinstance(inbox, RecollectingInbox) else []
        return heard, [outbox.memory for outbox in self.outboxes[round_] if outbox.memory is not None]

    def post(self, round_: Kind, cloud: Cloud, step: int, estimates: Estimates | None = None) -> list[Mail]:
        """The cloud's summaries. Its estimates, if given, save taking its moments again."""
        known = estimates and estimates.moments[:, 0].reshape(*self.batch.angles.shape, 2)
        if round_ is Kind.FILTERING and self.job.scheme.is_ordered:
            cloud, known = Cloud(*self.belief[:2]), None  # what neighbours line up with is the particles as they go on
        count = self.job.method.draws if round_ is Kind.PREDICTIVE else self.job.method.children
        return [
            outbox.post(cloud, known, count, self.job.random(step, self.batch.ids).fork("post").fork(round_.value))
            for outbox in self.outboxes[round_]
        ]

    def _motion(self, round_: Kind, clock: Clock, mail: list[Mail], random: Random) -> Motion:
        scheme, inbox = self.job.scheme, self.inboxes[round_]
        if inbox:
            inbox.receive(mail, clock, random.fork("filtering"))
        integrable = inbox if scheme.is_gaussian and scheme.weights != "sampled" else None
        return Motion(self._dynamics[round_], clock, random, scheme.shared_draws, integrable)

    def _estimates(self, cloud: Any, *figures: np.ndarray) -> Estimates:
        """`figures` are those of `Estimates` after the effective sample size. Any left out are zero."""
        angles, lag = self.batch.angles, self.job.method.lag
        times, table = np.empty((*angles.shape, 1 + lag, 2)), np.zeros((len(angles), 6))
        times[:, :, 0, 0], times[:, :, 0, 1] = moments(cloud.particles, cloud.weights, angles)
        for index, earlier in enumerate(moments(cloud.past, cloud.weights, np.tile(angles, lag)) if lag else ()):
            times[:, :, 1:, index] = earlier.reshape(len(angles), lag, -1).transpose(0, 2, 1)
        for index, figure in enumerate((effective_sizes(cloud.weights), *figures)):
            table[:, index] = figure
        return Estimates(times.reshape(-1, 1 + lag, 2), table)
