"""Where a run's readings come from: a table, a stream or a simulation."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError
from mpf_actors.files.columns import reading_columns
from mpf_actors.files.observations import Observations, Transform, binned, complete_columns, paced, part, scales
from mpf_actors.files.screening import Screening
from mpf_actors.files.truth import Truth
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.simulation import simulated
from mpf_actors.model.base import Model
from mpf_actors.model.blame import blamed
from mpf_actors.model.structure import Structure
from mpf_actors.tables import Series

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
    columns, warnings = reading_columns(calibration, structure, partial=steps is None)
    truth = Truth(structure, settings, model.time_step)
    warnings.extend(truth.warnings)

    def rows() -> Iterator[Row]:
        screened, numbers, names, places = Screening(structure), count(1), calibration.names, columns
        for series in chunks:
            warnings.extend(series.warnings)
            if series.names != names:
                places = _rematched(series, structure, dict(zip(names, places, strict=True)), settings)
                names = series.names
            for index, time in enumerate(series.times.tolist()):
                readings = np.full(structure.sensors * structure.channels, np.nan)
                readings[places] = series.values[index] / scale
                warnings.extend(screened(readings, series.labels[index]))
                is_scored = next(numbers) > len(calibration.times)
                inputs = NO_INPUTS if series.inputs is None else series.inputs[index]
                yield Row(time, series.labels[index], readings, inputs, truth.at(series, index), is_scored)
        warnings.extend(truth.closing_warnings())

    return Source(structure, rows(), steps, warnings)


def _rematched(series: Series, structure: Structure, before: dict[str, int], settings: Observations) -> Ints:
    """A long stream's columns once a new sensor is heard, provided that the others keep their places."""
    places = reading_columns(series, structure, partial=True)[0]
    moved = any(before.get(name, place) != place for name, place in zip(series.names, places, strict=True))
    if moved or settings.standardize:
        new = next(name for name in series.names if name not in before)
        problem = "shows that the earlier ones were matched wrongly" if moved else "was not there to be standardized"
        raise InputError(
            f'{series.source}, time {series.labels[0]}: the sensor "{new}" {problem}. '
            "List all sensors in observations.columns."
        )
    return places
