"""Processor time a step of the flow's two forms, in one run each on the same 64-sensor readings.

Run it with `OPENBLAS_NUM_THREADS=1 python benchmarks/flow_forms.py`.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import mpf_actors as mpf

SCENARIO = Path(__file__).parents[1] / "examples" / "flow_grid.toml"


def measure(dynamics: str, form: str, steps: int, **keys: float) -> tuple[float, float]:
    """Seconds a step, and the mean squared error."""
    series = mpf.simulate(SCENARIO, steps=steps, model={"dynamics": dynamics})
    settings = {"model": {"dynamics": dynamics}, "filter": {"flow_form": form, **keys}, "output": {"test_every": 0}}
    with mpf.Filter(SCENARIO, **settings) as running:
        means = [running.step(series.values[0]).mean]  # the first step also tries the model out
        start = time.process_time()
        means += [running.step(readings).mean for readings in series.values[1:]]
        seconds = (time.process_time() - start) / (steps - 1)
    return seconds, float(np.mean((np.array(means) - series.truth) ** 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--long-flow", action="store_true", help="flow in 29 steps that grow by 1.2")
    options = parser.parse_args()
    steps, keys = options.steps, {"flow_steps": 29, "flow_growth": 1.2} if options.long_flow else {}
    print("| Model | Per particle, ms | MSE | Per Gaussian, ms | MSE | Ratio of times |\n|---|---|---|---|---|---|")
    for dynamics in ("linear", "nonlinear"):
        slow, fast = (measure(dynamics, form, steps, **keys) for form in ("per_particle", "per_gaussian"))
        cells = " | ".join(f"{seconds * 1e3:.1f} | {error:.3f}" for seconds, error in (slow, fast))
        print(f"| {dynamics} | {cells} | {slow[0] / fast[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
