"""Writing that leaves what is already on disk unharmed, whatever goes wrong."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpf_actors.errors import InputError, MpfError
from mpf_actors.outputs.ownership import foreign


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = ". What was written before is intact; make room, and a run can go on with mpf resume."
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise MpfError(f"cannot write {path}: {error.strerror or error}{remedy * is_full}") from None


def write_whole(path: Path, data: bytes | str | Iterable[str | bytes | memoryview], durable: bool = False) -> None:
    """The file appears complete or not at all. A durable one also outlives a loss of power."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            partial.unlink(missing_ok=True)  # a link left under this name must not be written through
            with partial.open("xb") as file:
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
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)  # Windows syncs only what it may write
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def refuse_link(path: Path) -> None:
    if path.is_symlink():
        raise InputError(f"{path} is a symbolic link, and results are never written or removed through one. Move it.")


def replaceable(folder: Path, overwrite: bool, ours: Iterable[str], inputs: Iterable[Path | int] = ()) -> list[Path]:
    """Make a folder for results, and list the earlier ones: the files that match `ours`. Nothing is removed.

    It refuses the folder if one of those is a link, a file of the user's, or among the `inputs` (paths or descriptors).
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [path for pattern in ours for path in _matches(folder, pattern)]
        read = set(map(_identity, inputs)) - {None} if earlier else set()
        for path in earlier:
            refuse_link(path)
            if _identity(path) in read:
                raise InputError(f"--out: this run reads {path}, and would overwrite it. Choose another folder.")
        for path in foreign(folder, earlier):
            raise InputError(
                f"{path} is in the way of the results, and mpf did not write it there, so not even --overwrite "
                "removes it. Move it, or use another folder."
            )
    except OSError as error:
        raise InputError(f"--out: cannot use {folder} as a folder: {error.strerror}") from None
    if earlier and not overwrite:
        raise InputError(f"{folder} already holds {earlier[0].name}. Choose another --out, or pass --overwrite.")
    return earlier


def claim(folder: Path, overwrite: bool, ours: Iterable[str], inputs: Iterable[Path | int] = ()) -> None:
    """Remove what is `replaceable`."""
    for path in replaceable(folder, overwrite, ours, inputs):
        with writing(path):
            path.unlink(missing_ok=True)


def _matches(folder: Path, pattern: str) -> list[Path]:
    """Unlike a glob, this finds links that lead nowhere."""
    parent, name = (folder / pattern).parent, Path(pattern).name
    if parent != folder:
        refuse_link(parent)
    if "[" in name:
        return sorted(parent.glob(name))
    return [parent / name] * os.path.lexists(parent / name)


def _identity(file: Path | int) -> tuple[int, int] | None:
    """The same for every name of one file."""
    try:
        status = os.fstat(file) if isinstance(file, int) else file.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
