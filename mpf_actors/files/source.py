"""Where a run's readings come from: a table, a stream or a simulation."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.errors import InputError
from mpf_actors.files.columns import reading_columns, state_columns
from mpf_actors.files.observations import Observations, Transform, binned, complete_columns, paced, part, scales
from mpf_actors.files.screening import Screening
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.simulation import simulated
from mpf_actors.model.base import Model
from mpf_actors.model.blame import blamed
from mpf_actors.model.structure import Structure
from mpf_actors.tables import Series, TableOptions, read_series

NO_INPUTS = np.zeros(0)


class Row(NamedTuple):
    """One step's readings, in the model's order. The truth is nan where it is not known."""

    time: float
    label: str
    readings: Floats
    inputs: Floats
    truth: Floats | None
    #: Whether the step comes after the calibration steps.
    is_scored: bool


@dataclass
class Source:
    structure: Structure
    rows: Iterator[Row]
    #: None for a stream.
    steps: int | None
    #: Filled as rows are read; whoever reports them empties it.
    warnings: list[str] = field(default_factory=list)


def simulation(model: Model, steps: int, seed: int, settings: Observations) -> Source:
    structure, dt, unscored = Structure(model), float(model.time_step), settings.calibration_steps(steps)
    clocks = (Clock(number, number * dt, dt, NO_INPUTS) for number in range(steps + 1))
    rows = (
        Row(number * dt, f"{number * dt:.12g}", readings, NO_INPUTS, state, number > unscored)
        for number, (state, readings) in enumerate(simulated(structure, clocks, seed), 1)
    )
    return Source(structure, rows, steps)


def table(model: Model, series: Series, settings: Observations) -> Source:
    if settings.complete:
        series = complete_columns(series)
    if settings.interval:
        series = binned(series, settings.interval)
    series = Transform(settings.transform)(series)
    calibration = settings.calibration_steps(len(series.times))
    if len(series.times) < max(calibration, 1):
        key = "observations.calibration" if calibration else "observations.transform"
        raise InputError(f"{series.source} gives {len(series.times)} steps, too few for {key}")
    return _aligned(model, part(series, slice(calibration)), [series], settings, len(series.times))


def stream(model: Model, chunks: Iterator[Series], settings: Observations) -> Source:
    """It waits for the calibration steps, or for the first row, and from then on holds nothing back."""
    if settings.complete or settings.interval:
        raise InputError(
            f"observations.{'complete' if settings.complete else 'interval'} needs a whole file, not a stream"
        )
    chunks = (paced(series, model.time_step) for series in chunks)
    steps = (series for series in map(Transform(settings.transform), chunks) if len(series.times))
    calibration = settings.calibration_steps(None)
    head = list(islice(steps, max(calibration, 1)))
    if len(head) < max(calibration, 1):
        raise InputError(f"standard input ended after {len(head)} rows of readings, too few to start")
    if len({series.names for series in head}) > 1:
        raise InputError("observations.columns: list the sensors, so that a long stream can be calibrated on")
    first = Series(
        np.concatenate([series.times for series in head]),
        tuple(series.labels[0] for series in head),
        head[0].names,
        np.vstack([series.values for series in head]),
        named=head[0].named,
        source=head[0].source,
    )
    return _aligned(model, part(first, slice(calibration)), chain(head, steps), settings, None)


def calibrated(model: Model, readings: Series) -> Model:
    """A copy of the model that has adapted to some readings. The caller's own stays as it was."""
    model = copy.copy(model)
    with blamed(f"{type(model).__name__}.calibrate"):
        model.calibrate(readings)
    return model


def _aligned(
    model: Model, calibration: Series, chunks: Iterable[Series], settings: Observations, steps: int | None
) -> Source:
    scale = scales(calibration) if settings.standardize else 1.0
    structure = Structure(calibrated(model, replace(calibration, values=calibration.values / scale)))
    names = calibration.names
    columns, warnings = reading_columns(calibration, structure, partial=steps is None)
    truth_of = _truth(structure, settings, warnings)

    def rows() -> Iterator[Row]:
        screened, numbers = Screening(structure), count(1)
        for series in chunks:
            warnings.extend(series.warnings)
            places = columns if series.names == names else reading_columns(series, structure, partial=True)[0]
            for index, time in enumerate(series.times.tolist()):
                readings = np.full(structure.sensors * structure.channels, np.nan)
                readings[places] = series.values[index] / scale
                warnings.extend(screened(readings, series.labels[index]))
                is_scored = next(numbers) > len(calibration.times)
                inputs = NO_INPUTS if series.inputs is None else series.inputs[index]
                yield Row(time, series.labels[index], readings, inputs, truth_of(series, index), is_scored)

    return Source(structure, rows(), steps, warnings)


def _truth(structure: Structure, settings: Observations, warnings: list[str]) -> Callable[[Series, int], Floats | None]:
    """Looks up a step's true state: in the file of truth by its time, or else in the readings' own row."""
    apart = (
        read_series(settings.truth, TableOptions(time_zone=settings.time_zone, day_first=settings.day_first))
        if settings.truth
        else None
    )
    names = apart.names if apart else settings.truth_columns
    columns = state_columns(names, structure, apart.source if apart else "observations.truth_columns")
    warnings.extend(apart.warnings if apart else ())

    def lookup(series: Series, index: int) -> Floats | None:
        if apart is None and series.truth is None:
            return None
        state = np.full(structure.dimension, np.nan)
        if apart is not None:
            row = min(int(np.searchsorted(apart.times, series.times[index])), len(apart.times) - 1)
            state[columns] = apart.values[row] if apart.times[row] == series.times[index] else np.nan
        elif series.truth is not None:
            state[columns if names else slice(series.truth.shape[1])] = series.truth[index]
        return state

    return lookup
