"""Turns the outcomes of steps into rows, events and sums."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from itertools import compress
from operator import add
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.api import summary
from mpf_actors.api.diagnostics import Diagnostics
from mpf_actors.api.diagnostics.sensors import log_densities, sensor_events
from mpf_actors.api.diagnostics.truth import is_overconfident, overconfidence
from mpf_actors.api.held_out import HeldOut
from mpf_actors.api.scores import PositionError, state_sums
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.arrays import Floats
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.exchange.ledger import PURPOSES, Ledger
from mpf_actors.host.estimates import Estimates
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.scenarios.document import fields_of
from mpf_actors.outputs.covariances import Triangles
from mpf_actors.outputs.layout import WIDE, Layout
from mpf_actors.outputs.store import MemoryStore, Store
from mpf_actors.partition.regrouping import Change

Listener = Callable[[dict[str, Any]], None]

_BYTES = [f"{purpose}_bytes" for purpose in PURPOSES]
_SIGNALS = ("step", "first", "second", "figure", "value")
_MOST_LISTED = 2000  # components or sensors whose messages the ledger lists one by one
_FEWEST_HALVED = 3


class Figures(NamedTuple):
    summed: dict[str, list[Any]]
    #: By the prefix of whose view they are of.
    scores: dict[str, dict[str, np.ndarray]]


class Recorder:
    """It keeps sums and nothing else, so that its memory does not grow with a stream."""

    def __init__(self, session: Session, store: Store, listener: Listener, layout: dict[str, Any]) -> None:
        self._session, self._store, self._listener = session, store, listener
        self._structure = session.job.structure
        self.step, self.sums = 0, Counter[str]()
        self.diagnostics = Diagnostics(session)
        # The times that are not yet `lag` steps old, and the latest estimates of them.
        self._lag, self._unsmoothed = session.job.method.lag, list[str]()
        self._recent: np.ndarray = np.zeros(0)
        self._sink_positions = PositionError()
        #: How many of a stream's rows were passed over, by reason.
        self.dropped: dict[str, int] = {}
        self._keeps_spreads = True
        is_hiding = session.scenario.observations.hold_out
        self._held_out = HeldOut(self._structure, session.scenario.seed) if is_hiding else None
        #: Whether most steps have nothing for `_keep_rare`.
        self._is_plain = not (self._held_out or self._lag or session.job.by_sensor)
        store.put("layout", layout)

    def emit(self, event: str, **fields: Any) -> None:
        record = {"event": event, "step": self.step, **fields}
        self._store.add_event(record)
        self._listener(record)

    def record(self, stretch: Stretch) -> None:
        """Steps in which there is nothing to announce go as one. Others are halved until that step stands alone."""
        count, figures = len(stretch.rows), self._figures(stretch)
        if count == 1:
            outcome, row = stretch.step()
            self._keep(stretch, figures, self._keep_rare(outcome, row, figures))
            self._announce(outcome, row)
        elif self._is_plain and not self._misses_truth(stretch, figures) and self.diagnostics.passed_quietly(stretch):
            self._keep(stretch, figures, {})
        else:
            size = count // 2 if self._is_plain and count > _FEWEST_HALVED else 1
            for start in range(0, count, size):
                self.record(stretch.part(slice(start, start + size)))

    def snapshot(self) -> dict[str, Any]:
        return {
            "sums": dict(self.sums),
            "diagnostics": self.diagnostics.state,
            "recent": [self._unsmoothed, self._recent],
            "sink_positions": list(self._sink_positions),
            "spreads": self._keeps_spreads,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.sums, self.diagnostics.state = Counter(snapshot["sums"]), snapshot["diagnostics"]
        self._unsmoothed, self._recent = snapshot["recent"]
        self._sink_positions = PositionError(*snapshot.get("sink_positions", ()))
        self._keeps_spreads = snapshot.get("spreads", False)  # or their rows would begin in the middle of the run

    def conclude(
        self, status: str, seconds: dict[str, float], truth_matched: float | None = None, ledger: Ledger | None = None
    ) -> None:
        """`ledger` is the run's own, if the coordinator's is that of a batch."""
        for age, label in reversed(list(enumerate(reversed(self._unsmoothed)))):
            self._add_pair("smoothed", [label], self._recent[None, :, age])
        self._record_nodes()
        self._store.commit()
        session, sums = self._session, self.sums
        found = summary.opening(session, sums, status, self.step)
        found |= summary.scores(session, sums, self._store, self._sink_positions)
        found |= {"held_out": self._held_out.summary(sums)} if self._held_out else {}
        found |= summary.costs(session, sums, ledger or session.supervisor.coordinator.ledger, self.step)
        found |= self.diagnostics.summary() | {"seconds": seconds}
        found |= {} if truth_matched is None else {"truth_matched": truth_matched}
        self._store.put("summary", found | ({"dropped": self.dropped} if self.dropped else {}))

    def _figures(self, stretch: Stretch) -> Figures:
        """For each step: the columns of `steps.csv` that are also summed, and the scores against a truth."""
        estimates, sizes = stretch.estimates, [[0] * len(stretch.rows) for _ in PURPOSES]
        for step, sent in enumerate(stretch.traffic):
            for traffic in sent:
                sizes[traffic.row][step] += traffic.bytes
        summed = {
            "log_likelihood": estimates.log_likelihood.sum(axis=1).tolist(),
            "readings": (~np.isnan(stretch.readings)).sum(axis=1).tolist(),
            "evaluations": np.ravel(estimates.evaluations).tolist(),
            **dict(zip(_BYTES, sizes, strict=True)),
        }
        return Figures(summed, {"": self._scores(estimates.mean, estimates.std, stretch.truth)})

    def _scores(self, mean: Floats, std: Floats, truth: Floats | None) -> dict[str, np.ndarray]:
        return {} if truth is None else state_sums(mean, std, truth, self._structure.angles)

    def _misses_truth(self, stretch: Stretch, figures: Figures) -> bool:
        if not (scores := figures.scores[""]) or "overconfident" in self.diagnostics.state["said"]:
            return False
        known, covered = (
            self.sums[name] + (scores[name] * stretch.is_scored).cumsum() for name in ("known", "covered")
        )
        return bool(is_overconfident(self.step + 1 + np.arange(len(known)), known, covered).any())

    def _keep(self, stretch: Stretch, figures: Figures, gained: dict[str, Any]) -> None:
        """Write the steps, and only then add to the sums what they have `gained`."""
        store, estimates, labels = self._store, stretch.estimates, [row.label for row in stretch.rows]
        first, sizes, is_scored = stretch.outcomes[0].clock.number, estimates.effective_sample_size, stretch.is_scored
        matrices = {"estimates": estimates.mean, "std": estimates.std, **self._spreads(estimates)}
        if self._structure.dimension <= WIDE:
            matrices["ess"] = sizes.take(stretch.partition.rows, axis=1)
        for name, values in (matrices | ({} if stretch.truth is None else {"true_state": stretch.truth})).items():
            store.add_rows(name, labels, values)
        if stretch.forecast is not None:
            self._add_pair("forecast", labels, stretch.forecast)
        store.add_traffic(first, stretch.traffic)
        columns: dict[str, Sequence[Any]] = {"step": range(first, first + len(labels)), "time": labels}
        columns |= {"filters": [sizes.shape[1]] * len(labels), **figures.summed}
        columns |= {"least_ess": sizes.min(axis=1).tolist(), "mean_ess": (sizes.sum(axis=1) / sizes.shape[1]).tolist()}
        sums = figures.summed | {name: [value] for name, value in gained.items()} | {"unscored": (~is_scored).tolist()}
        sums["scored_log_likelihood"] = list(compress(figures.summed["log_likelihood"], is_scored))
        sums["scored_readings"] = stretch.readings_used[is_scored].tolist()
        for view, scores in figures.scores.items():
            errors = zip(scores["squared_error"].tolist(), scores["known"].tolist(), strict=True) if scores else ()
            columns[f"{view}mse"] = [error / known if known else None for error, known in errors] or [None] * len(
                labels
            )
            sums |= {view + name: values[is_scored].tolist() for name, values in scores.items()}
        store.add_records("steps", columns)
        store.commit()
        self.step = first + len(labels) - 1
        for name, terms in sums.items():  # one by one, so that no total depends on where the stretches end
            self.sums[name] = reduce(add, terms, self.sums[name])
        if self._lag:
            self._unsmoothed, self._recent = [*self._unsmoothed, *labels][-self._lag :], estimates.moments[-1]

    def _keep_rare(self, outcome: Outcome, row: Row, figures: Figures) -> dict[str, Any]:
        """What only a single step can have. Returns what that adds to the sums."""
        estimates, store, structure = outcome.estimates, self._store, self._structure
        if self._session.job.by_sensor:
            store.add_rows("sensor_log_likelihood", [row.label], log_densities(outcome, structure.sensors)[None])
        if len(self._unsmoothed) == self._lag > 0:
            self._add_pair("smoothed", self._unsmoothed[:1], estimates.moments[None, :, -1])
        step = outcome.clock.number
        if signals := [
            (step, each.first, each.second, *pair) for each in outcome.verdicts for pair in each.figures.items()
        ]:
            store.add_records("signals", dict(zip(_SIGNALS, zip(*signals, strict=True), strict=True)))
        if outcome.sink:
            truth = None if row.truth is None else row.truth[None]
            figures.scores["sink_"] = self._scores(outcome.sink.mean[None], outcome.sink.std[None], truth)
        if self._held_out and row.hidden:
            return self._held_out.sums(estimates.mean, estimates.std, row, outcome.clock)
        return {}

    def _spreads(self, estimates: Estimates) -> dict[str, Floats]:
        spreads = {}
        if estimates.covariances is not None and (entries := self._triangles.packed(estimates.covariances)).size:
            spreads["covariances"] = entries
        if estimates.quantiles is not None:
            spreads["quantiles"] = estimates.quantiles.mT.reshape(len(estimates.quantiles), -1)
        return spreads if self._keeps_spreads else {}

    def _add_pair(self, matrix: str, labels: Sequence[str], moments: np.ndarray) -> None:
        self._store.add_rows(matrix, labels, moments[..., 0].copy())
        self._store.add_rows(f"{matrix}_std", labels, moments[..., 1].copy())

    def _record_nodes(self) -> None:
        radio = self._session.supervisor.coordinator.radio
        if radio is None:
            return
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

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(self._structure.sizes)

    def _announce(self, outcome: Outcome, row: Row) -> None:
        if outcome.sink and row.truth is not None and row.is_scored and self._structure.model.position:
            position = self._structure.position
            self._sink_positions = self._sink_positions.after(outcome.sink.mean[position], row.truth[position])
        for change in outcome.changes:
            self.sums[change.kind] += 1
            self.emit(change.kind, **_described(change))
        for change in outcome.failed_changes:
            self.emit(f"{change.kind}_failed", **_described(change))
        deployment = self._session.deployment
        names, failures = (deployment.names, deployment.failures) if deployment else ([], ())
        for move in outcome.moves:
            places = {"from": names[move.old], "to": names[move.new]}
            self.emit("filter_moved", filter=move.filter, **places, reason=move.reason)
        for node in outcome.deaths:
            if (node, self.step) not in failures:
                self.sums["first_death"] = self.sums["first_death"] or self.step
            self.emit("node_died", node=names[node])
        for event, fields in sensor_events(outcome, self._structure, self.diagnostics.state):
            self.emit(event, **fields)
        for kind, message, fields in self.diagnostics.warnings(outcome):
            self.emit("warning", kind=kind, message=message, **fields)
        for message in overconfidence(self.step, self.sums, self.diagnostics.state["said"]):
            self.emit("warning", kind="overconfident", message=message)
        for record in row.events:
            self.emit(**record)


def memory_store(session: Session) -> MemoryStore:
    return MemoryStore(has_totals_only(session))


def has_totals_only(session: Session) -> bool:
    structure, ledger = session.job.structure, session.scenario.output.ledger
    return ledger == "totals" or (ledger == "auto" and max(structure.components, structure.sensors) > _MOST_LISTED)


def layout_of(session: Session) -> dict[str, Any]:
    network, levels = session.scenario.network, session.scenario.output.quantiles
    moves = network is not None and network.filters_move
    zone = session.scenario.observations.time_zone
    layout = Layout.of(session.job.structure, session.partition, session.deployment, moves, levels)
    return fields_of(layout) | {"likelihood_by_sensor": session.job.by_sensor, "time_zone": zone}


def _described(change: Change) -> dict[str, Any]:
    pairs = [
        {"components": [verdict.first, verdict.second], "together": verdict.together, **verdict.figures}
        for verdict in change.verdicts
    ]
    return {"before": change.before, "after": change.after, "pairs": pairs} | (
        {"ahead": True} if change.is_ahead else {}
    )
