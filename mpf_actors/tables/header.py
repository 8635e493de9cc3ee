"""Finding a table's header among its titles, comments and units, and the rows that belong under it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from mpf_actors.tables.names import from_cell, plain_digits
from mpf_actors.tables.numbers import MISSING, Cell
from mpf_actors.tables.options import TableOptions
from mpf_actors.tables.origin import Origin, quoted
from mpf_actors.tables.text import Row, is_value
from mpf_actors.tables.times import is_moment

TIME_WORDS = frozenset(
    {"time", "times", "date", "timestamp", "datetime", "zeit", "datum", "zeitstempel", "fecha", "tiempo"}
    | {"temps", "heure", "horodatage", "uhrzeit", "hora", "unixtime", "timestep"}
)
SENSOR_WORDS = frozenset(
    {"sensor", "id", "station", "receiver", "node", "name", "device", "channel", "site", "variable", "series"}
)
_KEYWORDS = TIME_WORDS | SENSOR_WORDS
_ENDING = re.compile(r"\s*[(\[].*|[\s_/-]+(?:id|name|utc|s|sec|seconds|ms|m|km|deg)$")
_MOST_TITLE_ROWS = 100
_CELLS_JUDGED = 50
_WRONG_HEADER = "If the header was misjudged, see observations.skip_rows, .header and .delimiter."


@dataclass(frozen=True)
class Table:
    """Column names, and rows that have a cell for each. An empty name is a column without a heading."""

    origin: Origin
    names: list[str]
    rows: Iterator[Row]
    named: bool = True
    delimiter: str | None = None


def keyword(name: str) -> str:
    """The bare word in a column's name: "Time (s)" is "time", and "Sensor ID" is "sensor"."""
    return re.sub(r"[\s_/.-]", "", _ENDING.sub("", plain_digits(name).casefold()))


def numbered(count: int) -> list[str]:
    """Names for columns that have none."""
    return [str(number) for number in range(1, count + 1)]


def find_table(rows: Iterable[Row], origin: Origin, options: TableOptions, delimiter: str | None) -> Table:
    """The table in the rows of a text file or a sheet. It reads only as far as the first row of data."""
    filled = (row for row in rows if any(map(_is_filled, row[1])))
    above, data = _top(filled, options)
    if not data and len(above) < 2:
        raise origin.error("there are no rows of data." if above else "the file is empty.")

    heading = _heading(above, data, options)
    if heading is None:
        data = data or above
        names = list(options.header or numbered(_width(data[0][1], trimmed=delimiter is None)))
        if options.header is None and delimiter is not None and not _is_filled(data[0][1][-1]):
            names[-1] = ""  # a trailing separator, or else a missing reading: later rows will tell
    else:
        number, cells = above[heading]
        names = [from_cell(cell) for cell in _uncommented(cells)]
        names = names[: _width(list(names))]
        below = above[heading + 1 :]
        if data and below and not _is_comment(below[0][1], 0) and not any(map(is_value, below[0][1])):
            origin.warn("units", "this row holds no numbers and was skipped as units.", below.pop(0)[0])
        data = below + data
    origin.limit("columns", len(names))
    body = _fitted(chain(data, filled), names, origin, options, delimiter)
    return Table(origin, names, body, heading is not None or options.header is not None, delimiter)


def _top(rows: Iterator[Row], options: TableOptions) -> tuple[list[Row], list[Row]]:
    """The rows above the first that is plainly data, and that row, if there is one."""
    above: list[Row] = []
    under_header = False
    missing = MISSING | {str(mark).casefold() for mark in options.missing}
    for row in islice(rows, _MOST_TITLE_ROWS):
        cells = row[1][:_CELLS_JUDGED]
        values = [
            is_value(cell) or str(cell).strip().casefold() in missing for cell in cells if _is_filled(cell)
        ]
        is_data = (
            not _is_comment(cells, 0) and any(values) and (under_header or _fills_header(row[1], options))
        ) or (all(values[:1]) and sum(values) > len(values) / 2 and not _is_index_header(cells))
        if _has_keyword(cells, options) and not (under_header and is_data and is_value(cells[0])):
            under_header = True
        elif is_data:
            return above, [row]
        above.append(row)
    return above, []


