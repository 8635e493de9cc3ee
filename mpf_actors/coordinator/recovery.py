"""Keeps a run going through the loss of actors.

A run is a pure function of its seed and readings. So after a loss every filter goes back to the last
snapshot and the steps since are taken again, unrecorded. That also undoes half of a split or merge.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from mpf_actors.arrays import Floats
from mpf_actors.cluster.settings import Runtime
from mpf_actors.coordinator.dispatcher import Emit
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.coordinator.snapshot import Snapshot
from mpf_actors.coordinator.time_loop import Coordinator
from mpf_actors.errors import InputError, ModelError, MpfError
from mpf_actors.host.backend import HostsLost

Returned = TypeVar("Returned")

_LEAST_GAP = 2.0  # seconds
_COST_MULTIPLE = 25
#: Actors' snapshots all cross to the coordinator. They average so many bytes a second, if that leaves no longer a gap.
_MEAN_BYTES_A_SECOND, _LONG_GAP = 0.5e6, 120.0
_LOSSES_A_RETRY = 5
_BYTES_A_SECOND = 100e6  # a guess at a snapshot's speed, until one has been timed


class Supervisor:
    def __init__(self, coordinator: Coordinator, runtime: Runtime, emit: Emit) -> None:
        self.coordinator, self.recoveries = coordinator, 0
        self._runtime, self._emit = runtime, emit
        self._can_lose = coordinator.hosts.backend.has_actors
        self._snapshot = coordinator.snapshot()
        self._journal: list[tuple[Floats, float, Floats]] = []
        self._last_taken = time.monotonic()
        size = coordinator.job.belief_bytes(coordinator.placement.partition)
        self._cost = size / _BYTES_A_SECOND
        by_size = min(size / _MEAN_BYTES_A_SECOND, _LONG_GAP) if self._can_lose else 0.0
        self._gap = max(by_size, _LEAST_GAP)

    def step(self, readings: Floats, at: float, inputs: Floats) -> Outcome:
        if not self._can_lose:
            outcome = self.coordinator.step(readings, at, inputs)
            self.coordinator.hosts.retire_idle()  # or one would come back with what it heard long ago
            return outcome
        outcome = self.surviving(lambda: self.coordinator.step(readings, at, inputs))
        self._journal.append((readings, at, inputs))
        return outcome

    def look_ahead(self, coming: Sequence[tuple[Floats, float, Floats]]) -> None:
        """It only saves calls to actors. So after any fault the steps are left to go singly, which finds its step."""
        if not self._can_lose or len(coming) == 1:
            return
        untried = [coming]
        try:
            self.surviving(lambda: self.coordinator.look_ahead(untried.pop()) if untried else None)
        except (ModelError, InputError):
            self.surviving(self._replay)

    @property
    def is_cheap_to_save(self) -> bool:
        return self._cost < _LEAST_GAP / 8

    def is_due(self) -> bool:
        """Whether it is time for a snapshot."""
        if self._runtime.checkpoint_every:
            return self.coordinator.steps % self._runtime.checkpoint_every == 0
        return time.monotonic() - self._last_taken > max(self._gap, _COST_MULTIPLE * self._cost)

    def take_snapshot(self, store: Callable[[Snapshot], None] | None) -> None:
        if not (store or self._can_lose):
            return
        began, recoveries = time.monotonic(), self.recoveries
        snapshot = self.surviving(self.coordinator.snapshot)
        if self._can_lose:
            self._snapshot, self._journal = snapshot, []
        if store:
            store(snapshot)
        self._last_taken = time.monotonic()
        if self.recoveries == recoveries:  # or the time is no measure of the next
            self._cost = self._last_taken - began

    def restore(self, snapshot: Snapshot) -> None:
        self._snapshot, self._journal = snapshot, []
        self.coordinator.restore(snapshot)

    def surviving(self, action: Callable[[], Returned]) -> Returned:
        """A fault of the run's own comes back in the very same call. Losses all over the place get more attempts."""
        hosts, causes, failed_calls = self.coordinator.hosts, list[str](), Counter[int]()
        while True:
            try:
                if causes:
                    self._replay()
                result = action()
                break
            except HostsLost as lost:
                causes.append(str(lost))
                failed_calls.update(lost.calls)
                if max(*failed_calls.values(), len(causes) / _LOSSES_A_RETRY) > self._runtime.retries:
                    step = self._snapshot.step + len(self._journal) + 1
                    raise MpfError(f"actors were lost {len(causes)} times in a row at step {step}: {lost}") from None
                for host in lost.causes:
                    hosts.retire(host, "lost")
        hosts.backend.settle()
        hosts.retire_idle()
        for cause in causes:
            self.recoveries += 1
            self._emit("recovered", cause=cause, from_step=self._snapshot.step)
        return result

    def _replay(self) -> None:
        self.coordinator.restore(self._snapshot)
        for arguments in self._journal:
            self.coordinator.step(*arguments)
