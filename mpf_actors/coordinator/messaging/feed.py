"""Carries each step's readings from the sensors to the filters."""

from collections.abc import Mapping

import numpy as np

from mpf_actors.arrays import Floats, Ints, distinct, find, grouped
from mpf_actors.coordinator.messaging.post import Post
from mpf_actors.coordinator.messaging.rounding import Sent
from mpf_actors.coordinator.placement import Placement
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.messages import COORDINATOR, Kind
from mpf_actors.filters.kernels import is_finite
from mpf_actors.filters.terms import Terms
from mpf_actors.model.structure import Structure
from mpf_actors.partition.dependencies import Routes


def gathered(readings: Sent, post: Post) -> Sent:
    """The readings that reach the coordinator, when every sensor reports to it."""
    sensors, sizes = np.flatnonzero(readings.sizes), readings.sizes.copy()
    lost = sensors[~post.arrivals(Traffic(Kind.READINGS, sensors, np.full(len(sensors), COORDINATOR), sizes[sensors]))]
    sizes[lost] = 0
    return Sent(np.where(sizes[:, None] > 0, readings.values, np.nan), sizes, readings.is_usual and not len(lost))


class Feed:
    """The readings: a message from each sensor to each filter that it reports to, unless it has nothing."""

    def __init__(self, routes: Routes, placement: Placement, channels: int) -> None:
        self._routes, terms = routes, routes.terms
        self._owned = int(terms.owned.sum()) * channels
        #: Whether some sensor serves several filters.
        self.is_shared = self._owned < len(terms.owned) * channels
        by_host = dict(grouped(placement.host_of[terms.filter]))
        self._rows = {host: by_host.get(host, np.zeros(0, np.int64)) for host in placement.filters}
        self._sensors = {host: terms.sensor[rows] for host, rows in self._rows.items()}
        #: The sensors whose readings count in the log-likelihood.
        self.owned = terms.sensor[terms.owned]
        self._usual: Traffic | None = None

    def share(self, host: int) -> Terms:
        return self._routes.terms.take(self._rows[host])

    def deliver(self, readings: Sent, post: Post, via_coordinator: bool) -> tuple[dict[int, Floats], int]:
        """Each host's `(terms, channels)` readings, with nan for those lost, and how many reached their owner."""
        sensors, listeners, terms, *_ = self._routes
        sent = self._usual if readings.is_usual else None
        if sent is None:
            origin = np.full(len(sensors), post.radio.homes[COORDINATOR]) if via_coordinator and post.radio else None
            sent = Traffic(Kind.READINGS, sensors, listeners, readings.sizes[sensors], sensors, origin=origin)
            sent = sent if sent.payload.all() else sent.take(sent.payload > 0)
            self._usual = sent if readings.is_usual else self._usual
        (arrived,) = post.send([sent])
        if not post.radio or (arrived is None and sent.sender is terms.sensor):
            used = self._owned if readings.is_usual else int(np.count_nonzero(~np.isnan(readings.values[self.owned])))
            return self.whole(readings.values), used
        # A reading that has reached a node is there for all its filters.
        values, count = readings.values.take(terms.sensor, axis=0), len(readings.sizes)
        got = slice(None) if arrived is None else arrived
        reached = post.radio.homes[sent.receiver[got]] * count + sent.sender[got]
        values[~np.isin(post.radio.homes[terms.filter] * count + terms.sensor, reached)] = np.nan
        return self.sorted(values)

    def whole(self, readings: Floats) -> dict[int, Floats]:
        """Each host's share of `(sensors, channels)` readings, if none is lost."""
        return {host: readings.take(sensors, axis=0) for host, sensors in self._sensors.items()}

    def sorted(self, values: Floats) -> tuple[dict[int, Floats], int]:
        """The same for the terms' readings, once they have arrived."""
        is_whole = is_finite(values.ravel())
        used = self._owned if is_whole else int(np.count_nonzero(~np.isnan(values[self._routes.terms.owned])))
        return {host: values.take(rows, axis=0) for host, rows in self._rows.items()}, used

    def demand(self, feed: Mapping[int, Floats], structure: Structure) -> Ints:
        """The `pairs` of the links whose sender has got a reading that the receiver uses too."""
        terms, has = self._routes.terms, np.zeros(len(self._routes.terms.filter), bool)
        for host, rows in self._rows.items():
            has[rows] = ~np.isnan(feed[host]).all(axis=1)
        # A sender knows who holds a component only from its own routes. One that it does not hear of is its own.
        reads = terms.reads.take(np.flatnonzero(has))
        senders = terms.filter[has][reads.rows]
        keys, receivers = senders * structure.dimension + structure.starts[reads.values], senders.copy()
        for links in self._routes.predictive.incoming:
            order = np.argsort(heard := links.keys(structure.dimension).ravel())
            places, found = find(heard[order], keys)
            receivers[found] = links.sender[order[places[found]] // links.width]
        return distinct((receivers << 32) + senders)
