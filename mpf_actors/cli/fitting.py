"""`mpf fit`."""

import sys
import warnings
from pathlib import Path
from typing import Any

from mpf_actors.cli.display import note, progress_bar, show
from mpf_actors.errors import InputError
from mpf_actors.outputs.fit import Fit
from mpf_actors.studies.finding import Finding
from mpf_actors.studies.fitting import fit

_MOST_ROWS = 60


def fit_scenario(path: Path, estimate: list[str], options: dict[str, Any], out: Path) -> None:
    bounds: dict[str, tuple[float, float]] = {}
    for name, pair in map(_parsed, estimate):
        if bounds.setdefault(name, pair) is not pair:
            raise InputError(f"--estimate: {name} stands twice")
    with progress_bar("Fitting") as advance, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        found = fit(path, estimate=bounds, out=out, progress=advance, **options)
    show(_table(found))
    print(f"Results: {out / 'fit.json'} and {out / 'report.html'}\nNext: mpf run {out / 'scenario.toml'}")
    if found.status == "interrupted":
        sys.exit(130)


def _parsed(option: str) -> tuple[str, tuple[float, float]]:
    """A bound that is left out is infinite."""
    name, _, text = option.partition("=")
    try:
        low, high = (text or ":").split(":")
        return name.strip(), (float(low or "-inf"), float(high or "inf"))
    except ValueError:
        raise InputError(f'--estimate: expected NAME=LOW:HIGH, such as coupling=0:1, not "{option}"') from None


def _table(found: Fit) -> Finding:
    shown = found.table.head(_MOST_ROWS).select("parameter", "estimate", "standard_error", "monte_carlo_error", "start")
    rows = [
        [name, f"{estimate:.5g}", *("-" if error is None else f"{error:.2g}" for error in errors), f"{start:.5g}"]
        for name, estimate, *errors, start in shown.fill_nan(None).rows()
    ]
    error = "" if found.status == "interrupted" else f" ± {found.log_likelihood_error:.2g}"
    notes = [f"Log-likelihood: {found.log_likelihood:,.1f}{error}, after {found.passes:,} passes of {found.method}."]
    notes += [
        f"Profile of {name}: 90% interval from {profile.interval[0]:.4g} to {profile.interval[1]:.4g}."
        for name, profile in found.profiles.items()
    ]
    notes += [f"fit.json has {len(found.table) - _MOST_ROWS:,} more entries."] * (len(found.table) > _MOST_ROWS)
    return Finding("Estimates", ["Parameter", "Estimate", "Standard error", "From Monte Carlo", "Start"], rows, notes)
