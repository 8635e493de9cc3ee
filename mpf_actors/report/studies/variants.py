"""The plot of each variant's error against what it costs."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.outputs.comparison import Comparison
from mpf_actors.report import canvas
from mpf_actors.report.canvas import COLOURS, FONT_SIZE, INK, MUTED, NothingToShow
from mpf_actors.report.wording import number, size

COSTS = {
    "radio_bytes": ("bytes on the air", size),
    "total_bytes": ("bytes in all", size),
    "joules": ("joules", number),
    "lifetime": ("steps of lifetime", number),
}
_MOST_NAMED = 20
_KINDS: dict[str, dict[str, Any]] = {
    "variant": {"marker": "o", "color": COLOURS[0], "linestyle": "none"},
    "baseline": {"marker": "s", "color": COLOURS[5], "linestyle": "none"},
    "baseline, off the scale": {"marker": "^", "color": COLOURS[5], "linestyle": "none"},
}
_CHOSEN: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "color": COLOURS[2], "linestyle": "none"}


def frontier(comparison: Comparison) -> Figure:
    table = comparison.table
    cost, error, low, high = (
        canvas.drawable(table[name].cast(float)) for name in (comparison.cost, "error", "error_low", "error_high")
    )
    if not len(best := undominated(-cost if comparison.cost == "lifetime" else cost, error)):
        raise NothingToShow("no variant has a finite error, so there is no frontier to plot")
    is_named, is_baseline = len(table) <= _MOST_NAMED, table["baseline"].to_numpy()
    figure, (axes,) = canvas.panels([4.0], right=2.9 if is_named else 0.35)
    line = axes.plot(cost[best], error[best], color="#9aa5b1", drawstyle="steps-post", label="frontier")[0]
    entries: list[tuple[str, Artist]] = []
    is_best = np.isin(np.arange(len(table)), best)
    ceiling = _ceiling(~is_baseline | is_best, error, low, high, comparison.budget)
    is_far = is_baseline & (error > ceiling)
    labels = [f"{row + 1}" + f" ({number(error[row])})" * bool(is_far[row]) for row in range(len(table))]
    error = np.where(is_far, ceiling, error)
    for (kind, style), which in zip(_KINDS.items(), (~is_baseline, is_baseline & ~is_far, is_far), strict=True):
        if which.any():
            barred = which & ~is_far
            axes.vlines(cost[barred], low[barred], high[barred], color=style["color"], linewidth=1, label="interval")
            entries.append((kind, axes.plot(cost[which], error[which], label=kind, **style)[0]))
    entries.append(("frontier", line))
    if comparison.budget is not None:
        budget = axes.axhline(comparison.budget, color=COLOURS[2], linestyle="--", linewidth=1, label="budget")
        entries.append((f"budget of {number(comparison.budget)}", budget))
        if row := comparison.cheapest():
            axes.plot(row[comparison.cost], row["error"], markersize=13, label="cheapest", **_CHOSEN)
            entries.append(("cheapest within it", canvas.key(markersize=10, **_CHOSEN)))
    cost_name, spelt = COSTS[comparison.cost]
    _scales(axes, cost, error)
    canvas.spell_ticks(axes.xaxis, spelt)
    _label_points(axes, cost, np.where(is_named | is_baseline | is_best, error, np.nan), labels)
    for index, name in enumerate(table["variant"] if is_named else ()):
        label = f"{index + 1}: {canvas.literal(name, 38)}"
        axes.text(1.04, 1 - index / _MOST_NAMED, label, transform=axes.transAxes, va="top", size=FONT_SIZE, color=INK)
    canvas.title(axes, comparison.error_name)
    axes.set_xlabel(f"{cost_name}, for a run", fontsize=FONT_SIZE, color=MUTED)
    canvas.legend(figure, entries)
    return figure


def undominated(cost: Floats, error: Floats) -> Ints:
    """From the cheapest up, the variants that are more accurate than every cheaper one."""
    order = np.lexsort((error, cost))
    order = order[np.isfinite(error[order] + cost[order])]
    return order[error[order] < np.minimum.accumulate(np.append(np.inf, error[order]))[:-1]]


def _ceiling(matters: Mask, error: Floats, low: Floats, high: Floats, budget: float | None) -> float:
    """The error past which a baseline would squeeze the points that matter into half the plot."""
    levels = np.concatenate([error[matters], low[matters], high[matters], [np.nan if budget is None else budget]])
    least, most = np.nanmin(levels), np.nanmax(levels)
    return float(2 * most - least) if most > least else np.inf


def _scales(axes: Axes, cost: Floats, error: Floats) -> None:
    axes.margins(0.08)
    if canvas.is_spread(cost, 10):
        axes.set_xscale("log")
        canvas.log_ticks(axes.xaxis, cost)
    if canvas.is_spread(error, 20):
        axes.set_yscale("log")
        canvas.log_ticks(axes.yaxis, error)
    axes.autoscale_view()


def _label_points(axes: Axes, cost: Floats, error: Floats, labels: list[str]) -> None:
    """Points that all but coincide share one label."""
    rows = np.flatnonzero(np.isfinite(cost + error))
    spots = axes.transData.transform(np.column_stack([cost, error])[rows]) * 72 / axes.figure.dpi
    groups: dict[int, list[int]] = {}
    for index, spot in enumerate(spots):
        near = (leader for leader in groups if (np.abs(spots[leader] - spot) < 9).all())
        groups.setdefault(next(near, index), []).append(rows[index])
    for members in groups.values():
        label = ", ".join(labels[row] for row in members[:5]) + "…" * (len(members) > 5)
        axes.annotate(
            label, (cost[members[0]], error[members[0]]), (7, 4), textcoords="offset points", size=FONT_SIZE, color=INK
        )
