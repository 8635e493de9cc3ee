"""The bytes on the virtual links of a head and two workers, beside the ledger's for the same run.

Run it as root with `python benchmarks/link_bytes.py`. It builds the tests' cluster of network namespaces.
"""

import sys
import tempfile
import time
from pathlib import Path

import mpf_actors as mpf

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from cluster.namespaces import Cluster, obstacle  # noqa: E402

EXAMPLE = ROOT / "examples" / "crossing_targets.toml"
IDLE_SECONDS = 15


def on_links(cluster: Cluster) -> int:
    return sum(worker.link_bytes() for worker in cluster.workers)


def measured(cluster: Cluster, out: Path, *settings: str) -> tuple[int, float, mpf.Result]:
    """A run's bytes on the links, its seconds, and its result."""
    before, began = on_links(cluster), time.monotonic()
    run = cluster.mpf("run", EXAMPLE, "--out", out, "--set=output.report=false", "--set=runtime.spares=4", *settings)
    _, errors = run.communicate()
    if run.returncode:
        sys.exit(errors)
    return on_links(cluster) - before, time.monotonic() - began, mpf.load(out)


def main() -> None:
    if reason := obstacle():
        sys.exit(reason)
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster:
        cluster.staff(2)
        one_step, its_seconds, _ = measured(cluster, Path(name, "short"), "--set=steps=1")
        links, seconds, result = measured(cluster, Path(name, "whole"))
        before = on_links(cluster)
        time.sleep(IDLE_SECONDS)
        idle = (on_links(cluster) - before) / IDLE_SECONDS

        nodes = sorted({event["node"] for event in result.events if event["event"] == "actor_started"})
        sizes, difference = result.summary["bytes"], abs(result.mean - mpf.run(EXAMPLE).mean).max()
        snapshots = sum(event["event"] == "checkpoint" for event in result.events)
    print(f"Actors on {', '.join(nodes)}; estimates within {difference:.1g} of the in-process run's")
    figures = {
        "ledger: summaries": sizes["exchange"],
        "ledger: all messages": sizes["total"],
        "ledger: legs to and from the coordinator": sizes["to_coordinator"] + sizes["from_coordinator"],
        f"handed to Ray, with {snapshots} checkpoints": sizes["ray"],
        f"links: the run, {seconds:.0f} s": links,
        f"links: a run of one step, {its_seconds:.0f} s": one_step,
        "links: an idle second": idle,
    }
    for label, count in figures.items():
        print(f"{label:<44}{count:>12,.0f}")


if __name__ == "__main__":
    main()
