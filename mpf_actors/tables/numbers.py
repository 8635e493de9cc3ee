"""Cells as numbers: decimal marks, grouped thousands and the marks for a missing reading."""

import math
import re
from collections.abc import Iterable, Sequence

from mpf_actors.tables.names import plain_digits
from mpf_actors.tables.options import TableOptions
from mpf_actors.tables.origin import Origin, quoted

Cell = str | float
"""Text, or a number from a source that has types."""


class Duration(float):
    """A timedelta in seconds. Unlike a plain number, it can be put into another unit."""


MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil", "missing"}
    | {"nd", "n.d.", "-", "--", "---", "–", "—", "?", ".", "..", "...", "\\n"}
)
_SPELLINGS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_FILL_VALUES = frozenset({-999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -99999.0, 9999.9})
_FLAGGED = re.compile(r"[-+]\d{4},\d|0\d{3,},\d")  # NOAA's ISD writes 12.3 of quality 1 as +0123,1
_SIGNS = str.maketrans("−–’٫٬", "--'.'")
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else plain_digits(text).translate(_SIGNS).strip()


def _marks(text: str) -> list[str]:
    """The decimal marks under which tidy text is a number."""
    whole, point, fraction = text.partition(".")
    if point and len(whole) > 3 and (whole + fraction).isdecimal():  # as Unix times are, and no group of thousands is
        return ["."]
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(_marks(_tidy(cell)))


class NumberReader:
    """Reads the numbers of one table, all under the same decimal mark."""

    def __init__(self, origin: Origin, options: TableOptions, delimiter: str | None) -> None:
        self._origin = origin
        self._decimal: str | None = options.decimal
        # What 1.234 or 1,234 means when no other number tells. Semicolons go with decimal commas.
        self._customary = "," if delimiter == ";" else "."
        marks = [_tidy(str(mark)) for mark in options.missing]
        self._missing = MISSING | {mark.casefold() for mark in marks}
        self._common = {"", "NA", "N/A", *marks}
        self._sentinels = {float(mark.translate(_TO_PYTHON[found[0]])) for mark in marks if (found := _marks(mark))}
        self._suspects = frozenset() if options.valid_range else _FILL_VALUES
        self._has_commas = delimiter == ","

    def learn(self, cells: Iterable[Cell]) -> None:
        """Take the decimal mark from the first cell that can be read in only one way."""
        if self._decimal is not None:
            return
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell) and not self.is_missing(cell):
                marks = _marks(_tidy(cell))
                if len(marks) == 1:
                    self._decimal = marks[0]
                    if self._has_commas and _FLAGGED.fullmatch(cell):
                        problem = f"{quoted(cell)} was read with a decimal comma, but may be a number and a flag."
                        self._origin.warn("flag", f"{problem} If so, split the column.")
                    return

    def is_missing(self, cell: Cell) -> bool:
        return _tidy(cell).casefold() in self._missing if isinstance(cell, str) else cell != cell

    def read(self, cells: Sequence[Cell], row: int, columns: Sequence[str]) -> list[float]:
        """The numbers in one row's cells, with NaN for those missing."""
        values = self._read_plain(cells)
        if values is None:
            self.learn(cells)
            values = [
                math.nan if self.is_missing(cell) else float(self.spell(cell, row, column))
                for cell, column in zip(cells, columns, strict=True)
            ]
        if self._sentinels:
            values = [math.nan if value in self._sentinels else value for value in values]
        if not self._suspects.isdisjoint(values):
            value, column = next(pair for pair in zip(values, columns, strict=True) if pair[0] in self._suspects)
            problem = f"{value:g} was read as a number, but loggers often write it for a missing one."
            self._origin.warn("fill value", problem, row, column, setting="If so, add it to observations.missing.")
            self._suspects = frozenset()
        return values

    def spell(self, cell: Cell, row: int | None, column: str | None) -> str:
        """A finite number as the cell spells it, but with a decimal point and no grouping."""
        text = _tidy(str(cell))
        marks = _marks(text)
        if marks and isinstance(cell, str):
            text = text.translate(_TO_PYTHON[self._choose(text, marks, row, column)])
        if marks and math.isfinite(float(text)):
            return text
        infinite = marks or text.lstrip("+-").casefold() in ("inf", "infinity", "∞")
        raise self._origin.error(
            f"{quoted(cell)} is {'infinite' if infinite else 'not a number'}.",
            row,
            column,
            setting="If it marks a missing reading, add it to observations.missing; "
            "if the column is not a sensor, list the sensors in observations.columns.",
        )

    def _choose(self, text: str, marks: list[str], row: int | None, column: str | None) -> str:
        """The decimal mark under which to read `text`, out of the `marks` that it allows."""
        if self._decimal is None and len(marks) == 1:
            self._decimal = marks[0]
        if self._decimal in marks:
            return self._decimal
        if self._decimal is not None:
            problem = f'is not a number where the decimal mark is "{self._decimal}". Use one mark throughout.'
        elif ("." if self._customary == "," else ",") in text:
            problem = "could hold a decimal mark or a thousands separator, and no other number tells which."
        else:
            if self._customary in text:
                self._decimal = self._customary
            return self._customary
        raise self._origin.error(
            f"{quoted(text)} {problem}",
            row,
            column,
            setting='observations.decimal ("." or ",") sets the mark.',
        )

    def _read_plain(self, cells: Sequence[Cell]) -> list[float] | None:
        """The quick way for an ordinary row; None if some cell needs a closer look."""
        try:
            joined = "\n".join(cells)  # type: ignore[arg-type]
        except TypeError:
            joined = "\n".join(cell for cell in cells if isinstance(cell, str))
        else:
            if self._decimal == "," and "." not in joined and joined.count("\n") == len(cells) - 1:
                cells = joined.replace(",", ".").split("\n")
        if "_" in joined or ("." in joined and self._decimal != "."):
            return None
        try:
            values = [math.nan if cell in self._common else float(cell) for cell in cells]
        except (ValueError, OverflowError):
            return None
        return None if math.inf in values or -math.inf in values else values
