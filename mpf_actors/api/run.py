"""A whole run: from its readings, through the filters, into memory or a folder."""

import io
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from mpf_actors.api.blocks import blocks
from mpf_actors.api.checksums import RowChecksums, places_checksum
from mpf_actors.api.recorder import Listener, Recorder
from mpf_actors.api.session import Session
from mpf_actors.api.stretch import Stretch
from mpf_actors.api.tabling import has_totals_only, layout_of, memory_store
from mpf_actors.cluster.interrupts import uninterrupted
from mpf_actors.coordinator.memory_guard import refuse_oversized_result
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.coordinator.snapshot import Snapshot
from mpf_actors.errors import InputError, MpfError
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.loading import source_of
from mpf_actors.inputs.scenarios.scenario import Scenario
from mpf_actors.inputs.source import Source
from mpf_actors.inputs.sources.patterns import refuse_finding
from mpf_actors.outputs import checkpoints
from mpf_actors.outputs.covariances import spread_columns
from mpf_actors.outputs.disk import claim, replaceable, write_whole
from mpf_actors.outputs.folder import Folder
from mpf_actors.outputs.layout import WIDE
from mpf_actors.outputs.ownership import MATRICES, RUN_FILES
from mpf_actors.outputs.received import RECEIVED, Received, keep_series
from mpf_actors.outputs.result import Result
from mpf_actors.outputs.store import Store

_BRIEF = 2.0  # seconds
_STANDARD_INPUT = 0


class ScreenedDifferently(Exception):
    """An earlier release's checkpoint rests on readings that this one would not have let through as they were."""


@dataclass(frozen=True)
class Watcher:
    """What a caller wants to hear of while a run goes on."""

    started: Callable[[Source], None] = lambda source: None
    stepped: Callable[[Outcome, Row], None] = lambda outcome, row: None
    event: Listener = lambda event: None


