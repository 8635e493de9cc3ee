"""The share of filtering time that default checkpoints take, from small states to large.

Run it with `python benchmarks/checkpoint_cost.py`. A checkpoint's time covers fetching the beliefs from the
hosts, encoding them, and syncing the checkpoint and every table to disk.
"""

import os
import tempfile
from pathlib import Path

import mpf_actors as mpf

EXAMPLES = Path(__file__).parents[1] / "examples"
LARGE = {"model.dimension": 10_000, "filter.particles": 200, "steps": 150}
CASES = {
    "ring example": ("ring", {}),
    "ring, 10,000 steps": ("ring", {"steps": 10_000}),
    "crossing targets": ("crossing_targets", {}),
    "crossing targets, Ray": ("crossing_targets", {"backend": "ray"}),
    "ring of 10,000": ("ring", LARGE),
    "ring of 10,000, Ray": ("ring", LARGE | {"backend": "ray", "steps": 600}),
}


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before NumPy loads
    print(f"{'':<24}{'checkpoints':>12}{'size, MB':>10}{'their s':>9}{'filtering s':>13}{'share':>8}")
    for name, (example, settings) in CASES.items():
        with tempfile.TemporaryDirectory(dir=".") as folder:  # the system's own may be in memory
            result = mpf.run(EXAMPLES / f"{example}.toml", out=folder, output={"report": False}, **settings)
            count = sum(event["event"] == "checkpoint" for event in result.events)
            size = max((path.stat().st_size for path in Path(folder).glob("checkpoints/*")), default=0) / 1e6
            cost, filtering = (result.summary["seconds"][part] for part in ("checkpoints", "filtering"))
        print(f"{name:<24}{count:>12}{size:>10.2f}{cost:>9.3f}{filtering:>13.2f}{cost / filtering:>8.1%}", flush=True)


if __name__ == "__main__":
    main()
