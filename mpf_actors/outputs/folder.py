"""A run's folder as a store. Each block of steps reaches the disk as it ends, whole or not at all."""

import io
import json
import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.errors import InputError
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.outputs.disk import refuse_link, sync, write_whole, writing
from mpf_actors.outputs.ownership import GROWING
from mpf_actors.outputs.text import as_json, line, number_line, parsed
from mpf_actors.outputs.traffic import HEADER, traffic_text

if TYPE_CHECKING:
    import polars as pl

_NPY_HEADER = 128
_CHECKPOINTS_RECALLED = 1000


class Folder:
    """Opened for reading, until `begin` makes it the one writer."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: dict[str, io.FileIO] = {}
        self._committed: dict[str, int] = {}
        self._columns: dict[str, list[str]] = {}
        self._lock: int | None = None

    def __enter__(self) -> "Folder":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def lock(self) -> None:
        """Keep other runs out until `close`, or until this process ends. Windows has no lock for a folder."""
        try:
            import fcntl
        except ImportError:
            return
        self._lock = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"{self.path} is in use by a run that is still going") from None
        except OSError:  # a file system without locks
            pass

    def begin(self, headers: Mapping[str, list[str]] | None, totals_only: bool, sizes: Mapping[str, int]) -> None:
        """Write from where the files had these sizes. Without `headers` for them, matrices are NumPy files."""
        self._headers, self._totals_only, self._committed = headers, totals_only, dict(sizes)
        with writing(self.path / "events.jsonl"):
            (self.path / "events.jsonl").touch()
        for name in GROWING:
            with writing(self.path / name):
                if name in sizes:
                    os.truncate(self.path / name, sizes[name])
                    _recount(self.path / name)
                else:
                    (self.path / name).unlink(missing_ok=True)

    def add_rows(self, matrix: str, labels: Sequence[str], values: Floats) -> None:
        if self._headers is not None:
            self._append(f"{matrix}.csv", "".join(map(number_line, labels, values)), ["time", *self._headers[matrix]])
            return
        self._append(f"{matrix}.npy", values.tobytes(), _npy_header(0, values.shape[1]))

    def add_records(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        """A table that an earlier release began keeps the columns that it has."""
        if table not in self._columns:
            header = next(self._lines(f"{table}.csv"), "")
            self._columns[table] = header.strip().split(",") if header else list(columns)
        records = zip(*(columns.get(name, repeat(None)) for name in self._columns[table]), strict=False)
        self._append(f"{table}.csv", "".join(map(line, records)), self._columns[table])

    def add_traffic(self, steps: Sequence[int], traffic: Sequence[list[Traffic]]) -> None:
        text = "".join(traffic_text(*pair, self._totals_only) for pair in zip(steps, traffic, strict=True))
        self._append("traffic.csv", text, HEADER.encode())

    def add_event(self, event: Mapping[str, Any]) -> None:
        self._append("events.jsonl", as_json(dict(event)), b"")
        self._committed["events.jsonl"] = self._files["events.jsonl"].tell()

    def put(self, document: str, content: Mapping[str, Any]) -> None:
        write_whole(
            self.path / f"{document}.json",
            as_json(dict(content), indent=2 if document == "summary" else None),
        )

    def commit(self) -> None:
        self._committed = self._committed | {name: file.tell() for name, file in self._files.items()}
        for name in self._files if self._headers is None else ():
            _recount(self.path / name)

    def synced_sizes(self) -> dict[str, int]:
        """The sizes that a checkpoint can rely on."""
        for name in (*self._files, "received.csv"):
            with writing(self.path / name), suppress(FileNotFoundError):
                sync(self.path / name)
        return self.sizes()

    def sizes(self) -> dict[str, int]:
        return {name: size for name, size in self._committed.items() if name in GROWING}

    def drop_uncommitted(self) -> None:
        for name, file in self._files.items():
            with suppress(OSError):
                file.seek(file.truncate(self._committed.get(name, 0)))
                _recount(self.path / name)

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def matrix(self, name: str, stride: int) -> Floats | None:
        if (self.path / f"{name}.npy").exists():
            return np.load(self.path / f"{name}.npy", mmap_mode="r")[::stride]
        lines = islice(self._lines(f"{name}.csv"), 1, None, stride)
        rows = [np.array([cell or "nan" for cell in text.rstrip("\n").split(",")[1:]], float) for text in lines]
        return np.array(rows) if rows else None

    def table(self, name: str, stride: int) -> "pl.DataFrame":
        import polars as pl

        lines = self._lines(f"{name}.csv")
        header = next(lines, "")
        if stride > 1 and header.startswith("step,"):
            lines = (text for text in lines if (int(text.partition(",")[0]) - 1) % stride == 0)
        return parsed(header + "".join(lines)) if header else pl.DataFrame()

    def events(self) -> list[dict[str, Any]]:
        """All but the oldest checkpoints, of which a stream has one every few seconds."""
        others: list[tuple[int, dict[str, Any]]] = []
        recent = deque(others, _CHECKPOINTS_RECALLED)
        for numbered in enumerate(self.each_event()):
            (recent if numbered[1]["event"] == "checkpoint" else others).append(numbered)
        return [event for _, event in sorted([*others, *recent])]

    def each_event(self) -> Iterator[dict[str, Any]]:
        """A line that a loss of power has garbled is passed over."""
        for text in self._lines("events.jsonl"):
            with suppress(json.JSONDecodeError):
                yield json.loads(text)

    def steps(self) -> int:
        """The number of the last whole step that was kept."""
        return max((sum(1 for _ in self._lines("steps.csv")) - 2) * self.get("layout").get("every", 1) + 1, 0)

    def get(self, document: str) -> dict[str, Any]:
        path = self.path / f"{document}.json"
        try:
            return json.loads(path.read_bytes()) if path.exists() else {}
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def _lines(self, name: str) -> Iterator[str]:
        """A killed run may have left half a line, which is passed over. A quoted name may span lines."""
        path = self.path / name
        with suppress(FileNotFoundError), path.open(encoding="utf-8", errors="replace", newline="\n") as file:
            header = file.readline()
            while name.endswith(".csv") and header.count('"') % 2 and (more := file.readline()):
                header += more
            yield from (text for part in ([header], file) for text in part if text.endswith("\n"))

    def _append(self, name: str, data: str | bytes, header: list[str] | bytes) -> None:
        path = self.path / name
        with writing(path):
            if name not in self._files:
                refuse_link(path)
                self._files[name] = io.FileIO(path, "r+" if path.exists() else "w+")
                self._committed.setdefault(name, self._files[name].seek(0, os.SEEK_END))
                self._files[name].seek(0, os.SEEK_END)
            file, payload = self._files[name], data.encode() if isinstance(data, str) else data
            if not file.tell():
                payload = (header if isinstance(header, bytes) else line(header).encode()) + payload
            unwritten = memoryview(payload)
            while unwritten:
                unwritten = unwritten[file.write(unwritten) :]


def _npy_header(rows: int, width: int) -> bytes:
    """NumPy pads its header so that the first axis can grow in place."""
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": (rows, width)})
    return buffer.getvalue()


def _recount(path: Path) -> None:
    """Make a NumPy file's header agree with the rows that are left in it."""
    if path.suffix == ".npy" and path.stat().st_size:
        with path.open("rb+") as file:
            np.lib.format.read_magic(file)
            (_, width), _, _ = np.lib.format.read_array_header_1_0(file)
            file.seek(0)
            file.write(_npy_header((path.stat().st_size - _NPY_HEADER) // (8 * width), width))
