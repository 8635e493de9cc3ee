"""The memory of `mpf run --observations -` after a tenth of a long stream, after all of it, and at its peak.

Run it with `python benchmarks/stream_memory.py`, or add `--backend ray`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO

import numpy as np
import psutil

SCENARIO = Path(__file__).parents[1] / "examples" / "ring.toml"
SENSORS = 4


def feed(rows: IO[str], steps: int) -> None:
    random = np.random.default_rng(1)
    print("time", *(f"y{sensor}" for sensor in range(SENSORS)), sep=",", file=rows)
    for step in range(1, steps + 1):
        print(step, *random.normal(size=SENSORS).round(4), sep=",", file=rows)
    rows.flush()


def measure(steps: int, options: list[str]) -> None:
    """Print the resident megabytes on the way, and the coordinator's peak once its summary and report are done."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpf_actors", "run", str(SCENARIO), "--observations", "-", "--out", folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        run = psutil.Popen([*command, "--set", f"model.dimension={SENSORS}", *options], text=True, **pipes)
        feeder = threading.Thread(target=feed, args=(run.stdin, steps), daemon=True)
        feeder.start()
        for step in range(steps + 1):
            if not run.stdout.readline():
                sys.exit(f"the run ended early, at step {step}")
            if step in (steps // 10, steps):
                others = sum(child.memory_info().rss for child in run.children(recursive=True)) / 1e6
                own = run.memory_info().rss / 1e6
                print(f"after {step:>7,} steps: {own:.1f} MB" + f", and {others:.0f} MB in Ray" * bool(others))
        feeder.join()
        run.stdin.close()
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit("the run failed")
    print(f"peak, with the summary and the report of {steps:,} steps: {usage.ru_maxrss * 1024 / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--backend", default="local")
    options = parser.parse_args()
    for steps in (options.steps // 10, options.steps):
        print(f"A stream of {steps:,} steps")
        measure(steps, ["--backend", options.backend, "--actors", "1"])


if __name__ == "__main__":
    main()
