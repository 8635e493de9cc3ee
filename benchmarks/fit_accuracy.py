"""How close fits come to the exact maximum and how often their intervals cover, on the ring of fitting.py; the
epidemic in twenty towns; and the Bluetooth tracks, which need MPF_DATA.

Usage: python benchmarks/fit_accuracy.py [ring] [spanning] [epidemic] [bluetooth] [--cells N] [--data-sets N]
"""

import argparse
import os
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
from fitting import BOUNDS, START, STEPS, TRUTH, LinearRing, exact, maximum

import mpf_actors as mpf

TOWNS = Path(__file__).parents[1] / "examples/epidemic_towns.toml"
CALIBRATING = ("rectangular_with_rotation", "zigzagging_with_rotation")
TESTING = ("rectangular_without_rotation", "straight_01", "straight_03", "straight_04")


class Spanned(LinearRing):
    """Each sensor reads the sum of two cells."""

    def reads(self, sensor: int) -> tuple[int, int]:
        return sensor, (sensor + 1) % self.cells

    def contribution(self, own: np.ndarray, step: mpf.Step) -> np.ndarray:
        return own


def ring(kind: type[LinearRing], cells: int, data_sets: int) -> None:
    scores, gaps, passes, warned = [], [], [], 0
    for seed in range(1, data_sets + 1):
        readings = mpf.simulate(kind(cells=cells, **TRUTH), steps=STEPS, seed=seed).values
        fit = mpf.fit(kind(cells=cells, **START), readings, BOUNDS, seed=1000 * seed)
        scores.append([(fit.parameters[name] - TRUTH[name]) / fit.standard_errors[name] for name in TRUTH])
        after_forty = fit.trace.filter(fit.trace["passes"] <= 40).select(*TRUTH).row(-1)
        gaps.append(maximum(readings) - exact(readings, np.array([after_forty, list(fit.parameters.values())])))
        passes.append(fit.passes)
        warned += bool(fit.warnings)
    print(f"{kind.__name__} of {cells} cells, {data_sets} data sets: {warned} fits warned")
    if kind is LinearRing:
        for when, column in zip(
            ("after 40 passes", f"at the end, {np.mean(passes):.0f}"), np.transpose(gaps), strict=True
        ):
            print(f"  below the exact maximum {when}: median {np.median(column):.2f}, most {column.max():.2f}")
    for name, column in zip(TRUTH, np.transpose(scores), strict=True):
        covered = np.mean(np.abs(column) <= 1.645)
        print(
            f"  {name:<14} 90% intervals cover {covered:.0%}, bias {np.nanmean(column):+.2f} standard errors",
            flush=True,
        )


def epidemic() -> None:
    readings = mpf.simulate(TOWNS).values
    runs = [mpf.run(TOWNS, readings, seed=seed).summary for seed in range(9)][1:]
    truth, plain = ([run["log_likelihood"] for run in runs], np.mean([run["seconds"]["filtering"] for run in runs]))
    start, began = {"contacts": [0.6] * 20, "recovery": 0.3, "reporting": 0.5}, time.perf_counter()
    fit = mpf.fit(TOWNS, readings, {"contacts": (0, 2), "recovery": (0, 1), "reporting": (0, 1)}, model=start)
    taken, iterated = time.perf_counter() - began, fit.trace.filter(fit.trace["passes"].is_between(5, 40))
    print(f"Twenty towns, by {fit.method}: {fit.passes} passes in {taken:.0f} s, warnings {list(fit.warnings)}")
    print(f"  log-likelihood {fit.log_likelihood:.1f} ± {fit.log_likelihood_error:.1f}", end=", ")
    print(f"the truth's {np.mean(truth):.1f} ± {np.std(truth, ddof=1) / len(truth) ** 0.5:.1f}")
    print(f"  a pass of iterated filtering takes {iterated['seconds'].diff().mean() / plain:.2f} times a plain run")


def bluetooth(folder: Path) -> None:
    def show(name: str, scenario: dict, **values: object) -> None:
        results = [mpf.run(scenario, folder / f"{track}_all_sensors.mbd", model=values) for track in TESTING]
        errors = [np.nanmedian(np.linalg.norm((each.mean - each.truth)[:, :2], axis=1)) for each in results]
        covered = [f"{each.summary['coverage']:.0%}" for each in results]
        print(f"{name}: median errors {np.round(errors, 2)} m, mean {np.mean(errors):.2f}, covered {covered}")
        print(f"  {values}", flush=True)

    shipped = tomllib.loads(TOWNS.with_name("ble_tracking.toml").read_text())
    model = shipped["model"] | {"receivers": folder / "receivers.csv", "offsets": [-60.0] * 12, "path_loss": 2.0}
    surveyed, tracks = shipped | {"model": model}, [folder / f"{track}_all_sensors.mbd" for track in CALIBRATING]
    show("As shipped", shipped)
    show("As surveyed", surveyed)
    fit = mpf.fit(surveyed, tracks, ["offsets", "path_loss"], filter={"particles": 1000})
    show("Surveyed and fitted", surveyed, **fit.parameters)
    fit = mpf.fit(shipped, tracks, dict.fromkeys(("noise", "velocity_noise", "fading", "path_loss"), (0, np.inf)))
    show("Shipped, with fitted noises", shipped, **fit.parameters)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["ring", "spanning", "epidemic"])
    parser.add_argument("--cells", type=int, default=4)
    parser.add_argument("--data-sets", type=int, default=40)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    if "ring" in arguments.parts:
        ring(LinearRing, arguments.cells, arguments.data_sets)
    if "spanning" in arguments.parts:
        ring(Spanned, arguments.cells, arguments.data_sets // 4)
    if "epidemic" in arguments.parts:
        epidemic()
    if "bluetooth" in arguments.parts:
        bluetooth(Path(os.environ["MPF_DATA"], "ble"))
