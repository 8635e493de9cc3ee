"""Opening a file, an array or a data frame as a table."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mpf_actors.errors import suggestion
from mpf_actors.tables.header import TIME_WORDS, Table, find_table, keyword, numbered
from mpf_actors.tables.names import from_cell
from mpf_actors.tables.numbers import Cell
from mpf_actors.tables.options import TableOptions
from mpf_actors.tables.origin import Origin
from mpf_actors.tables.text import Row, text_rows
from mpf_actors.tables.workbook import sheet_values

# NumPy hands times in nanoseconds over as plain integers.
_COARSER = {np.dtype(f"{kind}8[ns]"): np.dtype(f"{kind}8[us]") for kind in "Mm"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF, not a table",
}


@contextmanager
def open_table(source: Any, options: TableOptions, has_settings: bool = True) -> Iterator[Table]:
    """The table in a path, an array, a nested list, or a pandas or polars frame."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        origin = Origin(path.name or str(path), has_settings)
        with _opened(path) as file:
            yield _file_table(file, origin, options)
    elif hasattr(source, "iter_rows") or hasattr(source, "to_frame") or hasattr(source, "itertuples"):
        frame = source if hasattr(type(source), "columns") else source.to_frame()
        read = _polars_table if hasattr(type(frame), "iter_rows") else _pandas_table
        yield read(frame, Origin("the data frame", has_settings), options)
    else:
        yield _array_table(source, Origin("the array", has_settings), options)


def text_table(file: BinaryIO, origin: Origin, options: TableOptions, live: bool = False) -> Table:
    """The table in delimited text."""
    rows, delimiter = text_rows(file, origin, options, live)
    return find_table(rows, origin, options, delimiter)


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        problem = f"{(error.strerror or 'cannot be read').lower()}."
        if isinstance(error, FileNotFoundError) and path.parent.is_dir():
            hint = suggestion(path.name, (sibling.name for sibling in path.parent.iterdir()))
            problem += f" {hint}" if hint.endswith("?") else ""
        raise Origin(str(path)).error(problem) from None


def _file_table(file: Any, origin: Origin, options: TableOptions) -> Table:
    """The first bytes tell the format, since file names are often wrong."""
    origin.limit("bytes", os.fstat(file.fileno()).st_size)
    start = file.peek(8)
    for magic, what in _UNREADABLE.items():
        if start.startswith(magic):
            raise origin.error(f"the file is {what}.")
    if start.startswith(b"PK\x03\x04"):
        rows = [(number, _cells(values)) for number, values in sheet_values(file, origin, options)]
        return find_table(_plain_dates(rows), origin, options, None)
    if start.startswith(b"PAR1"):
        return _polars_table(_parquet(file, origin), origin, options)
    if start.startswith(b"\x93NUMPY"):
        try:
            array = np.load(file.name, mmap_mode="r", allow_pickle=False)
        except Exception as error:  # a damaged header fails in NumPy, ast or tokenize
            raise origin.error(f"the array is damaged or holds Python objects ({error}).") from None
        return _array_table(array, origin, options)
    return text_table(file, origin, options)


def _parquet(file: BinaryIO, origin: Origin) -> Any:
    import polars as pl

    try:
        scan = pl.scan_parquet(file)
        _check_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()), origin)
        return scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise origin.error(f"the Parquet file is damaged ({error}).") from None


def _polars_table(frame: Any, origin: Origin, options: TableOptions) -> Table:
    _check_shape(frame.height, frame.width, origin)
    return _typed_table(frame.columns, frame.iter_rows(), origin, options)


def _pandas_table(frame: Any, origin: Origin, options: TableOptions) -> Table:
    _check_shape(len(frame), len(frame.columns), origin)
    named = list(frame.columns) != list(range(len(frame.columns)))
    names = [str(name) for name in frame.columns] if named else numbered(len(frame.columns))
    index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
    levels = [str(name or "") for name in index.names]
    if levels == [""] and index.dtype.kind in "Mm" and TIME_WORDS.isdisjoint(map(keyword, names)):
        levels = ["time"]
    values = frame.to_numpy(dtype=object)
    if any(levels):
        names, values = levels + names, np.hstack([index.to_frame().to_numpy(dtype=object), values])
    return _typed_table(names, values, origin, options, named)


def _array_table(source: Any, origin: Origin, options: TableOptions) -> Table:
    try:
        array = source if np.ma.isMaskedArray(source) else np.asarray(source)
    except ValueError:
        raise origin.error("the rows differ in length. Use NaN for a missing reading.") from None
    if array.ndim not in (1, 2):
        found = f"shape {array.shape}" if array.ndim else f"a {type(source).__name__}"
        raise origin.error(f"a table has the axes (steps, sensors), but this is {found}.")
    if array.dtype.names and array.ndim == 1:
        _check_shape(len(array), len(array.dtype.names), origin)
        coarser = [(name, _COARSER.get(array.dtype[name], array.dtype[name])) for name in array.dtype.names]
        return _typed_table(array.dtype.names, (row.item() for row in array.astype(coarser)), origin, options)
    array = array[:, None] if array.ndim == 1 else array
    _check_shape(len(array), array.shape[1], origin)
    names = numbered(array.shape[1])
    plain = array.dtype.kind in "fiu" and not np.ma.isMaskedArray(array)
    return _typed_table(names, (row.tolist() for row in array), origin, options, False, plain)


def _typed_table(
    names: Sequence[str],
    values: Iterable[Any],
    origin: Origin,
    options: TableOptions,
    named: bool = True,
    plain: bool = False,
) -> Table:
    """A table whose source keeps names and values apart. `plain` rows are lists of numbers already."""
    if options.header is not None:
        if len(options.header) > len(names):
            raise origin.error(f"observations.header has {len(options.header)} names for {len(names)} columns.")
        names, named = options.header, True
    kept = (row[: len(names)] for row in values)
    rows = enumerate(kept, start=1) if plain else _plain_dates(list(enumerate(map(_cells, kept), start=1)))
    return Table(origin, [from_cell(name) for name in names], iter(rows), named)


def _cells(values: Iterable[Any]) -> list[Cell]:
    return [value if type(value) in (float, int, str) else _cell(value) for value in values]


def _cell(value: Any) -> Cell:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return math.nan
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float | Decimal):
        return float(value)
    return _Midnight(value) if isinstance(value, datetime) and value.timetz() == time() else str(value)


class _Midnight(str):
    """A datetime at midnight with no zone, which is how sheets and frames store a plain date."""


def _plain_dates(rows: list[Row]) -> list[Row]:
    """Drop the time of day from the columns in which it is always midnight."""
    for column in {index for _, cells in rows for index, cell in enumerate(cells) if type(cell) is _Midnight}:
        holders = [cells for _, cells in rows if column < len(cells)]
        timed = any(type(cell := cells[column]) is str and cell[13:14] == ":" for cells in holders)
        for cells in holders:
            if type(cells[column]) is _Midnight:
                cells[column] = f"{cells[column]}"[: None if timed else 10]
    return rows


def _check_shape(rows: int, columns: int, origin: Origin) -> None:
    origin.limit("rows", rows)
    origin.limit("columns", columns)
    origin.limit("cells", rows * columns)
    if not rows or not columns:
        raise origin.error("there are no rows of data.")
