"""Where a run's records go and come back from. This one keeps them in memory; `folder` has the other."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.outputs.text import parsed
from mpf_actors.outputs.traffic import HEADER, traffic_text

if TYPE_CHECKING:
    import polars as pl


class Store(Protocol):
    """A matrix has a row of numbers for each step. A table has rows with named fields, `step` among them."""

    def add_rows(self, matrix: str, labels: Sequence[str], values: Floats) -> None: ...

    def add_records(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None: ...

    def add_traffic(self, steps: Sequence[int], traffic: Sequence[list[Traffic]]) -> None: ...

    def add_event(self, event: Mapping[str, Any]) -> None: ...

    def put(self, document: str, content: Mapping[str, Any]) -> None: ...

    def commit(self) -> None:
        """Mark what has been added as whole."""
        ...

    def matrix(self, name: str, stride: int) -> Floats | None:
        """Every `stride`-th row from the first; None if nothing was added."""
        ...

    def table(self, name: str, stride: int) -> "pl.DataFrame": ...

    def events(self) -> list[dict[str, Any]]: ...

    def get(self, document: str) -> dict[str, Any]: ...


class MemoryStore:
    def __init__(self, totals_only: bool) -> None:
        self._totals_only = totals_only
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        self._columns: dict[str, dict[str, list[Any]]] = defaultdict(dict)
        self._traffic: list[tuple[int, list[Traffic]] | str] = []
        self._events: list[dict[str, Any]] = []
        self._documents: dict[str, dict[str, Any]] = {}

    def add_rows(self, matrix: str, labels: Sequence[str], values: Floats) -> None:
        self._rows[matrix].append(np.ascontiguousarray(values))  # a view would keep all that it is cut from

    def add_records(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        for name, values in columns.items():
            self._columns[table].setdefault(name, []).extend(values)

    def add_traffic(self, steps: Sequence[int], traffic: Sequence[list[Traffic]]) -> None:
        pairs = zip(steps, traffic, strict=True)
        self._traffic += [traffic_text(*pair, True) for pair in pairs] if self._totals_only else pairs

    def add_event(self, event: Mapping[str, Any]) -> None:
        self._events.append(dict(event))

    def put(self, document: str, content: Mapping[str, Any]) -> None:
        self._documents[document] = dict(content)

    def commit(self) -> None:
        pass

    def matrix(self, name: str, stride: int) -> Floats | None:
        return np.concatenate(self._rows[name])[::stride] if name in self._rows else None

    def table(self, name: str, stride: int) -> "pl.DataFrame":
        import polars as pl

        if name == "traffic":
            texts = [entry if isinstance(entry, str) else traffic_text(*entry, False) for entry in self._traffic]
            return parsed(HEADER + "".join(texts)).filter((pl.col("step") - 1) % stride == 0)
        table = pl.DataFrame(dict(self._columns.get(name, {})), strict=False)
        return table.filter((pl.col("step") - 1) % stride == 0) if stride > 1 and "step" in table else table

    def events(self) -> list[dict[str, Any]]:
        return self._events

    def get(self, document: str) -> dict[str, Any]:
        return self._documents.get(document, {})
