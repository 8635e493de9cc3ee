"""Continues a run from its folder, after it was interrupted or its coordinator died."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpf_actors.errors import InputError
from mpf_actors.files import checkpoints
from mpf_actors.files.disk import write_whole
from mpf_actors.files.folder import Folder
from mpf_actors.files.result import Result
from mpf_actors.files.text import as_json
from mpf_actors.running.inputs import RECEIVED, Received, scenario_of, series_of, source_of
from mpf_actors.running.run import Run, Watcher

# Events of the machinery happened whatever is replayed; the others will be reported again.
_MACHINERY = ("actor_started", "actor_retired", "checkpoint", "recovered", "packed")


def resume_run(path: Path, runtime: Mapping[str, Any], live: bool = False, watcher: Watcher | None = None) -> Result:
    """With `live`, a streamed run goes on from standard input once it has caught up."""
    if not (path / "scenario.toml").is_file() or not (path / "layout.json").is_file():
        raise InputError(f"{path} is not the folder of a run: it needs scenario.toml and layout.json")
    with Folder(path) as folder, ExitStack() as stack:
        folder.lock()
        scenario = scenario_of(path / "scenario.toml", runtime)
        if scenario.runtime.backend == "local" and not runtime.get("address"):
            scenario = replace(scenario, runtime=replace(scenario.runtime, address=None))
        received, file = None, scenario.observations.file
        if file and file.name == RECEIVED and (path / RECEIVED).exists():  # also if the folder has moved
            scenario = replace(scenario, observations=replace(scenario.observations, file=path / RECEIVED))
            received = stack.enter_context(Received(path / RECEIVED, live))
            received.copy_to(path / RECEIVED)
        elif live:
            raise InputError(f"--observations -: the run in {path} did not read standard input")
        if received and not (scenario.observations.complete or scenario.observations.interval):
            scenario = replace(scenario, observations=replace(scenario.observations, file=Path("-")))

        run = Run(scenario, source_of(scenario, series_of(scenario), received), watcher or Watcher())
        run.try_out()
        problems: list[str] = []
        checkpoint = checkpoints.latest(path, problems.append)
        now = scenario.fingerprint()
        for key, then in checkpoint["scenario"].items() if checkpoint else ():
            if now.get(key) != then:
                raise InputError(
                    f"{path / 'scenario.toml'}: {key} has changed since the run began. Put it back, or start a new run."
                )
        step = checkpoint["filters"]["step"] if checkpoint else 0
        notes: list[dict[str, Any]] = [
            {"event": "warning", "kind": "checkpoint", "message": problem} for problem in problems
        ]
        notes += [
            *_rewind_events(folder, step),
            {"event": "recovered", "cause": "resumed", "from_step": step},
        ]
        for stale in ("summary.json", "report.html"):
            (path / stale).unlink(missing_ok=True)
        return run.carry_out(folder, checkpoint, tuple(notes))


def _rewind_events(folder: Folder, step: int) -> list[dict[str, Any]]:
    """Drop the events that will come again, and return the retirements that the last coordinator left unsaid."""
    kept = [
        event
        for event in folder.events()
        if 0 < step >= event["step"] or event["event"] in _MACHINERY or event.get("kind") == "checkpoint"
    ]
    write_whole(folder.path / "events.jsonl", "".join(map(as_json, kept)))
    last = {(event["actor"], event["pid"]): event["event"] for event in kept if "actor" in event}
    return [
        {"event": "actor_retired", "actor": actor, "pid": pid, "reason": "coordinator ended"}
        for (actor, pid), event in last.items()
        if event == "actor_started"
    ]
