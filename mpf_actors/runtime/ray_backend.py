"""Hosts as Ray actors, on an embedded Ray or a cluster. This is the one module that imports Ray."""

import logging
import pickle
import signal
import socket
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest.mock import patch

import ray
from ray._private import ray_constants
from ray._private.authentication.authentication_token_setup import AuthenticationTokenLoader
from ray.exceptions import AuthenticationError, GetTimeoutError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mpf_actors.errors import InputError, MpfError
from mpf_actors.runtime.actor import Actor
from mpf_actors.runtime.backend import HostsLost
from mpf_actors.runtime.job import Job
from mpf_actors.runtime.ray_environment import embedded, environment
from mpf_actors.runtime.settings import Runtime
from mpf_actors.runtime.shipping import shipped

_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR, "configure_logging": True}
_SECONDS_TO_START_ONE = 10.0


@contextmanager
def connected(runtime: Runtime) -> Iterator[None]:
    """Ray for the length of a block: the caller's own, a cluster or an embedded one."""
    if ray.is_initialized():
        yield
        return
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
            stack.callback(signal.signal, signal.SIGTERM, handler)
        if runtime.address:
            _join(runtime.address, runtime.timeout)
            stack.callback(ray.shutdown)
        else:
            _embed(stack)
        yield


def _embed(stack: ExitStack) -> None:
    home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mpf-", ignore_cleanup_errors=True)))
    # Ray reads these two from the environment when it is imported, which the caller may have done already.
    stack.enter_context(patch.multiple(ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False))
    tokens = AuthenticationTokenLoader.instance()
    tokens.reset_cache()
    stack.callback(tokens.reset_cache)
    stack.callback(ray.shutdown, wait_for_processes=True)
    with environment(embedded(home)):
        ray.init(
            address="local",
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            resources={"TPU": 0},
            # A Unix socket's path has about 100 characters, of which Ray takes 70.
            _temp_dir=str(home) if len(str(home)) < 32 else None,
            **_QUIET,
        )


def _join(address: str, timeout: float) -> None:
    if address != "auto":
        host, _, port = address.rpartition(":")
        if not host or not port.isdigit() or "://" in host or int(port) > 65535:
            raise InputError(
                f'--address: expected the head node as host:port, such as "ray-head:6379", or "auto", not "{address}"'
            )
        try:
            socket.create_connection((host.strip("[]"), int(port)), min(timeout, 10)).close()
        except OSError as error:
            raise InputError(f"--address: no Ray cluster answers at {address} ({error})") from None

    # Ray retries for minutes, and cannot be told not to, so it gets a thread that can be left behind.
    failures: list[BaseException] = []

    def attempt() -> None:
        try:
            ray.init(address=address, **_QUIET)
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=attempt, daemon=True)
    with patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        thread.start()
        thread.join(timeout)
    if thread.is_alive():
        raise InputError(
            f"--address: {address} did not answer as a Ray head node within {timeout:g} s (runtime.timeout)"
        )
    for failure in failures:
        if isinstance(failure, AuthenticationError):
            raise InputError(
                f"the cluster at {address} refused this driver's token. Set RAY_AUTH_TOKEN to the cluster's."
            ) from None
        raise InputError(f"cannot join the cluster at {address}: {failure}") from None


@dataclass(frozen=True)
class _Launched:
    handle: Any
    node: dict[str, Any]
    loading: Any


