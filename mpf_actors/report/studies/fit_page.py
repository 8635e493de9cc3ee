"""What the report of a fit holds."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mpf_actors.outputs.fit import TRACE_COLUMNS, Fit
from mpf_actors.report import canvas
from mpf_actors.report.canvas import COLOURS, INK, NothingToShow
from mpf_actors.report.page import Page, Section, Table, drawn
from mpf_actors.report.wording import counted, number, shortened

_MOST_ROWS, _MOST_PANELS, _MOST_CURVES = 500, 11, 40
_ESTIMATES = {
    "estimate": "Estimate",
    "standard_error": "Standard error",
    "monte_carlo_error": "From Monte Carlo",
    "start": "Start",
    "low": "Lower bound",
    "high": "Upper bound",
}


def write_fit_report(fit: Fit, path: Path) -> None:
    shown = fit.table.head(_MOST_ROWS).select("parameter", *_ESTIMATES).rows()
    rows = [[shortened(name, 200), *map(number, figures)] for name, *figures in shown]
    error = f", ± {fit.log_likelihood_error:.2g}" * bool(np.isfinite(fit.log_likelihood_error))
    Page(
        title=f"Fit of {type(fit.model).__name__}",
        subtitle=f"{counted(len(fit.table), 'parameter')}, by {fit.method}.",
        figures={
            f"Log-likelihood{error}": f"{fit.log_likelihood:,.1f}".replace("-", "−"),
            "Passes": f"{fit.passes:,}",
            "Status": fit.status,
        },
        warnings=list(fit.warnings.values()),
        sections=[
            Section(
                "Estimates",
                "A standard error includes its Monte Carlo part, which more particles would remove."
                + f" fit.json has all {len(fit.table):,}." * (len(fit.table) > _MOST_ROWS),
                table=Table(["Parameter", *_ESTIMATES.values()], rows),
            ),
            drawn(
                "Traces",
                "The estimate so far against the passes of its search, with a colour for each start. An array has a "
                "line for each entry. Iterated filtering lowers the log-likelihood while it perturbs the parameters.",
                lambda: _traces(fit),
            ),
            drawn(
                "Profiles",
                "The log-likelihood with the other parameters fitted anew, and two Monte Carlo errors either side. "
                "The band is the 90% interval.",
                lambda: _profiles(fit),
            ),
        ],
    ).write(path)


def _traces(fit: Fit) -> Figure:
    if len(fit.trace) < 2:
        raise NothingToShow("the fit has no trace")
    entries = iter(fit.trace.columns[len(TRACE_COLUMNS) :])
    columns = {name: [next(entries) for _ in range(np.size(value))] for name, value in fit.parameters.items()}
    panels = [("log-likelihood", ["log_likelihood"]), *columns.items()][: 1 + _MOST_PANELS]
    figure, all_axes = canvas.panels([1.6] * len(panels), 2 if len(panels) in (2, 4) else 3)
    for axes, (name, some) in zip(all_axes, panels, strict=True):
        for (search,), rows in fit.trace.group_by("search", maintain_order=True):
            style = {"color": COLOURS[search % len(COLOURS)], "alpha": 1 if len(some) == 1 else 0.5}
            for column in some[:_MOST_CURVES]:
                canvas.curve(axes, rows["passes"], rows[column], **style)
        canvas.title(axes, name, 30)
    return figure


def _profiles(fit: Fit) -> Figure:
    if not fit.profiles:
        raise NothingToShow("no profile was asked for")
    figure, all_axes = canvas.panels([2.0] * len(fit.profiles), 2)
    for axes, (name, (values, heights, errors, interval)) in zip(all_axes, fit.profiles.items(), strict=True):
        low, high = np.clip(interval, values[0], values[-1])
        axes.axvspan(low, high, color=COLOURS[0], alpha=0.12, linewidth=0)
        axes.errorbar(values, heights, 2 * errors, marker="o", markersize=4, color=INK, linewidth=1)
        canvas.title(axes, name)
    return figure
