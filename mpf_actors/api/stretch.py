"""Consecutive steps under one partition as arrays, so that recording them costs little more than recording one."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.host.estimates import Estimates
from mpf_actors.inputs.intake import Row
from mpf_actors.partition.partition import Partition


class Stretch(NamedTuple):
    """Every array has the steps as a further first axis, those of the estimates too."""

    partition: Partition
    #: These two are right about the steps' clocks and labels. For the rest, ask `step`.
    outcomes: Sequence[Outcome]
    rows: Sequence[Row]
    estimates: Estimates
    forecast: Floats | None
    traffic: Sequence[list[Traffic]]
    readings: Floats
    readings_used: Ints
    truth: Floats | None
    is_scored: Mask

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], rows: Sequence[Row]) -> "Stretch":
        return cls(
            outcomes[0].partition,
            outcomes,
            rows,
            Estimates(*map(_stacked, zip(*(outcome.estimates for outcome in outcomes), strict=True))),
            _stacked([outcome.forecast for outcome in outcomes]),
            [outcome.traffic for outcome in outcomes],
            _stacked([row.readings for row in rows]),
            np.array([outcome.readings_used for outcome in outcomes]),
            _stacked([row.truth for row in rows]),
            np.array([row.is_scored for row in rows]),
        )

    def part(self, steps: slice) -> "Stretch":
        def cut(each: Any) -> Any:
            return Estimates(*map(cut, each)) if isinstance(each, Estimates) else _picked(each, steps)

        return Stretch(self.partition, *map(cut, self[1:]))

    def step(self) -> tuple[Outcome, Row]:
        """The first, on its own."""
        outcome = copy.copy(self.outcomes[0])
        outcome.partition, outcome.traffic, outcome.forecast = (
            self.partition,
            self.traffic[0],
            _picked(self.forecast, 0),
        )
        outcome.estimates = Estimates(*(_picked(each, 0) for each in self.estimates))
        return outcome, self.rows[0]._replace(readings=self.readings[0], truth=_picked(self.truth, 0))


def _picked(array: Any, index: int | slice) -> Any:
    return None if array is None else array[index]


def _stacked(arrays: Sequence[Any]) -> Any:
    """None stands for zeros, unless all are None."""
    if (like := next((array for array in arrays if array is not None), None)) is None:
        return None
    if len(arrays) == 1:
        return np.asarray(like)[None]
    zeros = np.zeros_like(like)
    return np.array([zeros if array is None else array for array in arrays])
