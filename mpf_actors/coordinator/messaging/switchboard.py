"""Keeps the routes in force, and the hosts connected along them.

The coordinator plans routes from what it knows. On a network that can lose its orders, the routes in force are only
what `briefing` says has arrived.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from mpf_actors.arrays import Floats, Ints, Ragged
from mpf_actors.coordinator.dispatcher import Dispatcher
from mpf_actors.coordinator.messaging.briefing import Briefing, Knowledge
from mpf_actors.coordinator.messaging.feed import Feed
from mpf_actors.coordinator.messaging.post import Post
from mpf_actors.coordinator.messaging.routing import ALL_KEPT, Round, readdressed, same_links
from mpf_actors.coordinator.placement import Placement
from mpf_actors.exchange.links import Links, Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.point import Silence
from mpf_actors.filters.batch import Clock
from mpf_actors.host.job import Job
from mpf_actors.host.protocol import (
    Advance,
    Command,
    Conclude,
    Delivery,
    Forecast,
    Moments,
    Predict,
    Recall,
    Summarise,
    Update,
)
from mpf_actors.partition.dependencies import (
    Ends,
    Routes,
    filtering_links,
    likelihood_terms,
    predictive_links,
    unshared,
)
from mpf_actors.partition.partition import Partition

#: Who tells sensors whom to report to. If nobody does, they all report to the coordinator, which passes readings on.
Tasker = Literal["coordinator", "filters", "nobody"]
_NOBODY = np.zeros(0, np.int64)


class Switchboard:
    filtering: Round
    forecasting: Round
    predictive: Round
    feed: Feed

    def __init__(
        self,
        job: Job,
        hosts: Dispatcher,
        placement: Placement,
        knowledge: Knowledge | None = None,
        tasker: Tasker = "coordinator",
    ) -> None:
        """If filters task their own sensors, whoever does that for them calls `connect_sensors` at each step."""
        self._tasker, self._is_self_tasked = tasker, (is_self_tasked := tasker == "filters")
        self._job, self._hosts, self.placement = job, hosts, placement
        #: Which components each sensor reads, as the coordinator sees it. Sensors with a range start with none.
        self.reads = job.structure.reads or Ragged(np.zeros(job.structure.sensors + 1, np.int64), _NOBODY)
        self._briefing = None if knowledge is None else Briefing(job, knowledge)
        self._wanted = self.planned(placement.partition)
        has_range = job.structure.reads is None and not is_self_tasked
        if job.nodes is not None and not has_range:
            self._briefing = self.briefing
        routes = self._briefing.routes() if self._briefing and has_range else self._in_force()
        self._connect_filtering(routes.filtering, None)
        if not is_self_tasked:
            self.connect_sensors(routes, None)

    @property
    def knowledge(self) -> Knowledge | None:
        return self._briefing.knowledge if self._briefing else None

    @property
    def briefing(self) -> Briefing:
        """Until routes first change, all parties know them, as they were given before deployment."""
        self._briefing = self._briefing or Briefing.before_deployment(self._job, self._wanted)
        return self._briefing

    def waiting(self) -> list[Mail]:
        """The filtering summaries that the next step starts with."""
        is_kept = self.filtering.mail is None
        return self.filtering.whole(
            self._hosts.call(dict.fromkeys(self.placement.filters, Recall())) if is_kept else {}
        )

    def recall(self) -> None:
        """Take over the summaries that hosts have kept, before their filters change."""
        self.filtering.mail = self.waiting()

    @property
    def is_within_hosts(self) -> bool:
        """Whether, if nothing is lost, the hosts need only the readings for the next step."""
        is_apart = self.filtering.is_within_hosts and self.predictive.is_within_hosts and not self.filtering.mail
        return is_apart and not (self._job.method.horizon or self._job.scheme.on_demand)

    def calls_within_hosts(self, clock: Clock, readings: Floats) -> list[Mapping[int, Command[Any]]]:
        """Those that such a step makes."""
        feed = self.feed.whole(readings.reshape(-1, self._job.structure.channels))
        if not self.predictive.outgoing:
            return [{host: Advance(clock, ALL_KEPT, own, False) for host, own in feed.items()}]
        updates = {host: Update(clock, ALL_KEPT, own, False) for host, own in feed.items()}
        return [dict.fromkeys(feed, Predict(clock, ALL_KEPT)), updates]

    def forecast(self, clock: Clock, post: Post) -> Floats:
        """Propagate on, with a round of summaries for each step. The last interval and inputs are taken to hold."""
        horizon, hosts = self._job.method.horizon, self.placement.filters
        mail = dict.fromkeys(hosts, Delivery([]))
        for ahead in range(horizon):
            later = clock.later(ahead)
            self.forecasting.collect(self._hosts.call({host: Forecast(ahead, later, mail[host]) for host in hosts}))
            mail = self.forecasting.deliver(post)
        ends = self._hosts.call({host: Conclude(clock.later(horizon), mail[host]) for host in hosts})
        return self.placement.coordinates.joined(list(ends.values()))

    def planned(self, partition: Partition, filtering: Ends | None = None) -> Routes:
        structure = self._job.structure
        terms = likelihood_terms(structure, partition, self.reads, self._job.halo)
        terms = unshared(terms, partition, shared_readings(self._job))
        filtering = filtering or Ends(*[filtering_links(structure, partition)] * 2)
        predictive = Ends(*[predictive_links(structure, partition, terms)] * 2)
        sensors, listeners = (_NOBODY, _NOBODY) if self._tasker == "nobody" else (terms.sensor, terms.filter)
        return Routes(sensors, listeners, terms, filtering, predictive)

    def task(self, reads: Ragged | None, post: Post, start: Moments | None, step: int) -> None:
        """Before a step, tell sensors with a range what they now read, and repeat orders that may have been lost."""
        if reads is not None:
            self.reads = reads
            self._wanted = self.planned(self.placement.partition, self._wanted.filtering)
        elif not (self.knowledge and len(self.knowledge.unsure)):
            return
        self.briefing.order(self._wanted, post)
        self.reconnect(_NOBODY, start, step)

    def regroup(
        self, placement: Placement, told: Routes, changed: Ints, post: Post, start: Moments | None, step: int
    ) -> None:
        """After splits and merges, whose orders `told` the `changed` filters their routes. Now tell the rest."""
        self.briefing.regrouped(told, changed)
        self.placement, self._wanted = placement, self.planned(placement.partition)
        self.briefing.order(self._wanted, post)
        self.reconnect(changed, start, step)

    def _in_force(self) -> Routes:
        return self.briefing.routes() if self._job.lossy and self._briefing else self._wanted

    def reconnect(self, changed: Ints, start: Moments | None, step: int) -> None:
        """Connect the hosts along the routes now in force. The `changed` filters have new beliefs."""
        routes, before = self._in_force(), self.filtering
        if len(changed) or not all(map(same_links, routes.filtering, (before.outgoing, before.incoming))):
            mail = self.waiting()
            self._connect_filtering(routes.filtering, start)
            self._renew_mail(mail, before.outgoing, changed, step)
        if not self._is_self_tasked:
            self.connect_sensors(routes, start)

    def _renew_mail(self, mail: list[Mail], before: list[Links], changed: Ints, step: int) -> None:
        """A summary that is waiting on a link which goes on stays as it is. Only the other links get new ones."""
        links = self.filtering.outgoing
        kept = [readdressed(mail, before, group, changed) for group in links]
        fresh = np.concatenate([_NOBODY, *(new.pairs[~found] for new, (_, found) in zip(links, kept, strict=True))])
        reports = self._hosts.call({host: Summarise(step, fresh) for host in self.placement.filters})
        new = self.filtering.joined({host: report.posted for host, report in reports.items()})
        self.filtering.mail = [part.beside(old) for part, (old, _) in zip(new, kept, strict=True)]

    def _connect_filtering(self, ends: Ends, start: Moments | None) -> None:
        self.filtering, self.forecasting = (
            Round(kind, ends, self.placement) for kind in (Kind.FILTERING, Kind.FORECAST)
        )
        for host in self.placement.filters:
            for round_ in (self.filtering, self.forecasting)[: 1 + bool(self._job.method.horizon)]:
                self._hosts.queue(host, round_.share(host, None, start))

    def connect_sensors(self, routes: Routes, start: Moments | None) -> None:
        if self._tasker == "nobody":
            routes = routes._replace(sensors=self._wanted.terms.sensor, listeners=self._wanted.terms.filter)
        self.feed = Feed(routes, self.placement, self._job.structure.channels)
        self.predictive = Round(Kind.PREDICTIVE, routes.predictive, self.placement)
        for host in self.placement.filters:
            self._hosts.queue(host, self.predictive.share(host, self.feed.share(host), start))


def shared_readings(job: Job) -> Literal["auto", "skip", "guess"]:
    """What filters do with a reading that involves others too."""
    rule = job.scheme.shared_readings if isinstance(job.scheme, Silence) else "guess"
    return "guess" if rule == "auto" and job.structure.additive else rule
