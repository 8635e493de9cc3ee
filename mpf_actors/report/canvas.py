"""What all plots share: panels with fixed margins, colours, scales, and labels that stay text."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mpf_actors.arrays import Floats, Mask
from mpf_actors.errors import InputError
from mpf_actors.report.wording import number, shortened

INK, MUTED, FAINT, ALARM = "#1f2933", "#616e7c", "#e4e7eb", "#c62828"
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6f4ca5", "#8c6d31")
FONT_SIZE = 8.5
#: An artist with more points than this is stored as a picture, which keeps the file small.
HEAVY = 2500
#: How splits and merges are marked, wherever they are.
CHANGE_MARKS: dict[str, dict[str, Any]] = {
    "merge": {"marker": "D", "color": INK, "markeredgecolor": "white", "linestyle": "none", "zorder": 5},
    "split": {"marker": "D", "color": INK, "markerfacecolor": "white", "linestyle": "none", "zorder": 5},
}

# In inches. Fixed margins spare the layout pass, which would cost as much as the drawing.
WIDTH, _TOP, _BOTTOM, _GAP = 9.6, 0.62, 0.48, 0.55
_MOST_NAMED = 30


class NothingToShow(InputError):
    """A plot does not apply to this run. A report leaves it out."""


def panels(
    heights: Sequence[float], columns: int = 1, *, left: float = 0.75, right: float = 0.35, gap: float = 0.75
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel of each height, in inches, row by row. There is room for a legend on top."""
    columns = min(columns, len(heights))
    bottoms = _TOP - _GAP + np.cumsum(np.add(heights[::columns], _GAP))
    total, width = bottoms[-1] + _BOTTOM, (WIDTH - left - right - (columns - 1) * gap) / columns
    figure = Figure((WIDTH, total), facecolor="white")
    figure.set_layout_engine("none")
    for index, height in enumerate(heights):
        x, y = left + index % columns * (width + gap), total - bottoms[index // columns]
        _style(figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total)))
    return figure, figure.axes


def _style(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#9aa5b1")
    axes.tick_params(color="#9aa5b1", labelcolor=MUTED, labelsize=FONT_SIZE, length=3)
    for axis, most in ((axes.xaxis, 6), (axes.yaxis, 5)):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        axis.get_offset_text().set(fontsize=FONT_SIZE, color=MUTED)
    axes.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.015)


def literal(name: str, most: int = 40) -> str:
    """A user's name as a label. Matplotlib would take what lies between two dollar signs for mathematics."""
    return shortened(name, most).replace("$", r"\$")


def title(axes: Axes, text: str, most: int = 50) -> None:
    axes.set_title(literal(text, most), loc="left", y=1, pad=5, fontsize=FONT_SIZE + 1, color=INK)


def note(figure: Figure, text: str) -> None:
    """Say, at the bottom right, what the figure leaves out."""
    figure.text(0.99, 0.04 / figure.get_figheight(), text, ha="right", va="bottom", fontsize=FONT_SIZE, color=MUTED)


def key(**style: Any) -> Line2D:
    """A sample for a legend."""
    return Line2D([], [], **style)


def legend(figure: Figure, entries: Sequence[tuple[str, Artist]], beside: Axes | None = None, most: int = 24) -> None:
    """A row along the top of the figure, or else a column beside a panel."""
    place: dict[str, Any] = {"ncols": len(entries), "bbox_to_anchor": (0.06, 1)}
    if beside:
        place = {"bbox_to_anchor": (1.02, 1), "bbox_transform": beside.transAxes, "labelspacing": 0.7}
    # The labels go in afterwards, since older versions drop one that starts with an underscore.
    box = figure.legend(
        [handle for _, handle in entries],
        ["-"] * len(entries),
        loc="upper left",
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=INK,
        columnspacing=1.4,
        handlelength=1.6,
        handletextpad=0.5,
        **place,
    )
    for text, (label, _) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(label, most))


def colour_bar(beside: Axes, colours: ScalarMappable) -> Axis:
    """Draw the scale to the right of a panel, and return its axis."""
    bar = beside.figure.colorbar(
        colours, cax=beside.inset_axes((1 + 0.12 / inches(beside), 0, 0.12 / inches(beside), 1))
    )
    bar.ax.spines["outline"].set_visible(False)
    bar.ax.tick_params(color=MUTED, labelcolor=MUTED, labelsize=FONT_SIZE, length=2)
    bar.ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.get_offset_text().set(fontsize=FONT_SIZE, color=MUTED)
    return bar.ax.yaxis


def inches(axes: Axes) -> float:
    """The width of a panel."""
    return axes.get_position(original=True).width * WIDTH


def dot_area(axes: Axes, count: int) -> float:
    """In square points: as large as so many evenly spread dots can be without touching."""
    box = axes.bbox.transformed(axes.figure.dpi_scale_trans.inverted())
    return float(np.clip((0.7 * 72 * min(box.width, box.height)) ** 2 / count, 3, 220))


def as_map(axes: Axes, places: Floats | None = None, names: Sequence[str] = ()) -> None:
    """Give both axes one scale, and name the `(points, 2)` places if they are few."""
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=7)
    axes.margins(0.04 if places is None else 0.1)
    if places is not None and len(names) <= _MOST_NAMED:
        for name, (x, y) in zip(names, places, strict=False):
            axes.annotate(literal(name, 14), (x, y), (0, 12), textcoords="offset points", ha="center", size=FONT_SIZE)


def is_spread(values: Floats, ratio: float = 100) -> bool:
    """Whether the values call for a logarithmic scale: all positive, and orders of magnitude apart."""
    known = values[np.isfinite(values)]
    return bool(len(known) and known.min() > 0 and known.max() > ratio * known.min())


def log_ticks(axis: Axis, values: Floats, spelt: Callable[[float], str] = number) -> None:
    """Plain labels for a logarithmic axis. The usual ones would load the mathematics parser, which is slow."""
    is_short = np.nanmax(values) < 300 * np.nanmin(values)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9) if is_short else LogLocator(numticks=6))
    axis.set_minor_locator(NullLocator())
    spell_ticks(axis, spelt)


def spell_ticks(axis: Axis, spelt: Callable[[float], str]) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: spelt(value)))


def drawable(values: Any) -> Floats:
    """Nan, which leaves a gap, in place of whatever is infinite or would overflow an axis."""
    array = np.asarray(values, float)
    return np.where(np.abs(array) < 1e150, array, np.nan)


def isolated(known: Mask) -> Mask:
    """Along the first axis, the known points that have no known neighbour, and so lie on no line."""
    alone = known.copy()
    alone[1:] &= ~known[:-1]
    alone[:-1] &= ~known[1:]
    return alone


def curve(axes: Axes, x: Any, y: Any, **style: Any) -> Line2D:
    """A line with gaps where values are missing, and a dot for a value between two gaps."""
    values = drawable(y)
    if (alone := isolated(~np.isnan(values))).any():
        dot = 5 if len(values) < 30 else 2.5
        style = {"marker": "o", "markersize": dot, "markeredgewidth": 0, "markevery": alone.tolist()} | style
    style.setdefault("linewidth", 1.3 if len(values) < 300 else 0.7)
    return axes.plot(x, values, **style)[0]
