"""Turns an exception in a user's code into one message that shows their line."""

import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpf_actors.errors import ModelError, MpfError

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = [_PACKAGE, *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))]


def is_users(file: str) -> bool:
    """Whether a source file is neither ours, Python's nor an installed library's."""
    path = Path(file)
    installed = "site-packages" in path.parts or "dist-packages" in path.parts or file.startswith("<frozen")
    return not installed and not any(path.is_relative_to(folder) for folder in _LIBRARIES)


def explained(error: BaseException, place: str) -> ModelError:
    """The error as the user should see it, with the last line of theirs that it passed through."""
    message = f"{place}: {type(error).__name__}: {error}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    for frame in frames[-1:]:
        message += f'\n  File "{frame.filename}", line {frame.lineno}, in {frame.name}'
        message += f"\n    {frame.line}" if frame.line else ""
    return ModelError(message)


@contextmanager
def blamed(place: str) -> Iterator[None]:
    try:
        yield
    except MpfError:
        raise
    except Exception as error:
        raise explained(error, place) from error
