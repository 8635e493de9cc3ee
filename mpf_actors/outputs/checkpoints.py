"""Checkpoints: the msgpack array `["mpf-actors checkpoint", format, CRC-32 of the encoded content, content]`."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from mpf_actors.coordinator.sink import View
from mpf_actors.coordinator.snapshot import Snapshot
from mpf_actors.host import wire
from mpf_actors.host.protocol import Holding, Moments, RoundMemory, Saved
from mpf_actors.network.radio import RadioState
from mpf_actors.outputs.disk import refuse_link, write_whole, writing
from mpf_actors.outputs.ownership import CHECKPOINTS

FORMAT = 2
_OPENING = msgpack.Packer().pack_array_header(4) + msgpack.packb("mpf-actors checkpoint")
_LONGEST_NUMBERS = 18  # bytes of the format and the checksum


class Damaged(ValueError):
    pass


def save(folder: Path, step: int, content: dict[str, Any], durable: bool = True) -> Path:
    """Write a checkpoint, and only then remove all others but the one before it."""
    path, data = folder / "checkpoints" / f"{step:012d}.msgpack", encoded(content)
    refuse_link(path.parent)
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        write_whole(path, data, durable)
        present = _all(folder)
        for other in set(present) - set(present[present.index(path) :][:2]):
            other.unlink()
    return path


def encoded(content: dict[str, Any]) -> list[bytes | memoryview]:
    """The file in pieces, which copy no large array."""
    body, checksum = wire.plain_pieces(content), 0
    for piece in body:
        checksum = zlib.crc32(piece, checksum)
    return [_OPENING + msgpack.packb(FORMAT) + msgpack.packb(checksum), *body]


def load(data: bytes) -> dict[str, Any]:
    """Whatever the bytes are, this builds plain values and arrays of numbers, or raises `Damaged`."""
    numbers = msgpack.Unpacker()
    numbers.feed(data[len(_OPENING) : len(_OPENING) + _LONGEST_NUMBERS] if data.startswith(_OPENING) else b"")
    try:
        version, checksum = numbers.unpack(), numbers.unpack()
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Damaged("it is cut short, or is no checkpoint") from None
    if version not in (1, FORMAT):
        raise Damaged(f"it has format {version!r:.20}, which this mpf-actors does not know")
    body = memoryview(data)[len(_OPENING) + numbers.tell() :]
    if zlib.crc32(body) != checksum:
        raise Damaged("its checksum does not match")
    try:
        content = wire.unpack(body)
        content = (_from_format_1(content) if version == 1 else content) | {"format": version}
    except (ValueError, TypeError, LookupError, OverflowError, msgpack.UnpackException):
        content = None
    sizes = content.get("files") if isinstance(content, dict) else None
    if not isinstance(sizes, dict) or not all(type(name) is str and type(size) is int for name, size in sizes.items()):
        raise Damaged("its content is not that of a checkpoint")
    return content


def latest(folder: Path, warn: Callable[[str], None]) -> dict[str, Any] | None:
    """The newest checkpoint that is sound, and whose steps are all still in the folder's tables."""
    paths = _all(folder)
    for path in paths:
        try:
            content = load(path.read_bytes())
            for name, size in content["files"].items():
                if not (folder / name).exists() or (folder / name).stat().st_size < size:
                    raise Damaged(f"{name} no longer holds its steps")
            return content
        except (Damaged, OSError) as reason:
            fallback = "the start" if path == paths[-1] else "the one before"
            warn(f"checkpoint {path.name} is damaged, as {reason}; going back to {fallback}")
    return None


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """It kept a snapshot in mappings and lists. Gaussian beliefs had a sixth array, and the ledger no "control"."""
    old = content["filters"]
    beliefs = [Holding(ids, arrays[:5]) for ids, arrays in old["beliefs"]]
    snapshot = Snapshot(
        step=old["step"],
        time=old["time"],
        owner=old["owner"],
        formed=old["formed"],
        sink=View(Moments(old["mean"], old["std"])),
        mail=old["mail"],
        ledger=np.pad(old["ledger"], [(0, 1), (0, 0)]),
        filters=Saved(beliefs, [RoundMemory(*ends) for ends in old["memories"]]),
        network=old["network"] and RadioState(**old["network"]),
    )
    return content | {"filters": snapshot}


def _all(folder: Path) -> list[Path]:
    return sorted((path for path in folder.glob(CHECKPOINTS) if not path.is_symlink()), reverse=True)
