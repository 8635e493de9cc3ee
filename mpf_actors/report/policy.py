"""Plots of what the policy did, and of the figures that it went by."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mpf_actors.arrays import Floats, Ints
from mpf_actors.report import canvas
from mpf_actors.report.canvas import CHANGE_MARKS, COLOURS, FAINT, INK, NothingToShow
from mpf_actors.report.overview import Overview, decisive

Pair = tuple[int, int]

_MOST_ROWS, _MOST_PAIRS, _MOST_FIGURES, _MOST_DOTS, _MOST_MARKS = 24, 5, 8, 20_000, 50
_OTHERS, _THRESHOLD = "#cbd2d9", "_threshold"
_DASHED: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 0.9}


def partition(run: Overview) -> Figure:
    if not (run.changes or len(run.signals) or run.summary.get("bytes", {}).get("policy")):
        raise NothingToShow("the run's partition is fixed, so there is no change to plot")
    components = _most_regrouped(run) if run.layout.first_partition else []
    height = float(np.clip(0.14 * len(components), 1.0, 3.4))
    figure, panels = canvas.panels([height, 0.9] if components else [1.8], left=1.2)
    canvas.curve(panels[-1], run.steps, run.result.steps["filters"], color=INK, drawstyle="steps-mid")
    panels[-1].yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    panels[-1].margins(y=0.15)
    canvas.title(panels[-1], "number of filters")
    if components:
        _memberships(panels[0], run, components)
        shared = Patch(color=COLOURS[0])
        canvas.legend(figure, [("alone", Patch(color=FAINT)), ("sharing a filter, a colour to each", shared)], most=40)
    if 0 < len(components) < run.layout.components:
        canvas.note(figure, f"{len(components)} of {run.layout.components:,} components")
    run.time_axes(panels)
    return figure


def _most_regrouped(run: Overview) -> list[int]:
    """All of a few components. Of many, those of the subspaces that formed most often, partners side by side."""
    if run.layout.components <= _MOST_ROWS:
        return list(range(run.layout.components))
    groups = Counter(tuple(group) for event in run.changes for group in event["before"] + event["after"] if group[1:])
    members = [member for group, _ in groups.most_common() for member in group]
    return list(dict.fromkeys([*members, *range(_MOST_ROWS)]))[:_MOST_ROWS]


def _memberships(axes: Axes, run: Overview, components: list[int]) -> None:
    owners = run.result.partitions
    shown = owners[:, components]
    is_shared = np.array([np.bincount(row)[some] > 1 for row, some in zip(owners, shown, strict=True)])
    # Filters take colours in order of appearance down the rows, so that neighbours differ.
    order = {owner: rank for rank, owner in enumerate(dict.fromkeys(shown.T[is_shared.T].tolist()))}
    tints = np.zeros(shown.shape, int)
    tints[is_shared] = [1 + order[owner] % len(COLOURS) for owner in shown[is_shared].tolist()]
    extent = (run.edges[0], run.edges[-1], len(components) - 0.5, -0.5)
    palette = ListedColormap([FAINT, *COLOURS])
    axes.imshow(
        tints.T, palette, vmin=-0.5, vmax=len(COLOURS) + 0.5, aspect="auto", interpolation="none", extent=extent
    )
    axes.hlines(np.arange(1, len(components)) - 0.5, *extent[:2], color="white", linewidth=1.5)
    axes.set_yticks(range(len(components)), [canvas.literal(run.component(index), 14) for index in components])
    canvas.title(axes, "components")


def signals(run: Overview) -> Figure:
    table = run.signals
    if not len(table):
        raise NothingToShow("no policy weighed any figures in this run, so there are none to plot")
    table = table.with_columns(pl.col("figure").fill_null(""))
    known = table["figure"].unique(maintain_order=True).to_list()
    names = [name for name in known if not (name.endswith(_THRESHOLD) and name.removesuffix(_THRESHOLD) in known)]
    pairs, count = _telling_pairs(run)
    marked = [event for event in run.changes if any(tuple(pair["components"]) in pairs for pair in decisive(event))]
    marked = marked if len(marked) <= _MOST_MARKS else []
    figure, panels = canvas.panels([2.0] * min(len(names), _MOST_FIGURES), right=1.9)
    for axes, name in zip(panels, names, strict=False):
        _signal(axes, run, name, table.filter(pl.col("figure").is_in([name, name + _THRESHOLD])), pairs)
        _decisions(axes, name, marked, pairs)
    run.time_axes(panels)

    entries: list[tuple[str, Artist]] = [
        (" and ".join(map(run.component, pair)), canvas.key(color=colour))
        for pair, colour in zip(pairs, COLOURS, strict=False)
    ]
    if count > len(pairs):
        entries.append((f"{count - len(pairs):,} more", canvas.key(color=_OTHERS, marker=".", linestyle="none")))
    if len(names) < len(known):
        entries.append(("threshold", canvas.key(**_DASHED)))
    happened = {event["event"] for event in marked}
    entries += [(kind, canvas.key(**style)) for kind, style in CHANGE_MARKS.items() if kind in happened]
    canvas.legend(figure, entries, beside=panels[0], most=20)
    if len(names) > len(panels):
        canvas.note(figure, f"{len(panels)} of {len(names)} figures")
    return figure


def _telling_pairs(run: Overview) -> tuple[list[Pair], int]:
    """The pairs behind the most changes, then those watched for longest; and how many pairs there are."""
    decided = Counter(tuple(pair["components"]) for event in run.changes for pair in decisive(event))
    watched = (
        run.signals.group_by("first", "second").len().sort("len", "first", "second", descending=[True, False, False])
    )
    pairs = [(first, second) for first, second, _ in watched.rows()]
    return sorted(sorted(pairs, key=lambda pair: -decided[pair])[:_MOST_PAIRS]), len(pairs)


def _signal(axes: Axes, run: Overview, name: str, table: pl.DataFrame, pairs: list[Pair]) -> None:
    """`table` has the rows of one figure and of its threshold."""
    step, first, second = (table[column].to_numpy() for column in ("step", "first", "second"))
    value, is_figure = canvas.drawable(table["value"]), (table["figure"] == name).to_numpy()
    checks, is_other, limits = np.unique(run.signals["step"].to_numpy()), np.ones(len(table), bool), []
    for pair, colour in zip(pairs, COLOURS, strict=False):
        is_own = (first == pair[0]) & (second == pair[1])
        is_other &= ~is_own
        own, limit = is_own & is_figure, is_own & ~is_figure
        canvas.curve(axes, checks, _spread(checks, step[own], value[own]), color=colour, label=f"{pair[0]}, {pair[1]}")
        limits.append(_spread(checks, step[limit], value[limit]))
    _thresholds(axes, checks, np.array(limits))
    others = np.flatnonzero(is_other & is_figure)
    others = others[:: len(others) // _MOST_DOTS + 1]
    axes.plot(step[others], value[others], ".", color=_OTHERS, markersize=2, zorder=1, rasterized=len(others) > 400)
    if canvas.is_spread(value) and canvas.is_spread(value[~is_other], 50) and np.nanmax(value) > 1:
        axes.set_yscale("log")
        canvas.log_ticks(axes.yaxis, value)
    canvas.title(axes, name)


def _thresholds(axes: Axes, checks: Ints, limits: Floats) -> None:
    """`limits` is `(pairs, checks)`. Where they coincide one is drawn, as dashes would fill each other's gaps."""
    for index, own in enumerate(limits):
        line = np.where((limits[:index] == own).any(axis=0), np.nan, own)
        if not np.isnan(line).all():
            ticks: dict[str, Any] = {"marker": "_", "markersize": 5, "markeredgewidth": 0.9}
            canvas.curve(axes, checks, line, drawstyle="steps-mid", label="threshold", **_DASHED, **ticks)


def _decisions(axes: Axes, name: str, changes: list[dict[str, Any]], pairs: list[Pair]) -> None:
    for kind, style in CHANGE_MARKS.items():
        points = [
            (event["step"], pair[name])
            for event in changes
            for pair in decisive(event)
            if event["event"] == kind and tuple(pair["components"]) in pairs and isinstance(pair.get(name), float)
        ]
        axes.plot(*canvas.drawable(points).reshape(-1, 2).T, label=kind, **style)


def _spread(checks: Ints, steps: Ints, values: Floats) -> Floats:
    """The values at each of the policy's checks, and nan where it passed the pair over."""
    spread = np.full(len(checks), np.nan)
    spread[np.searchsorted(checks, steps)] = values
    return spread
