"""The coordinator's hold on its hosts: it starts and retires them, and batches what it tells them."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpf_actors.host import wire
from mpf_actors.host.backend import Backend, LocalBackend
from mpf_actors.host.protocol import Command, Reply

#: Takes an event's name and its fields.
Emit = Callable[..., None]


class Dispatcher:
    def __init__(self, backend: Backend, emit: Emit) -> None:
        self.backend, self._emit = backend, emit
        self.live: dict[int, dict[str, Any]] = {}
        self.created = self.retired = 0
        #: What really crossed to and from the hosts, set-up and checkpoints included.
        self.bytes_crossed = 0
        self._idle: list[int] = []
        self._queued: dict[int, list[Command[None]]] = {}
        self._answered: deque[dict[int, Any]] = deque()

    def acquire(self, count: int) -> list[int]:
        """Hosts for new work: those that were released and are not yet retired, and then new ones."""
        reused, self._idle = self._idle[:count], self._idle[count:]
        started = self.backend.start(count - len(reused)) if count > len(reused) else {}
        self.live.update(started)
        for host, facts in started.items() if self.backend.has_actors else ():
            self.created += 1
            self._emit("actor_started", actor=host, **facts)
        return [*reused, *started]

    def release(self, hosts: list[int]) -> None:
        self._idle += hosts

    def release_all(self) -> None:
        self._idle, self._queued, self._answered = list(self.live), {}, deque()

    def retire_idle(self) -> None:
        while self._idle:
            self.retire(self._idle.pop(), "merged")

    def retire(self, host: int, reason: str) -> None:
        self.backend.retire(host)
        facts = self.live.pop(host)
        if self.backend.has_actors:
            self.retired += 1
            self._emit("actor_retired", actor=host, pid=facts["pid"], reason=reason)

    def queue(self, host: int, command: Command[None]) -> None:
        """Send a command along with the host's next call."""
        self._queued.setdefault(host, []).append(command)

    def call(self, commands: Mapping[int, Command[Reply]]) -> dict[int, Reply]:
        if self._answered:
            return self._answered.popleft()
        if isinstance(self.backend, LocalBackend) and not self._queued:
            return {host: self.backend.hosts[host].carry_out((command,))[0] for host, command in commands.items()}
        replies = self._exchange({host: [command] for host, command in commands.items()})
        return {host: each[-1] for host, each in replies.items()}

    def call_ahead(self, calls: Sequence[Mapping[int, Command[Any]]]) -> None:
        """Make the next calls in one, to the same hosts each. `call` then finds their replies waiting."""
        replies = self._exchange({host: [commands[host] for commands in calls] for host in calls[0]})
        self._answered += ({host: each[back] for host, each in replies.items()} for back in range(-len(calls), 0))

    def _exchange(self, requests: dict[int, list[Command[Any]]]) -> dict[int, list[Any]]:
        if self._queued:
            requests = {host: [*self._queued.pop(host, ()), *commands] for host, commands in requests.items()}
        if isinstance(self.backend, LocalBackend):
            return {host: self.backend.hosts[host].carry_out(commands) for host, commands in requests.items()}
        packed = {host: wire.pack(commands) for host, commands in requests.items()}
        replies = self.backend.call(packed)
        self.bytes_crossed += sum(map(len, packed.values())) + sum(map(len, replies.values()))
        return {host: wire.unpack(replies.pop(host)) for host in packed}
