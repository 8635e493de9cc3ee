"""The msgpack form of calls between the coordinator and its hosts, and of checkpoints.

Messages travel in columns: all summaries of one width between a host and the coordinator are one array.
"""

import secrets
from typing import Any

import msgpack
import numpy as np

from mpf_actors.exchange.links import LinkMemory
from mpf_actors.exchange.messages import Kind
from mpf_actors.host import protocol

_RECORDS: dict[str, Any] = {"Memory": LinkMemory}  # its name in checkpoints of format 1
_DTYPES = {name: np.dtype(name) for name in ("<f8", "<f4", "<f2", "<i8", "|i1", "|b1")}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}

_LARGE = 2**16  # bytes, from where on msgpack gives a length in 32 bits
_LONGEST_BIN = 2**32 - 1
_BIN_32, _FRAMED = b"\xc6", b"\xc1"  # the second starts nothing in msgpack
_ELSEWHERE = secrets.token_hex(12)  # a string that no data holds


def register(*records: type) -> None:
    """Let some named tuples travel. They go by name, which checkpoints keep, so a rename needs an alias above."""
    _RECORDS.update({record.__name__: record for record in records})


register(*(value for value in vars(protocol).values() if isinstance(value, type) and issubclass(value, tuple)))


def pack(value: Any) -> bytes:
    """Large arrays follow the msgpack of the rest. So each is copied once at either end, and may have any size."""
    outline, buffers = _outlined(value)
    return b"".join([_FRAMED, len(outline).to_bytes(8), outline, *buffers]) if buffers else outline


def plain_pieces(value: Any) -> list[bytes | memoryview]:
    """Pieces that join into plain msgpack. Those of large arrays are views, so write them before these change."""
    outline, buffers = _outlined(value)
    first, *others = outline.split(msgpack.packb(_ELSEWHERE))
    pieces: list[bytes | memoryview] = [first]
    for buffer, following in zip(buffers, others, strict=True):
        parts = [buffer]
        if len(buffer) > _LONGEST_BIN:
            size = _LONGEST_BIN // 4
            parts = [buffer[start : start + size] for start in range(0, len(buffer), size)]
            pieces.append(msgpack.Packer().pack_array_header(len(parts)))
        for part in parts:
            pieces += [_BIN_32 + len(part).to_bytes(4), part] if len(part) >= _LARGE else [msgpack.packb(part)]
        pieces.append(following)
    return pieces


def unpack(data: bytes | memoryview) -> Any:
    """The reverse of both. It builds arrays of numbers and the registered records, and nothing else."""
    rest = memoryview(b"")

    def rebuilt(value: dict[Any, Any]) -> Any:
        nonlocal rest
        if "array" not in value:
            return _rebuilt(value)
        dtype, shape, content = value["array"]
        if not isinstance(content, str):
            return np.ndarray(shape, _DTYPES[dtype], _joined(content))
        array = np.ndarray(shape, _DTYPES[dtype], rest).copy()
        rest = rest[array.nbytes :]
        return array

    if (view := memoryview(data))[:1] == _FRAMED:
        end = 9 + int.from_bytes(view[1:9])
        data, rest = view[9:end], view[end:]
    return msgpack.unpackb(data, object_hook=rebuilt, strict_map_key=False)


def _outlined(value: Any) -> tuple[bytes, list[memoryview]]:
    """The msgpack of a value with a mark in place of each large array's bytes, and those bytes in order."""
    buffers = []

    def plain(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return _plain(value)
        if is_large := value.nbytes >= _LARGE:
            buffers.append(np.ascontiguousarray(value).data.cast("B"))
        return {"array": [_DTYPE_NAMES[value.dtype], [*value.shape], _ELSEWHERE if is_large else value.tobytes()]}

    return msgpack.Packer(default=plain, strict_types=True).pack(value), buffers


def _joined(content: bytes | list[bytes]) -> bytearray:
    if not isinstance(content, list):
        return bytearray(memoryview(content))
    whole = bytearray()
    while content:  # each part is freed as soon as it is copied
        whole += content.pop(0)
    return whole


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        name = type(value).__name__
        return {"record": [name, *value]} if name in _RECORDS else list(value)
    if isinstance(value, Kind):
        return {"round": value.value}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} has no msgpack form")


def _rebuilt(value: dict[Any, Any]) -> Any:
    if "record" in value:
        name, *fields = value["record"]
        return _RECORDS[name](*fields)
    if "round" in value:
        return Kind(value["round"])
    return value
