"""Actors and tasks on Ray, behind the package's own terms."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import ray
from ray._private import state, worker
from ray.exceptions import ActorDiedError, ActorUnavailableError, GetTimeoutError, RayError, RayTaskError
from ray.experimental.internal_kv import _internal_kv_del, _internal_kv_get, _internal_kv_put
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mpf_actors.cluster import ray_autoscaler
from mpf_actors.cluster.actor import Actor, worked
from mpf_actors.cluster.interrupts import uninterrupted
from mpf_actors.cluster.pool import Loss, Pool
from mpf_actors.cluster.pulse import waits
from mpf_actors.cluster.ray_connection import connected, gist
from mpf_actors.cluster.settings import Runtime
from mpf_actors.cluster.shipping import shipped
from mpf_actors.cluster.supply import Node, Scaling, Supply
from mpf_actors.errors import MpfError
from mpf_actors.host.job import Job


class RayBackend(Pool):
    def __init__(self, job: Job, runtime: Runtime, spares: int) -> None:
        pulse_key = f"mpf-actors/compiling/{secrets.token_hex(8)}"
        pickled = shipped((job, partial(_internal_kv_put, pulse_key)))
        with ExitStack() as stack:
            stack.enter_context(connected(runtime))
            super().__init__(stack.enter_context(closing(_RayCluster(pickled, pulse_key))), runtime, spares)
            stack.callback(super().close)
            self._exit = stack.pop_all()

    def close(self) -> None:
        with uninterrupted():
            self._exit.close()


def mapped(work: Callable[[Any], Any], tasks: Sequence[Any], runtime: Runtime) -> Iterator[Any]:
    """`work(task)` for each task in order, spread over Ray's CPUs. To an autoscaler, each task that waits is demand."""
    pickled = shipped(work)
    with connected(runtime), closing(_RayCluster(pickled)) as cluster:
        Supply(cluster, runtime).nodes()
        remote = ray.remote(worked)
        pending = deque(remote.remote(cluster.code, cluster.version, task) for task in tasks)
        try:
            while pending:
                cluster.require_ray()
                reply = _answer(pending[0], None, 0)
                pending.popleft()
                if isinstance(reply, Loss):
                    raise MpfError(f"a run of the study failed on Ray: its worker {reply.cause}")
                if isinstance(reply, MpfError):
                    raise reply
                yield reply
        finally:
            while pending and cluster.has_ray():
                ray.cancel(pending.pop())


class _RayCluster:
    """The `Cluster` of a pool whose actors all take the same pickled code, and write their pulse under one key."""

    def __init__(self, pickled: bytes, pulse_key: str = "") -> None:
        self._node, self._pulse_key = worker._global_node, pulse_key
        self.require_ray()
        self.code, self.version = ray.put(pickled), version("mpf-actors")
        self._class: Any = ray.remote(Actor)

    def has_ray(self) -> bool:
        return ray.is_initialized() and worker._global_node is self._node

    def require_ray(self) -> None:
        if not self.has_ray():
            raise MpfError("Ray was shut down while a filter was using it. Close filters before ray.shutdown().")

    def nodes(self) -> list[Node]:
        self.require_ray()
        live = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
        return [Node(node["NodeManagerAddress"], node["NodeID"], node["Resources"]["CPU"]) for node in live]

    def demand(self, bundles: Sequence[float]) -> None:
        self.require_ray()
        ray_autoscaler.demand(self, bundles)

    def scaling(self) -> Scaling:
        return ray_autoscaler.scaling()

    def free_cpus(self, node: Node) -> float:
        return state.available_resources_per_node().get(node.id, {"CPU": node.cpus}).get("CPU", 0.0)

    def launch(self, node: Node, cpus: float, warm: bool) -> Any:
        place = NodeAffinitySchedulingStrategy(node.id, soft=False)
        options = self._class.options(num_cpus=cpus, enable_task_events=False, scheduling_strategy=place)
        return options.remote(self.code, self.version, warm)

    def ask(self, calls: Mapping[int, tuple[Any, bytes | None]], seconds: float) -> dict[int, Any]:
        self.require_ray()
        pending = [
            handle.identify.remote() if request is None else handle.handle.remote(request)
            for handle, request in calls.values()
        ]
        first = min(seconds / 3, 1.0)
        with suppress(RayError):
            return dict(zip(calls, ray.get(pending, timeout=first), strict=True))
        # A get that times out abandons its transfers, so replies are fetched only once, when the waiting is over.
        late = pending
        for wait in waits(seconds, first, partial(_internal_kv_get, self._pulse_key)):
            if not (late := ray.wait(late, num_returns=len(late), timeout=wait, fetch_local=False)[1]):
                break
        deadline = time.monotonic() + seconds
        with suppress(RayError):
            if not late:
                return dict(zip(calls, ray.get(pending, timeout=seconds), strict=True))
        return {
            key: _answer(call, 0.01 if call in late else max(deadline - time.monotonic(), 0.01), seconds)
            for key, call in zip(calls, pending, strict=True)
        }

    def kill(self, handle: Any) -> None:
        if self.has_ray():
            ray.kill(handle, no_restart=True)

    def close(self) -> None:
        """A cluster outlasts the run, and keeps whatever was asked of it."""
        with uninterrupted(), suppress(RayError):
            if not self.has_ray():
                return ray_autoscaler.forget(self)
            ray_autoscaler.demand(self, ())
            if self._pulse_key:
                _internal_kv_del(self._pulse_key)


def _answer(call: Any, seconds_left: float | None, seconds: float) -> Any:
    try:
        return ray.get(call, timeout=seconds_left)
    except GetTimeoutError:
        return Loss("silent", f"gave no answer within {seconds:.0f} s (runtime.timeout)")
    except ActorUnavailableError:
        return Loss("silent", "could not be reached")
    except RayTaskError as error:
        return Loss("died", f"raised {type(error.cause).__name__}: {gist(error.cause)}")
    except ActorDiedError as error:
        if error.actor_init_failed:
            return Loss("unfit", gist(error))
        if "node" in str(error).partition("\n")[2].lower() and "SYSTEM_ERROR" not in str(error):
            return Loss("died", "was lost with its node")
        return Loss("died", "died: its process was killed, crashed or exited")
    except RayError as error:
        return Loss("died", f"died ({type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]})")
