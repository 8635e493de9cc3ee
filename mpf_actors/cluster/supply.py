"""The nodes that a run can use: it asks an autoscaler for what is lacking, and waits while that is on its way."""

import math
import time
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from mpf_actors.cluster.settings import Runtime
from mpf_actors.errors import InputError

#: What an autoscaler does about the demand. One that has "refused" it as too large starts no node at all.
Scaling = Literal["fixed", "steady", "growing", "refused"]

_SECONDS_TO_REACT = 15.0  # three rounds of Ray's autoscaler
_MOST_TIMEOUTS = 10


class Node(NamedTuple):
    address: str
    id: str
    cpus: float


class Nodes(Protocol):
    def nodes(self) -> list[Node]:
        """The live nodes that have CPUs."""
        ...

    def demand(self, bundles: Sequence[float]) -> None:
        """Ask for these amounts of CPU, each on one node, in place of what was asked before."""
        ...

    def scaling(self) -> Scaling: ...


class Supply:
    def __init__(self, cluster: Nodes, runtime: Runtime) -> None:
        self._cluster, self._each, self._timeout = cluster, runtime.cpus_per_actor, runtime.timeout
        self._cpus, self._actors = 1, 0

    def request(self, cpus: int) -> None:
        """The run can do with fewer, so it is no error if they do not come."""
        if cpus > self._cpus:
            self._cpus = cpus
            self._awaited(0, cpus)

    def nodes(self, actors: int = 0) -> list[Node]:
        """Those that take work, once there is one, and room for so many actors if that can be had."""
        self._actors = max(self._actors, actors if self._each else 0)
        return self._awaited(actors if self._each else 0, 0)

    def _awaited(self, actors: int, cpus: int) -> list[Node]:
        began = last_change = time.monotonic()
        while True:
            reserved = [self._each] * self._actors
            self._cluster.demand(reserved + [1.0] * (self._cpus - math.ceil(sum(reserved))))
            nodes = sorted(self._cluster.nodes())
            has_room = not actors or sum(int(node.cpus / self._each + 1e-9) for node in nodes) >= actors
            if nodes and has_room and sum(node.cpus for node in nodes) >= min(cpus, self._cpus):
                return nodes
            scaling, now = self._cluster.scaling(), time.monotonic()
            if scaling == "refused" and self._cpus > max(math.ceil(sum(reserved)), 1):
                self._cpus, last_change = self._cpus // 2, now
            elif scaling == "growing":
                last_change = now
            patience = max(_SECONDS_TO_REACT * (scaling != "fixed"), self._timeout * (not nodes))
            if now >= min(last_change + patience, began + _MOST_TIMEOUTS * self._timeout):
                if nodes:
                    return nodes
                remedy = "Start a worker" if scaling == "fixed" else "Its autoscaler was asked; see `ray status`"
                raise InputError(f"the cluster has had no node with a CPU for {now - began:.0f} s. {remedy}.")
            time.sleep(0.2)
