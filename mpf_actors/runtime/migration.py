"""Moves particles for splits and merges. A change whose messages do not all arrive does not happen."""

from typing import Any

import numpy as np

from mpf_actors.arrays import grouped
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.messages import COORDINATOR, Kind, integer_sizes
from mpf_actors.partition.regrouping import Change
from mpf_actors.runtime.hosts import Hosts
from mpf_actors.runtime.job import Job
from mpf_actors.runtime.placement import Placement
from mpf_actors.runtime.routing import Send

#: By the id of each new filter, the components and particles of the marginals that make it up.
Arrivals = dict[int, list[Any]]


def migrate(
    job: Job, wanted: list[Change], placement: Placement, hosts: Hosts, send: Send, step: int
) -> tuple[list[Change], Arrivals]:
    """The changes that the network carried, and the particles for their new filters."""
    carried = [change for change in wanted if _ordered(change, send) and _shipped(job, change, send)]
    pieces = [piece for change in carried for piece in _pieces(job, change)]
    sources = np.array([old for old, _, _, _ in pieces], np.int64)
    by_host = dict(grouped(placement.host_of[sources]))
    exported = hosts.call(
        {host: ["export", [pieces[index][:3] for index in some], step] for host, some in by_host.items()}
    )
    arrivals: Arrivals = {}
    for host, some in by_host.items():
        for index, particles in zip(some, exported[host], strict=True):
            _, components, _, new = pieces[index]
            arrivals.setdefault(new, []).append([components, particles])
    return carried, arrivals


def _pieces(job: Job, change: Change) -> list[tuple[int, list[int], int, int]]:
    """The old filter, components, particle count and new filter of each marginal that changes hands."""
    return [
        (old[0], min(old, new, key=len), int(job.method.counts(np.array([len(old), len(new)])).min()), new[0])
        for old in change.before
        for new in change.after
    ]


def _ordered(change: Change, send: Send) -> bool:
    """Tell each old filter the new subspaces: a size and the components for each, as msgpack integers."""
    order = np.array([number for subspace in change.after for number in (len(subspace), *subspace)])
    receivers = np.array([subspace[0] for subspace in change.before])
    ones = np.ones_like(receivers)
    return _all(send(Traffic(Kind.POLICY, COORDINATOR * ones, receivers, integer_sizes(order).sum() * ones)))


def _shipped(job: Job, change: Change, send: Send) -> bool:
    """The marginal that holds a filter's lowest component stays where it is; the others travel."""
    moving = [
        (old, new, 8 * count * (1 + job.method.lag) * job.structure.sizes[components].sum())
        for old, components, count, new in _pieces(job, change)
        if old != new
    ]
    return _all(send(Traffic(Kind.MIGRATION, *np.array(moving).T)))


def _all(arrived: np.ndarray | None) -> bool:
    return arrived is None or bool(arrived.all())
