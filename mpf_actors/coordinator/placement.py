"""Which host holds which filter."""

from functools import cached_property

import numpy as np

from mpf_actors.arrays import Ints, Parts, grouped
from mpf_actors.coordinator.dispatcher import Dispatcher
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.messages import COORDINATOR, Kind
from mpf_actors.host.job import Job
from mpf_actors.host.protocol import Subspaces
from mpf_actors.partition.localisation import coupling_graph
from mpf_actors.partition.partition import Partition

#: The share of a host's work by which each of its ends may move, to where fewer links are cut.
_LEEWAY = 0.1


class Placement:
    """`host_of` is indexed by filter id. A filter stays on its host for as long as its id exists."""

    def __init__(self, job: Job, partition: Partition, host_of: Ints, packed: int | None) -> None:
        self._job, self.partition, self.host_of, self._packed = job, partition, host_of, packed
        #: Each host's filters, as positions among the partition's ids.
        self.filters = dict(grouped(host_of[partition.ids]))

    @classmethod
    def first(cls, job: Job, partition: Partition, hosts: Dispatcher, packed: int | None) -> "Placement":
        """A host for each filter, or `packed` hosts with about equal work and few links between them."""
        ids, host_of = partition.ids, np.full(len(partition.owner), -1)
        count = min(packed or len(ids), len(ids))
        places = np.arange(len(ids))
        if count < len(ids):
            places = _dealt(job, partition, count) if count > 1 else 0 * places
        host_of[ids] = np.array(hosts.acquire(places.max() + 1))[places]
        return cls(job, partition, host_of, packed)

    def regrouped(self, partition: Partition, hosts: Dispatcher) -> "Placement":
        """New filters get new hosts where more are allowed, and hosts left without a filter are released."""
        host_of = np.where(partition.owner == np.arange(len(self.host_of)), self.host_of, -1)
        newcomers = partition.ids[host_of[partition.ids] < 0]
        kept = sorted(set(host_of[host_of >= 0].tolist()))
        fresh = hosts.acquire(min(len(newcomers), self._packed - len(kept)) if self._packed else len(newcomers))
        host_of[newcomers[: len(fresh)]] = fresh
        for newcomer in newcomers[len(fresh) :]:
            host_of[newcomer] = min(kept + fresh, key=lambda host: np.count_nonzero(host_of == host))
        hosts.release([host for host in self.filters if host not in kept])
        return Placement(self._job, partition, host_of, self._packed)

    def share(self, host: int) -> Subspaces:
        return Subspaces(self.partition.ids[self.filters[host]], self.partition.members.take(self.filters[host]))

    @cached_property
    def coordinates(self) -> Parts:
        """Where each host's estimates go in the state vector."""
        return Parts([self._job.structure.coordinates(self.share(host).members.values) for host in self.filters])

    @cached_property
    def rows(self) -> Parts:
        """Where each host's figures go among those of all filters."""
        return Parts(list(self.filters.values()))

    @cached_property
    def estimates_traffic(self) -> Traffic:
        """Each coordinate's mean and standard deviation at each time, the effective sample size and the likelihood."""
        times = 1 + bool(self._job.method.lag) + bool(self._job.method.horizon)
        numbers = 2 * times * self._job.shapes(self.partition)[0] + 2
        return Traffic(Kind.ESTIMATES, self.partition.ids, np.full(len(numbers), COORDINATOR), 8 * numbers)


def _dealt(job: Job, partition: Partition, count: int) -> Ints:
    """Each filter's place among `count` hosts: stretches of their own order, or of Cuthill–McKee's if better."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    ends, filters = partition.rows[np.array(coupling_graph(job.structure).nonzero())], len(partition.ids)
    graph, work = (
        csr_array((np.ones(ends.shape[1]), ends), shape=(filters, filters)),
        np.multiply(*job.shapes(partition)),
    )

    def cut(order: Ints) -> Ints:
        ranks, before = np.argsort(order), np.cumsum(work[order]) - work[order]
        first, last = np.sort(ranks[ends], axis=0)
        crossing = np.cumsum(
            np.bincount(first + 1, minlength=filters + 1) - np.bincount(last + 1, minlength=filters + 1)
        )
        share, cuts = work.sum() / count, []
        for even in share * np.arange(1, count):
            low, middle = np.searchsorted(before, [even - _LEEWAY * share, even])
            near = np.arange(low, max(np.searchsorted(before, even + _LEEWAY * share, side="right"), middle + 1))
            cuts.append(near[np.lexsort((np.abs(near - middle), crossing[near]))[0]])
        return np.unique(np.searchsorted(np.sort(cuts), ranks, side="right"), return_inverse=True)[1]

    orders = np.arange(filters), reverse_cuthill_mckee(graph).astype(np.int64)
    return min(map(cut, orders), key=lambda places: np.count_nonzero(places[ends[0]] != places[ends[1]]))
