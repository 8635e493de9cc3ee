"""The errors that users see, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class MpfError(Exception):
    """A run cannot go on. The message names the cause and needs no traceback."""


class InputError(MpfError, ValueError):
    """A scenario, a file or an argument is wrong."""


class ModelError(MpfError):
    """The model raised an exception, or returned something that cannot be filtered."""


def suggestion(given: str, valid: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest valid one, or else lists them."""
    names = list(valid)
    by_folded = {name.casefold(): name for name in names}
    if nearest := get_close_matches(given.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    if not names:
        return "There is none to choose from."
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}."
