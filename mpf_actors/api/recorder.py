"""Turns the outcomes of steps into figures, events and sums."""

from collections import Counter
from collections.abc import Callable
from functools import reduce
from itertools import compress
from operator import add
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.api import summary
from mpf_actors.api.diagnostics import Diagnostics
from mpf_actors.api.diagnostics.sensors import sensor_events
from mpf_actors.api.diagnostics.truth import is_overconfident, overconfidence
from mpf_actors.api.held_out import HeldOut
from mpf_actors.api.scores import PositionError, state_sums
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.api.tabling import Tables
from mpf_actors.arrays import Floats
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.exchange.ledger import PURPOSES, Ledger
from mpf_actors.inputs.intake import Row
from mpf_actors.outputs.store import Store
from mpf_actors.partition.regrouping import Change

Listener = Callable[[dict[str, Any]], None]

_BYTES = [f"{purpose}_bytes" for purpose in PURPOSES]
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
        self._tables = Tables(session, store)
        is_hiding = session.scenario.observations.hold_out
        self._held_out = HeldOut(self._structure, session.scenario.seed) if is_hiding else None
        #: Whether steps can be recorded together at all.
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
            self._record_alone(stretch, figures)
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
            "spreads": self._tables.keeps_spreads,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.sums, self.diagnostics.state = Counter(snapshot["sums"]), snapshot["diagnostics"]
        self._unsmoothed, self._recent = snapshot["recent"]
        self._sink_positions = PositionError(*snapshot.get("sink_positions", ()))
        self._tables.keeps_spreads = snapshot.get("spreads", False)

    def conclude(
        self, status: str, seconds: dict[str, float], truth_matched: float | None = None, ledger: Ledger | None = None
    ) -> None:
        """`ledger` is the run's own, if the coordinator's is that of a batch."""
        for age, label in reversed(list(enumerate(reversed(self._unsmoothed)))):
            self._tables.add_smoothed(self.step - age, label, self._recent[:, age])
        if radio := self._session.supervisor.coordinator.radio:
            self._tables.add_nodes(radio)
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
        """Write the steps, and only then add them to the sums, with what else they have `gained`."""
        sizes, is_scored, count = stretch.estimates.effective_sample_size, stretch.is_scored, len(stretch.rows)
        columns = {"filters": [sizes.shape[1]] * count, **figures.summed}
        columns |= {"least_ess": sizes.min(axis=1).tolist(), "mean_ess": (sizes.sum(axis=1) / sizes.shape[1]).tolist()}
        sums = figures.summed | {name: [value] for name, value in gained.items()} | {"unscored": (~is_scored).tolist()}
        sums["scored_log_likelihood"] = list(compress(figures.summed["log_likelihood"], is_scored))
        sums["scored_readings"] = stretch.readings_used[is_scored].tolist()
        for view, scores in figures.scores.items():
            errors = zip(scores["squared_error"].tolist(), scores["known"].tolist(), strict=True) if scores else ()
            columns[f"{view}mse"] = [error / known if known else None for error, known in errors] or [None] * count
            sums |= {view + name: values[is_scored].tolist() for name, values in scores.items()}
        self._tables.add(stretch, columns)
        if len(self._unsmoothed) == self._lag > 0:
            oldest = stretch.estimates.moments[0, :, -1]
            self._tables.add_smoothed(self.step + 1 - self._lag, self._unsmoothed[0], oldest)
        self._store.commit()
        self.step += count
        for name, terms in sums.items():  # one by one, so that no total depends on where the stretches end
            self.sums[name] = reduce(add, terms, self.sums[name])
        if self._lag:
            self._unsmoothed = [*self._unsmoothed, stretch.rows[0].label][-self._lag :]
            self._recent = stretch.estimates.moments[0]

    def _record_alone(self, stretch: Stretch, figures: Figures) -> None:
        (outcome, row), gained = stretch.step(), {}
        if outcome.sink:
            figures.scores["sink_"] = self._scores(outcome.sink.mean[None], outcome.sink.std[None], stretch.truth)
        if self._held_out and row.hidden:
            gained = self._held_out.sums(outcome.estimates.mean, outcome.estimates.std, row, outcome.clock)
        self._keep(stretch, figures, gained)
        self._announce(outcome, row)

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


def _described(change: Change) -> dict[str, Any]:
    pairs = [
        {"components": [verdict.first, verdict.second], "together": verdict.together, **verdict.figures}
        for verdict in change.verdicts
    ]
    return {"before": change.before, "after": change.after, "pairs": pairs} | (
        {"ahead": True} if change.is_ahead else {}
    )
