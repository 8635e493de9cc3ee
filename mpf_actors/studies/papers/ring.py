"""What the two ring papers have in common: their filter as keys, and their table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mpf_actors.studies.finding import Finding
from mpf_actors.studies.trials import Keys, Mean, Trials


class Configuration(NamedTuple):
    """`scheme` is None for the single filter. `reference` is the error from a separate NumPy trial of 100 runs."""

    scheme: str | None
    particles: int
    children: int
    reference: float | None = None
    remark: str = ""

    def keys(self) -> Keys:
        return {
            "partition.block_size": 1 if self.scheme else "all",
            "exchange.scheme": self.scheme or "point",
            "filter.particles": self.particles,
            "filter.children": self.children,
            "filter.downsampling": "family" if self.scheme == "gaussian" else "resample",
        }


def ring_finding(
    title: str,
    trials: Trials,
    model: Keys,
    steps: int,
    configurations: Sequence[Configuration],
    notes: Sequence[str],
) -> Finding:
    base = {
        "seed": 1,
        "steps": steps,
        "model": {"name": "ring_volatility", **model},
        "filter": {"resample_below": 1.0},
        "exchange": {"shared_draws": True},
        "output": {"test_every": 0},
    }
    measured = trials(base, [configuration.keys() for configuration in configurations])
    rows = [_row(configuration, runs, steps) for configuration, runs in zip(configurations, measured, strict=True)]
    columns = ("Exchange", "Filters × M × J", "MSE", "Std. error", "Reference", "Off by", "Bytes a step", "")
    method = (
        f"{trials.runs} runs from x₀ ~ N(0, I). Bytes are those of the summaries, "
        "envelopes included. The paper gives its "
        "errors only as curves, so the reference is a separate NumPy implementation (100 runs, standard error up to "
        "0.01, or 0.04 for one filter)."
    )
    return Finding(title, columns, rows, (method, *notes))


def _row(configuration: Configuration, runs: list[dict[str, Any]], steps: int) -> list[str]:
    scheme, particles, children, reference, remark = configuration
    error = Mean.of(run["mse"] for run in runs)
    return [
        scheme or "one filter",
        f"{runs[0]['filters']} × {particles} × {children}",
        f"{error.value:.3f}",
        f"{error.error:.3f}",
        f"{reference:g}" if reference else "",
        f"{error.value / reference - 1:+.1%}" if reference else "",
        f"{runs[0]['bytes']['exchange'] / steps:,.0f}",
        remark,
    ]