def start(
    scenario: Scenario,
    readings: Any = None,
    out: Path | None = None,
    overwrite: bool = False,
    watcher: Watcher | None = None,
) -> Result:
    """Ray starts only once the scenario, the data and the model have passed, and files change only after that."""
    with ExitStack() as stack:
        is_stream, waits = scenario.observations.is_stream, scenario.observations.max_delay is not None
        received = stack.enter_context(Received(notes_end=waits)) if is_stream and readings is None else None
        source = source_of(scenario, readings, io.BufferedReader(received) if received else None)
        run = Run(scenario, source, watcher or Watcher())
        if out is None:
            refuse_oversized_result(run.session.keeping.structure, (source.steps or 0) // scenario.output.every)
        run.try_out()
        if out is None:
            if received:
                received.copy_to(None)
            return run.carry_out()

        inputs: list[Path | int] = [*scenario.inputs(), *[_STANDARD_INPUT] * bool(received)]
        replaceable(out, False, ())
        refuse_finding(scenario.observations.patterns, [out / name for name in RUN_FILES])
        folder = stack.enter_context(Folder(out))
        folder.lock()
        replaceable(out, overwrite, RUN_FILES, inputs)

        def prepare() -> None:
            claim(out, overwrite, RUN_FILES, inputs)
            folder.put("layout", layout_of(run.session))  # first, as it marks the folder as a run's
            settings = scenario.observations
            if received:
                settings = replace(settings, file=Path(RECEIVED))
            elif source.table is not None and readings is not None:
                settings = keep_series(source.table, settings, out)
            write_whole(out / "scenario.toml", replace(scenario, observations=settings).to_toml())
            if received:
                received.copy_to(out / RECEIVED)

        return run.carry_out(folder, prepare=prepare)


class Run:
    def __init__(self, scenario: Scenario, source: Source, watcher: Watcher) -> None:
        self._began = time.perf_counter()
        self._scenario, self.source, self._watcher = scenario, source, watcher
        self.session = Session(scenario, source.structure)
        self._seconds = {"startup": 0.0, "filtering": 0.0, "checkpoints": 0.0}
        self._checksums = RowChecksums()

    def try_out(self) -> None:
        self.session.try_out(self.source.first_row())

    @property
    def warnings(self) -> list[str]:
        """About the readings, so far as they have been read and not yet reported."""
        return self.source.warnings

    def pass_over(self, checkpoint: dict[str, Any]) -> None:
        """Skip the rows that a checkpoint has behind it, provided that they and the places are still the same."""
        steps = checkpoint["filters"].step
        self.session.job = replace(self.session.job, origin=checkpoint.get("origin"))  # its summaries count from there
        if checkpoint.get("places", self._places) != self._places:
            raise InputError(
                "the positions of the components, sensors or nodes, or the measured links, have changed since the "
                "run began. Put them back, or start a new run."
            )
        for row in islice(self.source.rows, steps):
            self._checksums.add(row)
            self.source.warnings.clear()
        for name, checksum in self._checksums.by_name.items():
            if checkpoint.get(name, checksum) != checksum:
                is_watched = hasattr(self.source.structure.model, "learnt_offsets")
                is_averaged = self._scenario.observations.interval or self._scenario.observations.repeats == "mean"
                if ((name == "readings" and is_watched) or is_averaged) and checkpoint["format"] == 1:
                    raise ScreenedDifferently
                raise InputError(
                    f"the {name} of the first {steps:,} steps have changed since the run began. Put them back, or "
                    "start a new run. New rows also change them if they add to the last step, or alter what "
                    "observations.complete keeps or observations.standardize divides by."
                )

    @cached_property
    def _places(self) -> int:
        return places_checksum(self.source.structure, self.session.deployment)

    def carry_out(
        self,
        folder: Folder | None = None,
        checkpoint: dict[str, Any] | None = None,
        notes: tuple[dict[str, Any], ...] = (),
        prepare: Callable[[], None] = lambda: None,
    ) -> Result:
        """`notes` are events that a resumed run starts with.

        `prepare` readies the folder once the back end has taken the job, so that a refusal leaves it as it was.
        """
        session, held = self.session, list(notes)

        def emit(event: str, **fields: Any) -> None:
            if hasattr(self, "_recorder"):
                self._recorder.emit(event, **fields)
            else:
                held.append({"event": event, **fields})

        try:
            session.open(emit, self.source.steps)
            prepare()
            store = self._store(folder, checkpoint)
            self._recorder = recorder = Recorder(session, store, self._watcher.event, layout_of(session))
        except BaseException:
            session.close()
            raise
        self._folder, status = folder, "failed"
        try:
            self._watcher.started(self.source)
            recorder.step = checkpoint["filters"].step if checkpoint else 0
            for note in held:
                recorder.emit(**note)
            self._take_up(checkpoint)
            self._seconds["startup"] += time.perf_counter() - self._began
            self._filter()
            status = "finished"
            session.linger()
        except KeyboardInterrupt:
            status = "interrupted" if status == "failed" else status
            raise
        finally:
            try:
                self._conclude(store, status)
            finally:
                session.close()
        return self.result(store)

    def result(self, store: Store, keep_report: bool = False) -> Result:
        """What a store holds, once its report is written."""
        result = Result(store)
        report = result.folder and result.folder / "report.html"
        if report and self._scenario.output.report and not (keep_report and report.exists()):
            from mpf_actors.report import write_report

            write_report(result, report)
        return result

    def _store(self, folder: Folder | None, checkpoint: dict[str, Any] | None) -> Store:
        structure, output = self.session.keeping.structure, self._scenario.output
        if folder is None:
            return memory_store(self.session)
        headers = None
        if output.tables == "csv" or (output.tables == "auto" and structure.dimension <= WIDE):
            headers = dict.fromkeys(MATRICES, structure.state_names) | {"ess": structure.component_names}
            headers["sensor_log_likelihood"] = self.source.structure.sensor_names
            headers |= spread_columns(structure.state_names, structure.sizes, output.quantiles)
        folder.begin(headers, has_totals_only(self.session), checkpoint["files"] if checkpoint else {})
        return folder

    def _take_up(self, checkpoint: dict[str, Any] | None) -> None:
        """Carry a resumed run's state and counts over."""
        supervisor, recorder = self.session.supervisor, self._recorder
        hosts = supervisor.coordinator.hosts
        if self._folder:
            counts = Counter(event["event"] for event in self._folder.each_event())
            supervisor.recoveries = counts["recovered"]
            hosts.created, hosts.retired = counts["actor_started"], counts["actor_retired"]
        if checkpoint:
            supervisor.restore(checkpoint["filters"])
            recorder.restore(checkpoint["records"])
            self._seconds, hosts.bytes_crossed = checkpoint["seconds"], checkpoint["bytes_crossed"]

    def _filter(self) -> None:
        source, session = self.source, self.session
        for warnings, rows in blocks(source, session, self._recorder.step):
            began = time.perf_counter()
            self._warn(warnings)
            self._take(rows)
            if session.supervisor.is_due():
                self._checkpoint()
            self._seconds["filtering"] += time.perf_counter() - began
        self._warn(source.warnings)
        if self._folder and session.supervisor.is_cheap_to_save:
            # Waiting for the disk would take a brief run longer than doing it all again.
            self._checkpoint(durable=source.steps is None or self._seconds["filtering"] > _BRIEF)

    def _take(self, rows: list[Row]) -> None:
        """Whatever stops a block, its finished steps are recorded."""
        recorder, done, outcomes = self._recorder, self._recorder.step, list[Outcome]()
        try:
            recorder.step = done + 1  # that of any event on the way
            with closing(self.session.steps(rows)) as steps:
                for outcome, row in zip(steps, rows, strict=True):
                    outcomes.append(outcome)
                    recorder.step += 1
                    if len(outcomes) < len(rows):
                        self._watcher.stepped(outcome, row)
        finally:
            recorder.step = done
            if outcomes:
                recorder.record(Stretch.of(outcomes, rows[: len(outcomes)]))
        for row in rows if self._folder else ():
            self._checksums.add(row)
        self._watcher.stepped(outcomes[-1], rows[-1])

    def _warn(self, messages: list[str]) -> None:
        while messages:
            self._recorder.emit("warning", kind="observations", message=messages.pop(0))

    def _checkpoint(self, durable: bool = True) -> None:
        began, folder, supervisor = time.perf_counter(), self._folder, self.session.supervisor

        def save(snapshot: Snapshot) -> None:
            assert folder is not None
            content = {
                "scenario": self._scenario.fingerprint(),
                **self._checksums.by_name,
                "places": self._places,
                "origin": self.session.job.origin,
                "calibration": self._scenario.observations.calibration_steps(self.source.steps),
                "filters": snapshot,
                "records": self._recorder.snapshot(),
                "files": folder.synced_sizes() if durable else folder.sizes(),
                "seconds": self._seconds,
                "bytes_crossed": supervisor.coordinator.hosts.bytes_crossed,
            }
            path = checkpoints.save(folder.path, snapshot.step, content, durable)
            self._recorder.emit("checkpoint", file=path.relative_to(folder.path).as_posix())

        supervisor.take_snapshot(save if folder else None)
        self._seconds["checkpoints"] += time.perf_counter() - began

    def _conclude(self, store: Store, status: str) -> None:
        """Leave whole steps and a summary. After a failure, a second one must not hide the first."""
        with uninterrupted(), suppress(*(MpfError,) * (status != "finished")):
            if self._folder:
                self._folder.drop_uncommitted()
            self._recorder.dropped = dict(self.source.dropped)
            seconds = {name: round(spent, 4) for name, spent in self._seconds.items()}
            self._recorder.conclude(status, seconds, self.source.truth_matched)
