"""Asks Ray's autoscaler for CPUs, and reads what it does about that, in either of its two versions."""

import json
import threading
from collections.abc import Sequence

import psutil
from ray._private import ray_constants, worker
from ray.experimental.internal_kv import _internal_kv_get, internal_kv_get_gcs_client

from mpf_actors.cluster.supply import Scaling

#: Ray keeps one request for a whole cluster, so the runs of this process add theirs up.
_demands: dict[object, Sequence[float]] = {}
_lock = threading.RLock()


def demand(run: object, bundles: Sequence[float]) -> None:
    """With no bundles, the run's demand is withdrawn."""
    with _lock:
        if _is_embedded() or list(bundles) == _demands.get(run, []):
            return
        from ray.autoscaler.sdk import request_resources  # slow to import, and an embedded Ray does without

        forget(run)
        if bundles:
            _demands[run] = list(bundles)
        request_resources(bundles=[{"CPU": cpus} for each in list(_demands.values()) for cpus in each])


def forget(run: object) -> None:
    _demands.pop(run, None)


def scaling() -> Scaling:
    if _is_embedded():
        return "fixed"
    from ray.autoscaler.v2.utils import is_autoscaler_v2

    return _second_version() if is_autoscaler_v2(fetch_from_server=True) else _first_version()


def _is_embedded() -> bool:
    """Whether this process started the head node, which it cannot do with an autoscaler."""
    return bool(worker._global_node and worker._global_node.head)


def _first_version() -> Scaling:
    report = json.loads(_internal_kv_get(ray_constants.DEBUG_AUTOSCALING_STATUS) or "{}").get("autoscaler_report")
    # Where nodes are started by hand, Ray makes up a type for each from its id.
    if not report or all(kind.startswith("node_") for kind in report["node_type_mapping"].values()):
        return "fixed"
    return "growing" if report["pending_launches"] or report["pending_nodes"] else "steady"


def _second_version() -> Scaling:
    from ray.core.generated import autoscaler_pb2

    client = internal_kv_get_gcs_client()
    status = autoscaler_pb2.GetClusterStatusReply.FromString(client.get_cluster_status())  # type: ignore[attr-defined]
    plan, nodes = status.autoscaling_state, status.cluster_resource_state.node_states
    if plan.pending_instance_requests or plan.pending_instances:
        return "growing"
    if not any(node.instance_id for node in nodes) or _is_only_watched(client.address):
        return "fixed"
    refused = [each.count for whole in plan.infeasible_cluster_resource_constraints for each in whole.resource_requests]
    # The refusal of an earlier request stands until the autoscaler's next round.
    return "refused" if refused and sum(refused) == sum(map(len, list(_demands.values()))) else "steady"


def _is_only_watched(address: str) -> bool:
    """KubeRay names its nodes even if it does not scale them. The head then runs a monitor with nothing to scale by."""
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or ()
        if f"--gcs-address={address}" in words and any(word.endswith("autoscaler/v2/monitor.py") for word in words):
            return not any(word.startswith("--autoscaling-config") for word in words)
    return False