def _heading(above: list[Row], data: list[Row], options: TableOptions) -> int | None:
    """Which of the rows above the data is the header."""
    if options.header is not None:
        return None
    width = _width(data[0][1]) if data else 0
    widths = {
        index: _width(_uncommented(cells))
        for index, (_, cells) in enumerate(above)
        # NumPy writes its header as a comment.
        if not _is_comment(cells, 0) or _width(_uncommented(cells)) == width
    }
    plain = {index: count for index, count in widths.items() if not _is_comment(above[index][1], 0)}
    widths = plain or dict(list(widths.items())[-1:])
    keyed = [index for index in widths if _has_keyword(above[index][1], options)]
    if keyed:
        return max(reversed(keyed), key=widths.__getitem__)
    best = max(reversed(widths) if width == 1 else widths, key=widths.__getitem__, default=None)
    return best


def _fitted(
    rows: Iterable[Row], names: list[str], origin: Origin, options: TableOptions, delimiter: str | None
) -> Iterator[Row]:
    """The rows of data, each checked to be as wide as the header."""
    width = len(names)
    for number, cells in rows:
        first = cells[0]
        if isinstance(first, str) and first.startswith("#") and _is_comment(cells, width):
            continue
        if len(cells) < width and delimiter is None:
            cells = cells + [""] * (width - len(cells))  # a sheet does not store empty cells
        if delimiter == " " and len(cells) > width and is_moment(joined := f"{first} {cells[1]}"):
            cells = [joined, *cells[2:]]
        if len(cells) < width or (options.header is None and any(map(_is_filled, cells[width:]))):
            count = len(cells) if len(cells) < width else _width(cells)
            problem = (
                f"the row that starts {quoted(first)} has {count} cells, but the table has {width} columns."
            )
            raise origin.error(problem, number, setting=_WRONG_HEADER)
        if from_cell(first) == names[0] and [from_cell(cell) for cell in cells[:width]] == names:
            if names != numbered(width):
                continue  # the header again, where files were joined
        yield number, cells[:width]


def _has_keyword(cells: list[Cell], options: TableOptions) -> bool:
    """Whether a row names a column of times or ids, and is not a title such as "Date, 2024-01-31"."""
    cells = _uncommented(cells[:_CELLS_JUDGED])
    given = {keyword(name) for name in (options.time_column, options.sensor_column) if name}
    words = {keyword(cell) for cell in cells if isinstance(cell, str)}
    return bool(words & (_KEYWORDS | given)) and _width(cells) > 1 and not any(map(is_moment, cells))


def _fills_header(cells: list[Cell], options: TableOptions) -> bool:
    return options.header is not None and _width(cells) >= len(options.header)


def _is_index_header(cells: list[Cell]) -> bool:
    """Whether a row is the header ",0,1,2" that pandas writes for an array."""
    return [from_cell(cell) for cell in cells] == ["", *map(str, range(len(cells) - 1))]


def _is_comment(cells: list[Cell], width: int) -> bool:
    """Whether a row is a comment. One of the table's own `width` may start with an id such as "#1"."""
    first = str(cells[0])
    if not first.startswith("#") or first.casefold() in MISSING:
        return False
    return first[1:2] in ("", " ", "#") or len(cells) != width


def _uncommented(cells: list[Cell]) -> list[Cell]:
    if not _is_comment(cells, 0):
        return cells
    first = str(cells[0]).lstrip("# ")
    return [first, *cells[1:]] if first else cells[1:]


def _is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _width(cells: list[Cell], trimmed: bool = True) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(cells)
    while trimmed and width and not _is_filled(cells[width - 1]):
        width -= 1
    return width
