"""The cells of one sheet of an xlsx workbook."""

import warnings
import zipfile
from typing import Any, BinaryIO

from mpf_actors.errors import InputError, suggestion
from mpf_actors.tables.names import match_names
from mpf_actors.tables.options import TableOptions
from mpf_actors.tables.origin import Origin, quoted
from mpf_actors.tables.text import is_value


def sheet_values(file: BinaryIO, origin: Origin, options: TableOptions) -> list[tuple[int, list[Any]]]:
    """The numbered rows of the sheet that holds the table. A formula gives its saved result."""
    import openpyxl

    try:
        origin.limit("bytes", sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _rows(_sheet(book.worksheets, origin, options), origin, options.skip_rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise origin.error(f"the file is not an xlsx workbook, or is damaged ({error}).") from None


def _sheet(sheets: list[Any], origin: Origin, options: TableOptions) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a wrong size
    if options.sheet is not None:
        titles = [sheet.title for sheet in sheets]
        (index,) = match_names([options.sheet], titles)
        if index is None:
            hint = suggestion(options.sheet, titles)
            raise origin.error(f"observations.sheet: there is no sheet {quoted(options.sheet)}. {hint}")
        return sheets[index]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_numbers(sheet)]
    if len(tables) > 1:
        titles_shown = ", ".join(quoted(sheet.title) for sheet in tables)
        raise origin.error(f"several sheets hold data: {titles_shown}.", setting="Set observations.sheet.")
    return (tables or sheets)[0]


def _holds_numbers(sheet: Any) -> bool:
    """Whether a sheet has values in more than one row, unlike a cover or a page of notes."""
    rows = sheet.iter_rows(max_row=200, max_col=50, values_only=True)
    return sum(any(value is not None and is_value(str(value)) for value in row) for row in rows) > 1


def _rows(sheet: Any, origin: Origin, skip: int) -> list[tuple[int, list[Any]]]:
    rows, cells = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(values)
        origin.limit("rows", number)
        origin.limit("cells", cells)
        if values and number > skip:
            rows.append((number, ["" if value is None else value for value in values]))
    return rows
