"""Checkpoints: the msgpack array `["mpf-actors checkpoint", format, CRC-32 of the body, body]`."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgpack

from mpf_actors.files.disk import write_whole, writing
from mpf_actors.runtime import wire

FORMAT = 1
_MARK = "mpf-actors checkpoint"
_KEPT = 2


class Damaged(ValueError):
    pass


def save(folder: Path, step: int, content: dict[str, Any]) -> Path:
    """Write a checkpoint, and only then remove all but the one before it."""
    path = folder / "checkpoints" / f"{step:012d}.msgpack"
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    body = wire.pack(content)
    write_whole(path, msgpack.packb([_MARK, FORMAT, zlib.crc32(body), body]), durable=True)
    for old in [other for other in _all(folder) if other <= path][_KEPT:]:
        old.unlink()
    return path


def load(data: bytes) -> dict[str, Any]:
    try:
        mark, version, checksum, body = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Damaged("it is cut short, or is no checkpoint") from None
    if mark != _MARK or not isinstance(body, bytes) or zlib.crc32(body) != checksum:
        raise Damaged("its checksum does not match")
    if version != FORMAT:
        raise Damaged(f"it has format {version!r:.20}, which this mpf-actors does not know")
    return wire.unpack(body)


def latest(folder: Path, warn: Callable[[str], None]) -> dict[str, Any] | None:
    """The newest checkpoint that is sound, and whose steps are all still in the folder's tables."""
    for path in _all(folder):
        try:
            content = load(path.read_bytes())
            for name, size in content["files"].items():
                if not (folder / name).exists() or (folder / name).stat().st_size < size:
                    raise Damaged(f"{name} no longer holds its steps")
            return content
        except (Damaged, OSError) as reason:
            warn(f"checkpoint {path.name} is damaged, as {reason}; going back to the one before, or to the start")
    return None


def _all(folder: Path) -> list[Path]:
    return sorted(folder.glob("checkpoints/*.msgpack"), reverse=True)
