"""Many runs of many variants of a scenario, on the same truths."""

import math
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.api.batch import most_runs, run_together
from mpf_actors.api.run import Run, Watcher
from mpf_actors.cluster.environment import ONE_THREAD, environment
from mpf_actors.cluster.settings import Runtime
from mpf_actors.errors import InputError, MpfError
from mpf_actors.inputs.loading import source_of
from mpf_actors.inputs.scenarios.document import Document
from mpf_actors.inputs.scenarios.models import with_parameters
from mpf_actors.inputs.scenarios.scenario import Scenario
from mpf_actors.model.base import Model
from mpf_actors.model.structure import Structure
from mpf_actors.outputs.result import Result

#: Like `map`, wherever it does the work.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Keys = Mapping[str, Any]
_SIZES = ("components", "dimension", "sensors", "channels")


class Mean(NamedTuple):
    """A mean over runs, and its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Mean":
        array = np.array(list(values), float)
        return cls(
            float(array.mean()),
            float(array.std(ddof=1)) / math.sqrt(len(array)) if len(array) > 1 else math.nan,
        )


class Task(NamedTuple):
    """Some runs of one variant, which are stepped together."""

    variant: int
    first: int
    runs: int


def summary_of(result: Result) -> dict[str, Any]:
    return result.summary


@dataclass(frozen=True)
class Trials:
    """Run `n` of every variant has the scenario's seed plus `n`, and so the same truth."""

    runs: int
    mapper: Mapper = map
    #: Told the number of runs done, and the number in all.
    progress: Callable[[int, int], None] = lambda done, total: None

    def __call__(
        self,
        base: Keys | Document,
        variants: Sequence[Keys],
        measure: Callable[[Result], Any] = summary_of,
        model: Model | None = None,
    ) -> list[list[Any]]:
        """For each variant, a mapping of keys to override, `measure` of each of its runs.

        A `model` given as an object makes the truths, whatever a variant does to its parameters.
        """
        document = base if isinstance(base, Document) else Document(dict(base))
        scenarios = [varied(document, variant, model) for variant in variants]
        sizes = [_batch_size(scenario, model, self.runs) for scenario in scenarios]
        tasks = [
            Task(index, run, min(size, self.runs - run))
            for run in range(self.runs)
            for index, size in enumerate(sizes)
            if run % size == 0
        ]
        measured: list[list[Any]] = [[] for _ in scenarios]
        for task, found in zip(tasks, self.mapper(partial(_trial, scenarios, model, measure), tasks), strict=True):
            measured[task.variant] += found
            self.progress(sum(map(len, measured)), self.runs * len(scenarios))
        return measured


def varied(document: Document, keys: Keys, model: Model | None) -> Scenario:
    changed = document.with_keys(keys)
    if model and (parameters := changed.section("model")):
        model = with_parameters(model, parameters)
    return Scenario.of(changed, model)


def prepared(scenario: Scenario, run: int = 0, true_model: Model | None = None) -> Run:
    """One of a scenario's runs, in this process. The network's layout is that of the first, whatever the run.

    A simulation is drawn from `true_model`, if there is one.
    """
    alone = replace(scenario, seed=scenario.seed + run, runtime=Runtime(backend="local"))
    if scenario.network and scenario.network.layout_seed is None:
        alone = replace(alone, network=replace(scenario.network, layout_seed=scenario.seed))
    if (
        true_model is None
        or true_model is scenario.model
        or scenario.observations.file
        or scenario.observations.has_sources
    ):
        return Run(alone, source_of(alone), Watcher())
    source, structure = source_of(replace(alone, model=true_model)), Structure(scenario.model)
    if any(getattr(structure, size) != getattr(source.structure, size) for size in _SIZES):
        raise InputError(
            "model: a model object's variants all filter its own simulations, so they cannot differ in their "
            "components or sensors. Name the model's class in a scenario, and each variant simulates its own."
        )
    return Run(alone, replace(source, structure=structure), Watcher())


def mapper_for(runtime: Runtime) -> Mapper:
    """Studies stay in this process, unless Ray or a cluster is asked for."""
    if runtime.backend != "ray" and not runtime.address:
        return map
    from mpf_actors.cluster.ray_backend import mapped

    return partial(mapped, runtime=runtime)


def on_all_cores(work: Callable[[Any], Any], tasks: Sequence[Task]) -> Iterator[Any]:
    """A mapper for built-in models, which other processes can import."""
    if sum(task.runs for task in tasks) < 16 or len(tasks) == 1 or (os.cpu_count() or 1) == 1:
        yield from map(work, tasks)
        return
    pool = ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_ignore_interrupts)
    try:
        with environment(ONE_THREAD):
            results = pool.map(work, tasks)
        yield from results
    finally:
        pool.shutdown(cancel_futures=True)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _batch_size(scenario: Scenario, true_model: Model | None, runs: int) -> int:
    """As even as they can be. Runs share a batch if they read one file whole, or have a plain simulation each."""
    run = prepared(scenario, 0, true_model)
    if scenario.observations.hold_out or not (run.source.simulated or run.source.calibration):
        return 1
    return math.ceil(runs / math.ceil(runs / most_runs(run.session, run.source.steps or 1)))


def _trial(
    scenarios: list[Scenario], true_model: Model | None, measure: Callable[[Result], Any], task: Task
) -> list[Any]:
    scenario, results = scenarios[task.variant], None
    if task.runs > 1:
        first = prepared(scenario, task.first, true_model)
        with suppress(MpfError):  # run by run, it comes back with its own step and subspace
            results = run_together(first.session, first.source, task.runs)
    runs = (prepared(scenario, task.first + run, true_model) for run in range(task.runs))
    return [measure(result) for result in results or map(_alone, runs)]


def _alone(run: Run) -> Result:
    run.session.prepare(run.source.first_row())
    return run.carry_out()
