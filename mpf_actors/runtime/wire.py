"""The msgpack form of calls between the coordinator and its hosts, and of checkpoints.

Messages travel in columns: all summaries of one width between a host and the coordinator are one array.
"""

from typing import Any

import msgpack
import numpy as np

from mpf_actors.arrays import Ragged
from mpf_actors.exchange.links import Links, Mail, Memory
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.sensing import Terms
from mpf_actors.runtime.job import Estimates

_RECORDS = {record.__name__: record for record in (Ragged, Links, Mail, Memory, Clock, Terms, Estimates)}
_DTYPES = {name: np.dtype(name) for name in ("<f8", "<f4", "<f2", "<i8", "|i1", "|b1")}


def pack(value: Any) -> bytes:
    return msgpack.packb(value, default=_plain, strict_types=True)


def unpack(data: bytes) -> Any:
    """The reverse of `pack`. It builds arrays of numbers and a few named tuples, and nothing else."""
    return msgpack.unpackb(data, object_hook=_rebuilt, strict_map_key=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = np.ascontiguousarray(value).data if value.size else b""
        return {"array": [value.dtype.str, list(value.shape), data]}
    if isinstance(value, tuple):
        name = type(value).__name__
        return {"record": [name, *value]} if name in _RECORDS else list(value)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} has no msgpack form")


def _rebuilt(value: dict[Any, Any]) -> Any:
    if "array" in value:
        dtype, shape, data = value["array"]
        return np.frombuffer(data, _DTYPES[dtype]).reshape(shape).copy()
    if "record" in value:
        name, *fields = value["record"]
        return _RECORDS[name](*fields)
    return value
