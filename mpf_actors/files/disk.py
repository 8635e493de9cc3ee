"""Writing that leaves what is already on disk unharmed, whatever goes wrong."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpf_actors.errors import InputError, MpfError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = ". What was written before is intact; make room, and a run can go on with mpf resume."
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise MpfError(f"cannot write {path}: {error.strerror or error}{remedy * is_full}") from None


def write_whole(path: Path, data: bytes | str | Iterable[str], durable: bool = False) -> None:
    """The file appears complete or not at all. A durable one also outlives a loss of power."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            with partial.open("wb") as file:
                for piece in [data] if isinstance(data, bytes | str) else data:
                    file.write(piece.encode() if isinstance(piece, str) else piece)
            if durable:
                sync(partial)
            partial.replace(path)
            if durable:
                with suppress(OSError):  # not every file system can sync a folder
                    sync(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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
