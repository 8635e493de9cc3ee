"""A run's steps as rows in the model's order, with their truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, pairwise

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.simulation import simulated
from mpf_actors.inputs.columns import reading_columns
from mpf_actors.inputs.intake import HoldOut, Intake, Row
from mpf_actors.inputs.observations import Observations, scales
from mpf_actors.inputs.sources.logs import Log
from mpf_actors.inputs.stepping import Steps
from mpf_actors.inputs.truth import Truth
from mpf_actors.model.base import Model
from mpf_actors.model.structure import Structure
from mpf_actors.tables import Series
from mpf_actors.tables.clock.units import elapsed, seconds_in

NO_INPUTS = np.zeros(0)
_NUMBERS_AT_ONCE = 2**14


@dataclass
class Source:
    structure: Structure
    rows: Iterator[Row]
    #: None for a stream.
    steps: int | None
    #: Filled as rows are read; whoever reports them empties it.
    warnings: list[str] = field(default_factory=list)
    #: The table as it was read, if the readings came as one.
    table: Series | None = None
    #: The share of the steps' values that the files of truth gave, if there are such files and the steps are known.
    truth_matched: float | None = None
    #: How many of a stream's rows have been passed over so far, by reason.
    dropped: dict[str, int] = field(default_factory=dict)
    #: What the model's `calibrate` was given, if it was called.
    calibration: Series | None = None
    #: Of a plain simulation: given how many seeds further on some runs are, the rows of all of them side by side.
    simulated: Callable[[Ints], Iterator[Row]] | None = None

    def first_row(self) -> Row:
        """It stays among the `rows`."""
        first = next(self.rows)
        self.rows = chain([first], self.rows)
        return first


def simulation(model: Model, steps: int, seed: int, settings: Observations) -> Source:
    seconds_in(model.time_unit)  # a wrong one is refused here too
    structure, dt, unscored = Structure(model), float(model.time_step), settings.calibration_steps(steps)

    def rows(system: Structure) -> Iterator[Row]:
        clocks = (Clock(number, number * dt, dt, NO_INPUTS) for number in range(steps + 1))
        for number, (state, readings) in enumerate(simulated(system, clocks, seed), 1):
            yield Row(number * dt, f"{number * dt:.12g}", readings, NO_INPUTS, state, number > unscored)

    return Source(structure, rows(structure), steps, simulated=lambda seeds: rows(Structure(model).repeated(seeds)))


def simulation_at(model: Model, table: Series, seed: int, settings: Observations) -> Source:
    """A simulation with the times and inputs of a table."""
    structure, times, unscored = Structure(model), table.times.tolist(), settings.calibration_steps(len(table.times))
    inputs = np.zeros((len(times), 0)) if table.inputs is None else table.inputs
    warnings, width = list(table.warnings), structure.sensors * structure.channels
    every_reading = replace(table, values=np.broadcast_to(0.0, (len(times), width)))
    Intake(structure, settings, warnings).vet_table(every_reading, np.arange(width), is_whole=True)
    gaps = [float(model.time_step), *(elapsed(*pair, model.time_unit) for pair in pairwise(times))]
    clocks = [Clock(index + 1, time, gaps[index], inputs[index]) for index, time in enumerate(times)]
    drawn = simulated(structure, [clocks[0].of_prior, *clocks], seed)
    rows = (
        Row(clock.time, label, readings, clock.inputs, state, clock.number > unscored)
        for clock, label, (state, readings) in zip(clocks, table.labels, drawn, strict=True)
    )
    return Source(structure, rows, len(times), warnings)


def lined_up(steps: Steps, settings: Observations, seed: int, truths: Sequence[Log] = ()) -> Source:
    structure, calibration, is_stream = steps.structure, steps.calibration, steps.table is None
    scale = scales(calibration) if settings.standardize else 1.0
    columns, warnings = reading_columns(calibration, structure, partial=is_stream)
    truth, intake = Truth(structure, settings, truths, steps.times), Intake(structure, settings, warnings)
    hide = HoldOut(structure, settings.hold_out, seed)
    warnings.extend([*truth.warnings, *steps.warnings])

    def placed(series: Series, places: Ints) -> Iterator[Floats]:
        width = structure.sensors * structure.channels
        is_in_order = series.values.flags.c_contiguous and np.array_equal(places, np.arange(width))
        for start in range(0, len(series.times), rows_at_once := max(_NUMBERS_AT_ONCE // width, 1)):
            values = series.values[start : start + rows_at_once]
            readings = values = values / scale
            if not is_in_order:
                readings = np.full((len(values), width), np.nan)
                readings[:, places] = values
            yield from readings

    def rows() -> Iterator[Row]:
        numbers, names, places = count(1), calibration.names, columns
        for series in steps.chunks:
            warnings.extend(series.warnings)
            if series.names != names:
                places = _rematched(series, structure, dict(zip(names, places, strict=True)), settings)
                names = series.names
            intake.vet_table(series, places, is_whole=not is_stream)
            for index, (time, readings) in enumerate(zip(series.times.tolist(), placed(series, places), strict=True)):
                inputs = NO_INPUTS if series.inputs is None else series.inputs[index]
                is_scored = next(numbers) > len(calibration.times)
                yield intake.admit(
                    hide(Row(time, series.labels[index], readings, inputs, truth.at(series, index), is_scored))
                )
        warnings.extend(truth.closing_warnings())

    seen = replace(calibration, values=calibration.values / scale)
    return Source(structure, rows(), steps.length, warnings, steps.table, truth.matched, calibration=seen)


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
