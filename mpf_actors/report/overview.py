"""A run thinned to as many steps as a plot can show, so that its length costs no memory."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count, islice
from math import isqrt
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mpf_actors.arrays import Floats, Ints
from mpf_actors.outputs.result import Result
from mpf_actors.report.canvas import FONT_SIZE, MUTED, NothingToShow, drawable, inches, literal, spell_ticks
from mpf_actors.report.wording import number

_MOST_STEPS, _FEWEST_STEPS, _MOST_CELLS = 1200, 60, 1_000_000


class Overview:
    def __init__(self, whole: Result) -> None:
        self.layout, self.summary, self._whole = whole.layout, whole.summary, whole
        most = int(np.clip(_MOST_CELLS // self.layout.dimension, _FEWEST_STEPS, _MOST_STEPS))
        self.length: int = self.summary["steps"] if self.summary else len(whole.steps) * self.layout.every
        self._thin((kept := -(-self.length // self.layout.every)) / most)
        if (rows := len(self.result.steps) * self.stride) < kept:  # the caller has thinned it already
            self._thin(rows / most)

    def _thin(self, least: float) -> None:
        self.stride = next(_strides(least))
        self.result = self._whole.every(self.stride)

    @cached_property
    def steps(self) -> Ints:
        """The number of each step that is shown."""
        if not len(self.result.steps):
            raise NothingToShow("the run has no finished step to plot")
        return self.result.steps["step"].to_numpy()

    @cached_property
    def edges(self) -> Floats:
        """Where each shown step's cell begins on the time axis, and where the last one ends."""
        spacing = self.steps[1] - self.steps[0] if len(self.steps) > 1 else 1
        return np.append(self.steps, self.steps[-1] + spacing) - spacing / 2

    @cached_property
    def changes(self) -> list[dict[str, Any]]:
        """Every split and merge, whether or not its step is shown."""
        return [event for event in self.result.events if event["event"] in ("split", "merge")]

    @cached_property
    def signals(self) -> pl.DataFrame:
        """A policy that checks at intervals may never do so on a shown step, so other strides are tried."""
        signals = self.result.signals
        for stride in islice(_strides(self.stride + 1), 2 if self.stride > 1 else 0):
            signals = signals if len(signals) else self._whole.every(stride).signals
        return signals

    def states(self, coordinates: Any) -> tuple[Floats, Floats | None]:
        """`(steps, *coordinates.shape)` estimates, and the truth if any of it is known."""
        mean, truth = self.columns(self.result.mean, coordinates), self.result.truth
        if truth is None or np.isnan(truth := self.columns(truth, coordinates)).all():
            return mean, None
        return mean, truth

    def columns(self, matrix: Floats, coordinates: Any) -> Floats:
        """A row for each shown step. A killed run may have left one file a row longer than another."""
        return drawable(matrix[: len(self.steps), coordinates])

    def name(self, coordinate: int) -> str:
        return self.layout.state_names[coordinate] if self.layout.state_names else f"x{coordinate}"

    def component(self, index: int) -> str:
        return self.layout.component_names[index] if self.layout.component_names else str(index)

    def moment(self, row: int) -> str:
        """A shown step in words: its time, if it has one of its own."""
        return _brief(self.result.times[row]) if self._has_times else f"step {self.steps[row]:,}"

    def time_axes(self, panels: Sequence[Axes], columns: int = 1) -> None:
        """Steps run evenly along each panel. The lowest panels name them as the observations did."""
        for index, axes in enumerate(panels):
            axes.set_xlim(self.edges[0], self.edges[-1])
            if self._has_times:
                self._name_times(axes)
            else:
                axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
                spell_ticks(axes.xaxis, number)
            if index >= len(panels) - columns:
                axes.set_xlabel("time" if self._has_times else "step", fontsize=FONT_SIZE, color=MUTED, labelpad=2)

    def _name_times(self, axes: Axes) -> None:
        times = self.result.times
        letters = min(max(len(_brief(times[row])) for row in (0, len(times) // 2, -1)), 26)
        ticks = int(np.clip(inches(axes) / (0.075 * letters + 0.35), 1, 6))
        rows = np.unique(((np.arange(ticks) + 0.5) * len(times) / ticks).astype(int))
        axes.set_xticks(self.steps[rows], [literal(_brief(times[row]), 26) for row in rows])

    @cached_property
    def _has_times(self) -> bool:
        return self.result.times != [str(step) for step in self.steps]


def decisive(change: dict[str, Any]) -> list[dict[str, Any]]:
    """The pairs that brought a split or a merge about. A split also lists those that stay together."""
    return [pair for pair in change["pairs"] if pair["together"] == change["event"].startswith("merge")]


def _strides(least: float) -> Iterator[int]:
    """Primes other than 2 and 5, so that the shown steps do not keep time with what a run does periodically."""
    for stride in count(max(int(np.ceil(least)), 1)):
        if stride not in (2, 5) and all(stride % factor for factor in range(2, isqrt(stride) + 1)):
            yield stride


def _brief(time: str) -> str:
    """A long decimal time with fewer digits, and any other as it is."""
    return f"{float(time):.13g}" if len(time) > 14 and re.fullmatch(r"-?\d+\.\d+", time) else time
