"""Writing that leaves what is already on disk unharmed, whatever goes wrong."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mpf_actors.errors import InputError, MpfError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MpfError(f"cannot write {path}: {error.strerror or error}") from None


def write_whole(path: Path, data: bytes | str, durable: bool = False) -> None:
    """The file appears complete or not at all. A durable one also outlives a loss of power."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            with partial.open("wb") as file:
                file.write(data.encode() if isinstance(data, str) else data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def claim(folder: Path, overwrite: bool, ours: tuple[str, ...], spared: Iterable[Path | None] = ()) -> None:
    """Make a folder for results. With `overwrite`, files that match `ours` go, unless the run reads one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [path for pattern in ours for path in folder.glob(pattern)]
        if earlier and not overwrite:
            raise InputError(f"{folder} already holds {earlier[0].name}. Choose another --out, or pass --overwrite.")
        for used in {path.resolve() for path in earlier}.intersection(path.resolve() for path in spared if path):
            raise InputError(f"--out: this run reads {used}, and would overwrite it. Choose another folder.")
        for path in earlier:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot use {folder} as a folder: {error.strerror}") from None
