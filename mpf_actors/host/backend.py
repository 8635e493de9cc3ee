"""Where hosts live. The in-process back end is here; that of actors is in `pool`."""

from collections.abc import Mapping
from typing import Any, Protocol

from mpf_actors.errors import MpfError
from mpf_actors.host.host import Host
from mpf_actors.host.job import Job


class HostsLost(MpfError):
    """Some hosts died or stopped answering. `causes` says why, by host, and `calls` tells their requests apart."""

    def __init__(self, causes: dict[int, str], requests: Mapping[int, bytes]) -> None:
        alike = {cause: [str(host) for host in causes if causes[host] == cause] for cause in causes.values()}
        super().__init__("; ".join(f"actor {', '.join(hosts)} {cause}" for cause, hosts in alike.items()))
        self.causes, self.calls = causes, {hash(requests[host]) for host in causes}


class Actors(Protocol):
    #: Whether hosts are processes, which cost something to start and can be lost.
    has_actors: bool

    def cpus(self) -> int: ...

    def request(self, cpus: int) -> None:
        """Ask an autoscaling cluster for so many CPUs in all, and wait while they come. `cpus` then says what came."""
        ...

    def start(self, count: int) -> dict[int, dict[str, Any]]:
        """New hosts by number, each with what an event should say of it."""
        ...

    def call(self, requests: Mapping[int, bytes]) -> dict[int, bytes]:
        """All hosts at once. Raises `HostsLost` once every other host has answered."""
        ...

    def settle(self) -> None:
        """Hear that a step is through, and any trouble before it over."""
        ...

    def retire(self, host: int) -> None: ...

    def close(self) -> None: ...


class LocalBackend:
    """Its hosts are called as they are, with nothing packed."""

    has_actors = False

    def __init__(self, job: Job) -> None:
        self._job, self._started = job, 0
        self.hosts: dict[int, Host] = {}

    def cpus(self) -> int:
        return 1

    def request(self, cpus: int) -> None:
        pass

    def start(self, count: int) -> dict[int, dict[str, Any]]:
        numbers = range(self._started, self._started + count)
        self._started += count
        self.hosts.update({number: Host(self._job) for number in numbers})
        return {number: {} for number in numbers}

    def settle(self) -> None:
        pass

    def retire(self, host: int) -> None:
        del self.hosts[host]

    def close(self) -> None:
        self.hosts.clear()


Backend = Actors | LocalBackend
