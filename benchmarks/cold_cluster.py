"""The 30-cell ring on two workers of one CPU, each with an empty cache of kernels, and then again with that cache.

Run it as root with `python benchmarks/cold_cluster.py [MPF OPTIONS]`. It builds the tests' cluster of namespaces.
"""

import sys
import tempfile
import time
from pathlib import Path

import mpf_actors as mpf

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from cluster.alike import events  # noqa: E402
from cluster.namespaces import START, Cluster, Machine, obstacle  # noqa: E402

EXAMPLE = ROOT / "examples" / "ring.toml"


def cold(machine: Machine, **variables: str) -> list[str | Path]:
    """Each machine has a /dev/shm of its own."""
    return ["env", "NUMBA_CACHE_DIR=/dev/shm/kernels", START]


def main() -> None:
    if reason := obstacle():
        sys.exit(reason)
    mpf.run(EXAMPLE)  # the coordinator's own cache is warm
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name), starter=cold) as cluster:
        cluster.staff(2)
        for state in ("cold", "warm"):
            began, out = time.monotonic(), Path(name, state)
            run = cluster.mpf("run", EXAMPLE, "--out", out, "--set=output.report=false", *sys.argv[1:])
            errors = run.communicate()[1]
            started, recovered = (len(events(out, kind)) for kind in ("actor_started", "recovered"))
            print(f"{state}: {time.monotonic() - began:.0f} s, {started} actors started, {recovered} recoveries")
            if run.returncode:
                sys.exit(errors)


if __name__ == "__main__":
    main()
