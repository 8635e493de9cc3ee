"""Runs on a cluster that Ray's own autoscaler grows from no workers, with its fake provider of nodes.

It is the autoscaler's second version, as under KubeRay. With RAY_enable_autoscaler_v2=0 it is the first.
"""

import json
import os
import secrets
import sys
from importlib.util import find_spec

import pytest
from cluster.namespaces import START, Machine, obstacle, until

ADDRESS = "127.0.0.1:6379"
HEAD_ID = "f" * 51 + "00000"  # what the provider takes for the head
SETTINGS = {
    "cluster_name": "fake",
    "max_workers": 3,
    "idle_timeout_minutes": 60,
    "provider": {
        "type": "external",  # under its own name it needs a file of defaults, which the wheel lacks
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "gcs_address": ADDRESS,
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "TPU": 0, "object_store_memory": 10**8},
            "node_config": {},
            "max_workers": 3,
        },
    },
    "auth": {},
    "upscaling_speed": 1.0,
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{kind}_commands": [] for kind in ("initialization", "setup", "head_setup", "worker_setup")},
    **{f"{kind}_start_ray_commands": [] for kind in ("head", "worker")},
}
PROGRAM = """
import json, os, sys, numpy as np, pytest, ray, mpf_actors as mpf
from ray.autoscaler.v2.sdk import get_cluster_resource_state
from ray.experimental.internal_kv import _internal_kv_get, internal_kv_get_gcs_client
from mpf_actors.cluster.ray_backend import connected, mapped
from mpf_actors.cluster.settings import Runtime

def requested():
    if os.environ["RAY_enable_autoscaler_v2"] == "0":
        return sorted(each["CPU"] for each in json.loads(_internal_kv_get("autoscaler_resource_request")))
    wholes = get_cluster_resource_state(internal_kv_get_gcs_client()).cluster_resource_constraints
    alike = [each for whole in wholes for each in whole.resource_requests]
    return sorted(each.request.resources_bundle["CPU"] for each in alike for _ in range(each.count))

def cpus():
    return sum(node["Resources"].get("CPU", 0) for node in ray.nodes())

ring, row = {"model": {"name": "ring_volatility", "dimension": 2}}, [0.1, 0.2]
with connected(runtime := Runtime(address=sys.argv[1])):
    assert cpus() == 0
    study = mapped(lambda number: 1 / number, [2, 0], runtime)
    assert next(study) == 0.5 and requested() == [1] and cpus() >= 1

    with mpf.Filter(ring, backend="ray", runtime={"actors": 2, "cpus_per_actor": 0.75}) as live:
        assert np.array_equal(live.step(row).mean, mpf.run(ring, [row]).mean[0])
        assert requested() == [0.75, 0.75, 1] and cpus() >= 2
        with pytest.raises(mpf.MpfError, match="ZeroDivisionError"):
            next(study)
        assert requested() == [0.75, 0.75]
    assert requested() == []
"""


def test_a_study_and_a_filter_get_their_nodes_and_withdraw_their_requests(tmp_path):
    if reason := obstacle() or (not find_spec("aiohttp") and "the cluster extra is not installed"):
        pytest.skip(reason)
    (tmp_path / "settings.json").write_text(json.dumps(SETTINGS))
    head = Machine(1, secrets.token_hex(32))
    try:
        head.environment |= {
            "RAY_enable_autoscaler_v2": os.environ.get("RAY_enable_autoscaler_v2", "1"),  # noqa: SIM112
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "MPF_NODE_IP": "127.0.0.1",
            "RAY_ENABLE_AUTO_CONNECT": "0",
        }
        faking = {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1", "RAY_CLOUD_INSTANCE_ID": HEAD_ID}
        options = ["--autoscaling-config", tmp_path / "settings.json", "--include-dashboard=false"]
        with (log := tmp_path / "head.log").open("w") as file:
            ray = head.start(
                START, "head", *options, "--object-store-memory", 10**8, env=faking, stdout=file, stderr=file
            )
        until(lambda: "Ray runtime started" in log.read_text() or ray.poll() is not None)
        done = head.run(sys.executable, "-c", PROGRAM, ADDRESS)
        assert done.returncode == 0, (
            done.stderr + log.read_text() + head.shell("tail -n 40 /dev/shm/ray/*t/logs/monitor.*")
        )
    finally:
        head.kill()
