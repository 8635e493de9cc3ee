"""Writes a run's steps into the matrices and tables of its store, as far as `[output]` keeps them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpf_actors.api.diagnostics.sensors import log_densities
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.arrays import Floats
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.inputs.scenarios.document import fields_of
from mpf_actors.network.radio import Radio
from mpf_actors.outputs.covariances import Triangles
from mpf_actors.outputs.layout import WIDE, Layout
from mpf_actors.outputs.store import MemoryStore, Store

_SIGNALS = ("step", "first", "second", "figure", "value")
_MOST_LISTED = 2000  # components or sensors whose messages the ledger lists one by one


class Tables:
    def __init__(self, session: Session, store: Store) -> None:
        self._job, self._keeping, self._store = session.job, session.keeping, store
        #: Not so in a run that an earlier release began, or their rows would begin in the middle.
        self.keeps_spreads = True

    def add(self, stretch: Stretch, figures: Mapping[str, Sequence[Any]]) -> None:
        """`figures` are further columns of `steps.csv`."""
        store, coordinates, first = self._store, self._keeping.coordinates, stretch.outcomes[0].clock.number
        kept = self._keeping.steps(first)
        if not (steps := range(first, first + len(stretch.rows))[kept]):
            return
        stretch = stretch.part(kept) if self._keeping.every > 1 else stretch
        estimates, labels = stretch.estimates, [row.label for row in stretch.rows]
        by_coordinate = {"estimates": estimates.mean, "std": estimates.std, "true_state": stretch.truth}
        if stretch.forecast is not None:
            by_coordinate |= {"forecast": stretch.forecast[..., 0], "forecast_std": stretch.forecast[..., 1]}
        for name, values in by_coordinate.items():
            if values is not None:
                store.add_rows(name, labels, values[:, coordinates])
        if self.keeps_spreads and estimates.covariances is not None:
            self._add_any("covariances", labels, self._triangles.packed(estimates.covariances[:, coordinates]))
        if self.keeps_spreads and estimates.quantiles is not None:
            store.add_rows("quantiles", labels, estimates.quantiles[:, coordinates].mT.reshape(len(labels), -1))
        if self._keeping.structure.dimension <= WIDE:
            rows = stretch.partition.rows[self._keeping.components]
            store.add_rows("ess", labels, estimates.effective_sample_size.take(rows, axis=1))
        if len(steps) == 1:
            self._add_rare(stretch.outcomes[0], labels)
        store.add_traffic(steps, stretch.traffic)
        columns = {"step": steps, "time": labels} | {name: values[kept] for name, values in figures.items()}
        store.add_records("steps", columns)

    def add_smoothed(self, step: int, label: str, moments: Floats) -> None:
        if (step - 1) % self._keeping.every == 0:
            for name, column in zip(("smoothed", "smoothed_std"), moments[self._keeping.coordinates].T, strict=True):
                self._store.add_rows(name, [label], column[None].copy())

    def add_nodes(self, radio: Radio) -> None:
        nodes = radio.nodes
        columns = {
            "node": radio.deployment.names,
            **dict(zip("xy", radio.deployment.positions.T[:2].tolist(), strict=True)),
            "sent_bytes": nodes.sent.tolist(),
            "received_bytes": nodes.received.tolist(),
            "joules": nodes.spent.tolist(),
            "alive": nodes.alive.astype(int).tolist(),
        }
        self._store.add_records("node_load", columns)

    def _add_rare(self, outcome: Outcome, labels: list[str]) -> None:
        """What only a step that is recorded on its own can have."""
        if self._job.by_sensor:
            densities = log_densities(outcome, self._job.structure.sensors)
            self._store.add_rows("sensor_log_likelihood", labels, densities[None])
        step, verdicts = outcome.clock.number, outcome.verdicts
        if signals := [(step, each.first, each.second, *pair) for each in verdicts for pair in each.figures.items()]:
            self._store.add_records("signals", dict(zip(_SIGNALS, zip(*signals, strict=True), strict=True)))

    def _add_any(self, matrix: str, labels: list[str], values: np.ndarray) -> None:
        if values.size:
            self._store.add_rows(matrix, labels, values)

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(self._keeping.structure.sizes)


def memory_store(session: Session) -> MemoryStore:
    return MemoryStore(has_totals_only(session))


def has_totals_only(session: Session) -> bool:
    structure, ledger = session.job.structure, session.scenario.output.ledger
    return ledger == "totals" or (ledger == "auto" and max(structure.components, structure.sensors) > _MOST_LISTED)


def layout_of(session: Session) -> dict[str, Any]:
    network, levels = session.scenario.network, session.scenario.output.quantiles
    moves = network is not None and network.filters_move
    zone = session.scenario.observations.time_zone
    layout = Layout.of(session.keeping, session.partition, session.deployment, moves, levels)
    return fields_of(layout) | {"likelihood_by_sensor": session.job.by_sensor, "time_zone": zone}
