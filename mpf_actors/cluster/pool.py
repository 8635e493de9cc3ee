"""The actors of a run: where each one starts, the warm spares, and how long to wait for an answer."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from mpf_actors.cluster.settings import Runtime
from mpf_actors.cluster.supply import Node, Nodes, Supply
from mpf_actors.errors import InputError, MpfError
from mpf_actors.host.backend import HostsLost

_SECONDS_TO_START_ONE = 10.0
_SECONDS_OF_SUSPICION = 120.0  # by when Ray has given up on a node that is really gone
_SLOWEST_MULTIPLE = 5


class Loss(NamedTuple):
    """Why a call has no answer. Behind a silence there may be a whole node; "unfit" is an actor that cannot load."""

    kind: Literal["died", "silent", "unfit"]
    cause: str


class Cluster(Nodes, Protocol):
    """What the pool needs of Ray."""

    def free_cpus(self, node: Node) -> float: ...

    def launch(self, node: Node, cpus: float, warm: bool) -> Any:
        """A handle on a new actor, without waiting for it."""
        ...

    def ask(self, calls: Mapping[int, tuple[Any, bytes | None]], seconds: float) -> dict[int, Any]:
        """Each handle's reply to its request, or a `Loss`. With no request, an actor replies with its facts.

        The `seconds` count from when the last of the actors has finished compiling.
        """
        ...

    def kill(self, handle: Any) -> None: ...


@dataclass(frozen=True)
class _Member:
    handle: Any
    node: Node


class Pool:
    """A back end whose hosts are actors."""

    has_actors = True

    def __init__(self, cluster: Cluster, runtime: Runtime, spares: int) -> None:
        self._cluster, self._runtime, self._wanted_spares = cluster, runtime, spares
        self._supply = Supply(cluster, runtime)
        self._actors: dict[int, _Member] = {}
        self._spares: list[_Member] = []
        self._starting: list[_Member] = []
        self._started, self._slowest, self._silences = 0, 0.0, 0
        self._silent_since: dict[Node, float] = {}

    def cpus(self) -> int:
        return max(int(sum(node.cpus for node in self._supply.nodes())), 1)

    def request(self, cpus: int) -> None:
        self._supply.request(cpus)

    def start(self, count: int) -> dict[int, dict[str, Any]]:
        began, ready, failures = time.monotonic(), dict[int, dict[str, Any]](), 0
        while len(ready) < count:
            for member, reply in self._gather(count - len(ready)):
                if isinstance(reply, Loss):
                    self._give_up_on(member, reply)
                    loss = reply
                else:
                    self._actors[self._started] = member
                    ready[self._started] = _checked(reply) | {"node": member.node.address}
                    self._started += 1
            failures += len(ready) < count
            if failures > self._runtime.retries:
                raise MpfError(f"an actor failed to start {failures} times in a row: it {loss.cause}")
        self._starting, waited = [], round(time.monotonic() - began, 3)
        self._refill()
        return {host: facts | {"waited": waited, "spares": len(self._spares)} for host, facts in ready.items()}

    def call(self, requests: Mapping[int, bytes]) -> dict[int, bytes]:
        began = time.monotonic()
        # What looks like a hang may be a slow step, so each silence doubles the wait of the next attempt.
        patience = max(self._runtime.timeout, _SLOWEST_MULTIPLE * self._slowest) * 2**self._silences
        calls = {host: (self._actors[host].handle, request) for host, request in requests.items()}
        replies = self._cluster.ask(calls, patience)
        if losses := {host: reply for host, reply in replies.items() if isinstance(reply, Loss)}:
            silent = [self._actors[host].node for host, loss in losses.items() if loss.kind == "silent"]
            self._silences = min(self._silences + bool(silent), self._runtime.retries)
            self._suspect(silent)
            raise HostsLost({host: loss.cause for host, loss in losses.items()}, requests)
        if (seconds := time.monotonic() - began) <= patience:  # or it was compiling, which says nothing of the next
            self._slowest = max(self._slowest, seconds)
        return {host: _checked(reply) for host, reply in replies.items()}

    def settle(self) -> None:
        self._silences = 0

    def retire(self, host: int) -> None:
        self._cluster.kill(self._actors.pop(host).handle)

    def close(self) -> None:
        members = {*self._actors.values(), *self._spares, *self._starting}
        self._actors, self._spares, self._starting = {}, [], []
        for member in members:
            self._cluster.kill(member.handle)

    def _gather(self, count: int) -> list[tuple[_Member, Any]]:
        """Spares, and new actors for the rest, each with its reply. A spare may have died, so it too is asked."""
        self._starting, self._spares = self._spares[:count], self._spares[count:]
        if len(self._starting) < count:
            self._launch(self._starting, count, warm=False)
        if not self._started:  # the first spares are waited for, so that an early split does not have to
            self._refill()
        asked = self._starting + self._spares * (not self._started)
        seconds = self._runtime.timeout + _SECONDS_TO_START_ONE * len(asked) / self.cpus()
        replies = self._cluster.ask({index: (member.handle, None) for index, member in enumerate(asked)}, seconds)
        return [(member, replies[index]) for index, member in enumerate(self._starting)]

    def _give_up_on(self, member: _Member, loss: Loss) -> None:
        node, each = member.node, self._runtime.cpus_per_actor
        if loss.kind == "unfit":
            raise InputError(f"the node at {node.address} cannot run mpf-actors ({loss.cause}). Install it there.")
        if loss.kind == "silent" and each and self._cluster.free_cpus(node) < each:
            raise InputError(
                f"runtime.cpus_per_actor: other work holds the CPUs of the node at {node.address}, and an actor "
                f"needs {each:g}. Lower it, wait for that work to end, or add workers."
            )
        self._cluster.kill(member.handle)
        self._suspect([node] * (loss.kind == "silent"))

    def _suspect(self, nodes: Sequence[Node]) -> None:
        """Keep off these nodes for a while, and do not count on their spares, if there are others."""
        self._silent_since.update(dict.fromkeys(nodes, time.monotonic()))
        if nodes and set(self._cluster.nodes()) - set(nodes):
            for spare in [spare for spare in self._spares if spare.node in nodes]:
                self._spares.remove(spare)
                self._cluster.kill(spare.handle)

    def _refill(self) -> None:
        if len(self._spares) < self._wanted_spares:
            self._launch(self._spares, self._wanted_spares, warm=True)

    def _launch(self, members: list[_Member], count: int, warm: bool) -> None:
        """Bring a list up to `count`, on the least loaded nodes. Spares that do not fit are done without."""
        load = Counter(member.node for member in {*self._actors.values(), *self._spares, *self._starting})
        nodes = self._supply.nodes(0 if warm else load.total() + count - len(members))
        each = self._runtime.cpus_per_actor
        long_ago = time.monotonic() - _SECONDS_OF_SUSPICION
        self._silent_since = {node: since for node, since in self._silent_since.items() if since > long_ago}
        while len(members) < count:
            roomy = [node for node in nodes if (load[node] + 1) * each <= node.cpus + 1e-9]
            if not roomy and warm:
                return
            if not roomy:
                raise InputError(
                    f"runtime.cpus_per_actor: {count - len(members) + sum(load[node] for node in nodes)} actors of "
                    f"{each:g} CPUs do not fit the cluster's {self.cpus()}. "
                    "Lower it, pack the filters with --actors N, or add workers."
                )
            node = min(roomy, key=lambda node: (self._silent_since.get(node, long_ago), load[node] / node.cpus))
            load[node] += 1
            members.append(_Member(self._cluster.launch(node, each, warm), node))


def _checked(reply: Any) -> Any:
    if isinstance(reply, MpfError):
        raise reply
    return reply
