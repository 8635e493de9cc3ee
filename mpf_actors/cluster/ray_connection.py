"""A process's one connection to Ray: to a cluster that it joins, or to an embedded Ray that it starts."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import ray
from ray._common.usage.usage_lib import get_cluster_metadata
from ray._private import auto_init_hook, ray_constants, services, utils, worker
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, GcsClient  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError, RayError

from mpf_actors.cluster.environment import embedded, environment, private_processes
from mpf_actors.cluster.interrupts import uninterrupted
from mpf_actors.cluster.joining import refuse_unjoinable
from mpf_actors.cluster.settings import Runtime
from mpf_actors.errors import InputError, MpfError

#: The autoscaler, the dashboard's server and the relay of logs have no work in an embedded Ray, and are slow to start.
_UNUSED = ("start_monitor", "start_api_server", "start_log_monitor")


class _Connection:
    """A process has one connection to Ray. All its filters share it, and the last to leave ends what we began."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a filter that was never closed may be collected at any moment
        self._users, self._exit = 0, ExitStack()

    @contextmanager
    def use(self, runtime: Runtime) -> Iterator[None]:
        """Ray for the length of a block: the one that is running, or else a cluster or an embedded one."""
        with ExitStack() as stack:
            with self._lock:
                self._users += 1
                stack.callback(self._leave)
                if self._users == 1:
                    # Or any call that finds Ray shut down starts a plain one, which is open to the network.
                    self._exit.enter_context(patch.object(auto_init_hook, "enable_auto_connect", False))
                if not ray.is_initialized():
                    self._exit.enter_context(_own_ray(runtime))
            yield

    def _leave(self) -> None:
        with self._lock, uninterrupted():
            self._users -= 1
            if not self._users:
                self._exit.close()


connected = _Connection().use


@contextmanager
def _own_ray(runtime: Runtime) -> Iterator[None]:
    """Join a cluster, or start an embedded Ray."""
    with ExitStack() as stack:
        # Through this Ray remarks on many workers, dead ones and lost nodes, all of which the run deals with.
        stack.enter_context(patch.object(worker, "print_to_stdstream", lambda *_, **__: None))
        # Ray reads these from the environment when it is imported, which the caller may have done already.
        stack.enter_context(
            patch.multiple(
                ray_constants,
                ENABLE_RAY_CLUSTER=False,
                RAY_ENABLE_UV_RUN_RUNTIME_ENV=False,
                RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True,
            )
        )
        tokens = AuthenticationTokenLoader.instance()
        tokens.reset_cache()
        stack.callback(tokens.reset_cache)
        if runtime.address:
            refuse_unjoinable(runtime.address, runtime.timeout)
        try:
            if runtime.address:
                _init(stack, {}, address=runtime.address)
            else:
                _embed(stack)
        except Exception as error:
            if runtime.address:
                raise InputError(f"--address: cannot join the cluster at {runtime.address}: {gist(error)}") from error
            raise MpfError(f"the embedded Ray did not start: {gist(error)}") from error
        yield


def _embed(stack: ExitStack) -> None:
    folder, popen = stack.enter_context(private_processes())
    skipped: dict[str, Any] = dict.fromkeys(_UNUSED, lambda *_, **__: None)
    with patch.object(services, "ConsolePopen", popen), patch.multiple(Node, **skipped):
        _init(
            stack,
            embedded(),
            address="local",
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            resources={"TPU": 0},
            _temp_dir=str(folder),
        )


def _init(stack: ExitStack, variables: Mapping[str, str], address: str, **options: Any) -> None:
    """The stack unwinds as soon as this Ray is shut down, by whomever, so that no setting of ours meets the next."""
    is_up = True

    def shut_down() -> None:
        if is_up:
            ray.shutdown(wait_for_processes=True)

    def last_act(kill: Callable[..., None], **how: Any) -> None:
        nonlocal is_up
        is_up = False
        kill(**how)
        stack.close()

    stack.callback(shut_down)
    with uninterrupted(), environment(variables), patch.object(utils, "set_sigterm_handler", lambda handler: None):
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR, **options)
        node: Any = worker._global_node
        node.kill_all_processes = partial(last_act, node.kill_all_processes)


def first_contact(address: str) -> dict[str, Any]:
    """What stands against joining a cluster, if anything. It may hang, so `joining` runs it in a child process."""
    ray_constants.ENABLE_RAY_CLUSTER = False
    try:
        head = services.canonicalize_bootstrap_address(address)
    except ConnectionError:
        return {"refusal": "none running"}
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
    except AuthenticationError:
        return {"refusal": "no token"}
    try:
        client = GcsClient(address=head)
        facts, nodes = get_cluster_metadata(client) or {}, client.get_all_node_info().values()
    except AuthenticationError:
        return {"refusal": "wrong token"}
    except RayError:
        return {"refusal": "not ray"}
    try:
        utils.check_version_info(facts, "the driver")
    except RuntimeError:
        theirs = facts["ray_version"], facts["python_version"]
        return {"refusal": "versions", "theirs": theirs, "ours": utils.compute_version_info()}
    alive = {node.node_id.hex() for node in nodes if node.state == node.ALIVE}
    return {} if alive.intersection(services.find_node_ids()) else {"refusal": "outsider"}


def gist(error: BaseException) -> str:
    """The last line of one of Ray's long messages, which is the cause of any traceback in it."""
    return str(error).strip().rpartition("\n")[2][:200]
