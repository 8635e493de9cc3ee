"""Pal and Coates, "Gaussian sum particle flow filter", Tables I and II."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.studies.finding import Finding
from mpf_actors.studies.trials import Keys, Mean, Trials

STEPS = 50
#: A slow row gets one run for this many of a quick one.
THINNING = 25


class Row(NamedTuple):
    """`paper` names the published row that it stands beside."""

    name: str
    paper: str
    filter: Keys
    particles: str = ""
    is_slow: bool = False
    #: The one table that the row is in, if it would repeat another row in the other.
    only: str | None = None


_AS_PUBLISHED = {
    "reduction": "resample",
    "linearise_at": "prediction",
    "flow_steps": 29,
    "flow_growth": 1.2,
    "widening": 0.0,
}
_PER_PARTICLE = {"method": "flow", "flow_form": "per_particle", "particles": 30}
ROWS = (
    Row("EKF-GMM", "EKF-GMM", {"method": "gaussian_sum", **_AS_PUBLISHED}),
    Row("PF-GMM, per particle", "PF-GMM", _PER_PARTICLE | _AS_PUBLISHED, "10 (50) a Gaussian", is_slow=True),
    Row("PF-GMM, our default", "PF-GMM", {"method": "flow"}),
    Row("The same, not widened", "PF-GMM", {"method": "flow", "widening": 0.0}, only="nonlinear"),
    Row(
        "GSPF",
        "GSPF",
        {"method": "gaussian_sum_particles", "particles": 3000, **_AS_PUBLISHED},
        "10³ (10⁴) a Gaussian",
        is_slow=True,
    ),
    Row("UKF", "UKF", {"method": "unscented"}),
    Row("LEDH", "LEDH", {"method": "ledh", "particles": 20, **_AS_PUBLISHED}, "20 (500)", is_slow=True),
    Row("BPF", "BPF", {"method": "bootstrap", "particles": 10_000}, "10⁴ (10⁶)", is_slow=True),
)
#: The mean, and the 5th and 95th percentiles, of the mean squared error.
PUBLISHED = {
    "linear": {
        "EKF-GMM": (0.19, 0.007, 1.353),
        "PF-GMM": (0.19, 0.008, 1.383),
        "GSPF": (14.31, 8.15, 22.59),
        "UKF": (2.04, 1.06, 3.46),
        "LEDH": (2.06, 1.06, 3.55),
        "BPF": (13.50, 7.28, 22.30),
    },
    "nonlinear": {
        "EKF-GMM": (103.64, 13.44, 255.35),
        "PF-GMM": (1.62, 0.17, 6.93),
        "GSPF": (6.91, 3.46, 11.70),
        "UKF": (21.56, 4.45, 57.72),
        "LEDH": (2.18, 0.35, 6.31),
        "BPF": (6.31, 2.85, 10.90),
    },
}
COLUMNS = ("Filter", "Particles (paper's)", "Runs", "MSE", "Std. error", "5%, 95%", "Published", "5%, 95%", "ms a step")
NOTES = (
    "Rows under the paper's names resample their Gaussians and flow in 29 steps. Our default flows once for each "
    "Gaussian, in 8 steps, and keeps the heaviest three, and widens the prediction where the readings bend.",
    "Errors are heavy-tailed, so a row of few runs is only a rough guide.",
)


def reproduce(trials: Trials, out: Path) -> Iterator[Finding]:
    for number, dynamics in (("I", "linear"), ("II", "nonlinear")):
        base = {
            "seed": 1,
            "steps": STEPS,
            "model": {"name": "flow_grid", "dynamics": dynamics},
            "filter": {"particles": 150},
            "partition": {"block_size": "all"},
            "output": {"test_every": 0},
        }
        shown = [row for row in ROWS if row.only in (None, dynamics)]
        measured: dict[str, list[Any]] = {}
        for is_slow, runs in ((False, trials.runs), (True, math.ceil(trials.runs / THINNING))):
            rows = [row for row in shown if row.is_slow == is_slow]
            variants = [{f"filter.{key}": value for key, value in row.filter.items()} for row in rows]
            measured |= dict(zip((row.name for row in rows), replace(trials, runs=runs)(base, variants), strict=True))
        cells = [_cells(row, measured[row.name], PUBLISHED[dynamics][row.paper]) for row in shown]
        yield Finding(f"Table {number}: the {dynamics} model, 64 sensors, {STEPS} steps", COLUMNS, cells, NOTES)


def _cells(row: Row, runs: list[dict[str, Any]], published: tuple[float, float, float]) -> list[str]:
    errors = [run["mse"] for run in runs]
    mean, (low, high) = Mean.of(errors), np.percentile(errors, [5, 95])
    return [
        row.name,
        row.particles,
        str(len(runs)),
        f"{mean.value:.3f}",
        f"{mean.error:.3f}" if len(runs) > 1 else "",
        f"{low:.3f}, {high:.3f}",
        f"{published[0]:g}",
        f"{published[1]:g}, {published[2]:g}",
        f"{np.median([run['seconds']['filtering'] for run in runs]) / STEPS * 1e3:.0f}",
    ]
