"""The filter that a program steps itself."""

import math
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError, MpfError, suggestion
from mpf_actors.exchange.ledger import PURPOSES
from mpf_actors.files.screening import Screening
from mpf_actors.files.source import calibrated
from mpf_actors.filters.kernels import is_finite
from mpf_actors.model.structure import Structure
from mpf_actors.running.api import warn
from mpf_actors.running.diagnostics import Diagnostics
from mpf_actors.running.inputs import Described, scenario_of, series_of
from mpf_actors.running.session import Session
from mpf_actors.tables import TableOptions, match_names, read_series


@dataclass(frozen=True)
class Estimate:
    """The state after one step. `mean` and `std` go by coordinate, and the last two by component."""

    step: int
    time: float
    mean: Floats
    std: Floats
    log_likelihood: float
    effective_sample_size: Floats
    #: The id of the filter that held each component.
    partition: Ints


class Filter:
    """Takes what `run` takes, but any readings given here are only for the model to calibrate itself on.

    On Ray, use it in a `with` block or `close` it, which ends its actors.
    """

    def __init__(self, scenario: Described, calibration: Any = None, /, **settings: Any) -> None:
        checked = scenario_of(scenario, settings)
        model, earlier = checked.model, None if calibration is None else series_of(checked, calibration)
        self._structure = Structure(model if earlier is None else calibrated(model, earlier))
        self._session = Session(checked, self._structure)
        self._diagnostics = Diagnostics(self._session)
        self._screened = Screening(self._structure)
        self._time: float | None = None
        self._is_closed = False

    @property
    def names(self) -> list[str]:
        """The name of each coordinate of the state."""
        return self._structure.state_names

    @property
    def bytes(self) -> dict[str, int]:
        """The ledger's bytes so far, by purpose."""
        ledger = None if self._time is None else self._session.supervisor.coordinator.ledger
        return {purpose: ledger.bytes(purpose) if ledger else 0 for purpose in PURPOSES}

    def step(self, readings: Any, time: Any = None, inputs: Any = ()) -> Estimate:
        """Take one step's readings: an array in the model's order, or a mapping by name. Nan is missing.

        `time` is a number, or a date as in a table. Without it, the step comes the model's `time_step` after the last.
        """
        if self._is_closed:
            raise MpfError("this filter has been closed, or has failed")
        values, known = self._values(readings), _numbers(inputs)
        at = (self._time or 0.0) + self._structure.model.time_step if time is None else self._seconds(time)
        if not math.isfinite(at) or (self._time is not None and at <= self._time):
            raise InputError(f"time: {at:g} does not come after the last step's, {self._time}")
        for message in self._screened(values, f"{at:g}"):
            warn({"event": "warning", "message": message})
        session = self._session
        try:
            if self._time is None:
                session.try_out(values, at, known)
                session.open(lambda *_, **__: None)
            outcome = session.step(values, at, known)
            if session.supervisor.is_due():
                session.supervisor.take_snapshot(None)
        except BaseException:  # the filters are somewhere in the middle of a step
            self.close()
            raise
        self._time = at
        for _, message, _ in self._diagnostics.warnings(outcome):
            warn({"event": "warning", "message": message})
        estimates, partition = outcome.estimates, outcome.partition
        return Estimate(
            outcome.clock.number,
            at,
            estimates.mean.copy(),
            estimates.std.copy(),
            estimates.totals().log_likelihood,
            estimates.effective_sample_size.take(partition.rows),
            partition.owner.copy(),
        )

    def close(self) -> None:
        self._is_closed = True
        self._session.close()

    def __enter__(self) -> "Filter":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _seconds(self, time: Any) -> float:
        if isinstance(time, timedelta | np.timedelta64):
            return float(time / np.timedelta64(1, "s"))
        if isinstance(time, Real):
            return float(time)
        settings = self._session.scenario.observations
        options = TableOptions(header=("time", "reading"), time_zone=settings.time_zone, day_first=settings.day_first)
        return float(read_series([[str(time), "0"]], options).times[0])

    def _values(self, readings: Any) -> Floats:
        count = self._structure.sensors * self._structure.channels
        if hasattr(readings, "items"):
            given, names, readings = dict(readings.items()), self._structure.reading_names, [None] * count
            for (name, value), place in zip(given.items(), match_names(list(map(str, given)), names), strict=True):
                if place is None:
                    raise InputError(f'readings: there is no sensor "{name}". {suggestion(str(name), names)}')
                readings[place] = value
        try:
            values = _numbers(readings).ravel()
        except (TypeError, ValueError) as error:
            raise InputError(f"readings: expected numbers, with nan for a missing one ({error})") from None
        if len(values) != count:
            raise InputError(f"readings: the model takes {count} a step, not {len(values)}")
        if not is_finite(values) and np.isinf(values).any():
            raise InputError(
                f'readings: that of "{self._structure.reading_names[np.isinf(values).argmax()]}" is infinite'
            )
        return values


def _numbers(given: Any) -> Floats:
    """A copy, with nan for whatever is masked."""
    return np.array(np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given, np.float64)
