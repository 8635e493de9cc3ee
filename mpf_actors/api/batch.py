"""Several runs of one scenario as one batch, which pays a step's fixed cost once. Each gets what it would alone.

The runs form one system of unlinked copies (`Structure.repeated`), which goes through the one time loop. Its outcomes
are then dealt out to a recorder for each run.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from mpf_actors.api.blocks import longest_block
from mpf_actors.api.recorder import Recorder
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.api.tabling import layout_of, memory_store
from mpf_actors.arrays import Floats, Ints
from mpf_actors.exchange.ledger import Ledger, Traffic
from mpf_actors.host.estimates import Estimates
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.source import Source
from mpf_actors.methods.bootstrap.method import Bootstrap
from mpf_actors.outputs.result import Result

#: Past so many numbers a step, its fixed cost no longer matters; and the most that a batch's results may hold.
_NUMBERS_A_STEP, _NUMBERS_KEPT, _MOST_RUNS = 2**19, 2**23, 100
_STEPS_RECORDED = 64


def most_runs(session: Session, steps: int) -> int:
    """How many runs to step together. It is one under any setting that ties all of a system's filters together."""
    job, method = session.job, session.job.method
    if not (session.is_steady and type(method) is Bootstrap) or method.jitter or method.tempering > 1:
        return 1
    if job.scheme.is_ordered or job.scheme.difference or job.by_sensor or job.folds:
        return 1
    work = job.working_numbers(session.partition.members, *job.shapes(session.partition)).sum()
    return int(np.clip(min(_NUMBERS_A_STEP / work, _NUMBERS_KEPT / (steps * job.structure.dimension)), 1, _MOST_RUNS))


def run_together(session: Session, source: Source, runs: int) -> list[Result]:
    """The session's run, and those with the next seeds. `source` is the first one's."""
    began, seeds = time.perf_counter(), np.arange(runs)
    rows = source.simulated(seeds) if source.simulated else (repeated(row, runs) for row in source.rows)
    session.prepare(first := next(rows))
    with closing(session.repeated(seeds)) as batch:
        batch.open(lambda *_, **__: None)
        session.supervisor, layout = batch.supervisor, layout_of(session)
        stores = [memory_store(session) for _ in seeds]
        recorders = [Recorder(session, store, lambda event: None, layout) for store in stores]
        dealer, rows = _Dealer(session, runs), chain([first], rows)
        while block := list(islice(rows, max(longest_block(batch), _STEPS_RECORDED))):
            _pass_warnings_on(source, recorders)
            stretch = Stretch.of(list(batch.steps(block)), block)
            for recorder, own in zip(recorders, dealer.dealt(stretch), strict=True):
                recorder.record(own)
        _pass_warnings_on(source, recorders)
        seconds = {"startup": 0.0, "filtering": round((time.perf_counter() - began) / runs, 4), "checkpoints": 0.0}
        for recorder, counts in zip(recorders, dealer.counts, strict=True):
            recorder.conclude("finished", seconds, source.truth_matched, Ledger(counts))
    return [Result(store) for store in stores]


class _Dealer:
    """Deals a batch's steps out to its runs, and keeps each run's ledger."""

    def __init__(self, session: Session, runs: int) -> None:
        self._structure, self._partition, self._runs = session.job.structure, session.partition, runs
        owned = session.supervisor.coordinator.board.feed.owned
        self._owned: Ints = owned[owned < self._structure.sensors]
        self._last: dict[Traffic, tuple[list[Traffic], Floats]] = {}
        #: Each run's `Ledger.counts`.
        self.counts: Floats = np.zeros((runs, *Ledger().counts.shape))

    def dealt(self, stretch: Stretch) -> Iterator[Stretch]:
        traffic = zip(*map(self._traffic, stretch.traffic), strict=True)
        for outcome in stretch.outcomes:
            outcome.links = [links.take(links.receiver < self._structure.components) for links in outcome.links]
        estimates = zip(*map(self._by_run, stretch.estimates._replace(evaluations=None)), strict=True)  # type: ignore[arg-type]
        others = (self._by_run(each) for each in (stretch.forecast, stretch.readings, stretch.truth))
        for own, sent, forecast, readings, truth in zip(estimates, traffic, *others, strict=True):
            heard = ~np.isnan(readings.reshape(len(readings), self._structure.sensors, -1)[:, self._owned])
            yield stretch._replace(
                partition=self._partition,
                estimates=Estimates(*own)._replace(evaluations=stretch.estimates.evaluations // self._runs),
                forecast=forecast,
                traffic=sent,
                readings=readings,
                readings_used=heard.sum(axis=(1, 2)),
                truth=truth,
            )

    def _by_run(self, array: Any) -> list[Any]:
        """The second axis goes run by run."""
        if array is None:
            return [None] * self._runs
        return list(array.reshape(len(array), self._runs, -1, *array.shape[2:]).swapaxes(0, 1))

    def _traffic(self, sent: list[Traffic]) -> list[list[Traffic]]:
        """One step's, for each run. Most steps book the very objects of the step before."""
        self._last = {each: self._last.get(each) or self._split(each) for each in sent}
        for each in sent:
            self.counts[:, each.row] += self._last[each][1]
        by_run = zip(*(self._last[each][0] for each in sent), strict=True)
        return [[part for part in own if len(part.sender)] for own in by_run]

    def _split(self, traffic: Traffic) -> tuple[list[Traffic], Floats]:
        """With the totals of each part. Runs that sent just the same share one."""
        count = self._structure.sensors if traffic.kind.is_from_sensor else self._structure.components
        (runs, sender), receiver = np.divmod(traffic.sender, count), traffic.receiver
        receiver = np.where(receiver < 0, receiver, receiver % self._structure.components)
        columns, parts = np.array([sender, receiver, traffic.payload]), list[Traffic]()
        by_run = np.split(columns, np.searchsorted(runs, np.arange(1, self._runs)), axis=1)
        for own in by_run:
            is_same = parts and np.array_equal(own, by_run[0])
            parts.append(parts[0] if is_same else replace(traffic, sender=own[0], receiver=own[1], payload=own[2]))
        return parts, np.array([part.totals for part in parts])


def repeated(row: Row, runs: int) -> Row:
    truth = None if row.truth is None else np.tile(row.truth, runs)
    return row._replace(readings=np.tile(row.readings, runs), truth=truth)


def _pass_warnings_on(source: Source, recorders: list[Recorder]) -> None:
    while source.warnings:
        message = source.warnings.pop(0)
        for recorder in recorders:
            recorder.emit("warning", kind="observations", message=message)