class RayBackend:
    has_actors = True

    def __init__(self, job: Job, runtime: Runtime, spares: int) -> None:
        self._runtime, self._wanted_spares = runtime, spares
        self._actors: dict[int, _Launched] = {}
        self._spares: list[_Launched] = []
        self._started, self._patience = 0, runtime.timeout
        self._suspects: set[str] = set()
        pickled = shipped(job)
        with ExitStack() as stack:
            stack.enter_context(connected(runtime))
            self._job, self._class = ray.put(pickled), ray.remote(Actor)
            self._exit = stack.pop_all()

    def cpus(self) -> int:
        return max(int(sum(node["Resources"]["CPU"] for node in self._nodes())), 1)

    def start(self, count: int) -> dict[int, dict[str, Any]]:
        began, first = time.monotonic(), not self._started
        ready: list[tuple[_Launched, dict[str, Any]]] = []
        for attempt in range(self._runtime.retries + 1):
            missing = count - len(ready)
            taken, self._spares = self._spares[:missing], self._spares[missing:]
            fresh = self._launch(missing - len(taken), warm=False, beside=[*taken, *(actor for actor, _ in ready)])
            if first:
                self._refill(beside=fresh)
            # A spare may have died since it loaded, so each actor is asked again.
            asked = {index: actor.handle.identify.remote() for index, actor in enumerate(taken + fresh)}
            seconds = (
                self._runtime.timeout + _SECONDS_TO_START_ONE * (len(fresh) + len(self._spares) * first) / self.cpus()
            )
            answers, lost = _awaited(asked, seconds)
            for index, actor in enumerate(taken + fresh):
                if index in lost:
                    self._discard(actor, suspect=True)
                else:
                    ready.append((actor, _checked(ray.get(actor.loading)) | answers[index]))
            if not lost:
                break
            if attempt == self._runtime.retries or (first and not answers):
                raise MpfError(f"an actor could not be started: it {next(iter(lost.values()))}")
        if first:
            _awaited({index: spare.loading for index, spare in enumerate(self._spares)}, seconds)
        started = {}
        for actor, facts in ready:
            self._actors[self._started] = actor
            started[self._started] = facts | {
                "node": actor.node["NodeManagerAddress"],
                "waited": round(time.monotonic() - began, 3),
            }
            self._started += 1
        self._refill()
        return {host: facts | {"spares": len(self._spares)} for host, facts in started.items()}

    def call(self, requests: Mapping[int, bytes]) -> dict[int, bytes]:
        began = time.monotonic()
        calls = {host: self._actors[host].handle.handle.remote(request) for host, request in requests.items()}
        replies, lost = _awaited(calls, self._patience)
        if lost:
            self._suspects |= {self._actors[host].node["NodeID"] for host in lost}
            raise HostsLost(lost)
        self._patience = max(self._patience, 5 * (time.monotonic() - began))
        return {host: _checked(reply) for host, reply in replies.items()}

    def retire(self, host: int) -> None:
        self._discard(self._actors.pop(host))

    def close(self) -> None:
        with self._exit:
            for actor in [*self._actors.values(), *self._spares]:
                self._discard(actor)
            self._actors, self._spares = {}, []

    def _discard(self, actor: _Launched, suspect: bool = False) -> None:
        ray.kill(actor.handle, no_restart=True)
        if suspect:
            self._suspects.add(actor.node["NodeID"])

    def _refill(self, beside: Sequence[_Launched] = ()) -> None:
        self._spares += self._launch(self._wanted_spares - len(self._spares), warm=True, beside=beside, optional=True)

    def _nodes(self) -> list[dict[str, Any]]:
        """The nodes that take work. A head started with no CPUs is not one."""
        deadline = time.monotonic() + self._runtime.timeout
        while not (nodes := [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the cluster has had no node with a CPU for {self._runtime.timeout:g} s. Start a worker."
                )
            time.sleep(0.5)
        return sorted(nodes, key=lambda node: node["NodeManagerAddress"])

    def _launch(self, count: int, warm: bool, beside: Sequence[_Launched], optional: bool = False) -> list[_Launched]:
        """Start actors on the least loaded nodes, without waiting. Nodes that have lost an actor come last."""
        if count <= 0:
            return []
        nodes, each = self._nodes(), self._runtime.cpus_per_actor
        load = Counter(actor.node["NodeID"] for actor in [*self._actors.values(), *self._spares, *beside])
        launched = []
        for _ in range(count):
            roomy = [node for node in nodes if (load[node["NodeID"]] + 1) * each <= node["Resources"]["CPU"] + 1e-9]
            if not roomy and optional:
                break
            if not roomy:
                raise InputError(
                    f"runtime.cpus_per_actor: {count} more actors of {each:g} CPUs do "
                    f"not fit the cluster's {self.cpus()}. "
                    "Lower it, pack the filters with --actors N, or add workers."
                )
            node = min(
                roomy,
                key=lambda node: (
                    node["NodeID"] in self._suspects,
                    load[node["NodeID"]] / node["Resources"]["CPU"],
                ),
            )
            load[node["NodeID"]] += 1
            handle: Any = self._class.options(
                num_cpus=each,
                enable_task_events=False,
                scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False),
            ).remote()
            launched.append(_Launched(handle, node, handle.load.remote(self._job, version("mpf-actors"), warm)))
        return launched


def mapped(work: Callable[[Any], Any], tasks: Sequence[Any], runtime: Runtime) -> Iterator[Any]:
    """`work(task)` for each task in order, spread over Ray's CPUs."""
    with connected(runtime):
        remote, code = ray.remote(_worked), ray.put(shipped(work))
        for pending in [remote.remote(code, task) for task in tasks]:
            yield _checked(ray.get(pending))


def _worked(code: bytes, task: Any) -> Any:
    try:
        return pickle.loads(code)(task)
    except MpfError as error:
        return error


def _checked(reply: Any) -> Any:
    if isinstance(reply, MpfError):
        raise reply
    return reply


def _awaited(calls: Mapping[int, Any], seconds: float) -> tuple[dict[int, Any], dict[int, str]]:
    """The answers that came in time, and why each of the others did not."""
    deadline = time.monotonic() + seconds
    try:
        return dict(zip(calls, ray.get(list(calls.values()), timeout=seconds), strict=True)), {}
    except (RayError, GetTimeoutError):
        answers, lost = {}, {}
    for key, call in calls.items():
        try:
            answers[key] = ray.get(call, timeout=max(deadline - time.monotonic(), 0.01))
        except GetTimeoutError:
            lost[key] = f"gave no answer within {seconds:.0f} s (runtime.timeout)"
        except RayTaskError as error:
            lost[key] = f"raised {type(error.cause).__name__}: {error.cause}"
        except RayError as error:
            lost[key] = f"died ({type(error).__name__}: {str(error).strip().splitlines()[-1][:300]})"
    return answers, lost
