"""The log-likelihood of the readings at any point, term by term: one pass of the filters, with nothing recorded."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpf_actors.api.batch import most_runs, repeated
from mpf_actors.api.session import Session
from mpf_actors.arrays import Floats, Ints
from mpf_actors.cluster.settings import Runtime
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.errors import InputError, MpfError
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.scenarios.scenario import Output, Scenario
from mpf_actors.inputs.source import Source
from mpf_actors.inputs.stepping import calibrated
from mpf_actors.model.structure import Structure
from mpf_actors.model.support import Support
from mpf_actors.studies.fitting.per_particle import Fetch, PerParticleModel
from mpf_actors.studies.fitting.unknowns import Unknowns
from mpf_actors.tables import Series

#: A step that no particle could explain counts as this much worse than the worst other, so that sums stay finite.
_IMPOSSIBLE = 40.0


class Pass(NamedTuple):
    """`terms` is `(steps, components)`, with each filter's log-likelihood under its id. A failed pass has none."""

    terms: Floats | None
    #: How many of the terms stand for readings that every particle ruled out.
    impossible: int = 0
    shares_sensors: bool = False
    error: MpfError | None = None

    @property
    def total(self) -> float:
        return -np.inf if self.terms is None else float(self.terms.sum())

    @classmethod
    def of(cls, outcomes: Iterator[Outcome], runs: int = 1) -> list["Pass"]:
        """One for each of the runs that the outcomes are of."""
        rows, shares = [], False
        try:
            for outcome in outcomes:
                rows.append(np.zeros(len(outcome.partition.owner)))
                rows[-1][outcome.partition.ids] = outcome.estimates.log_likelihood
                shares |= outcome.shares_sensors
        except MpfError as error:
            return [cls(None, error=error)] * runs
        passes = []
        for terms in np.hsplit(np.array(rows), runs):
            is_possible = np.isfinite(terms)
            worst = terms.min(initial=0.0, where=is_possible) - _IMPOSSIBLE
            passes.append(cls(np.where(is_possible, terms, worst), int((~is_possible).sum()), shares))
        return passes


class Trial(NamedTuple):
    """A point, and which of the seeds after the scenario's own to filter with."""

    point: Floats
    seed: int = 0


@dataclass(frozen=True)
class Likelihood:
    scenario: Scenario
    unknowns: Unknowns
    rows: Sequence[Row]
    calibration: Series | None
    components: int
    #: The limits of the state that a trial found, for a model that declares none.
    support: Support | None = field(default=None, repr=False)
    #: Whether the model has been seen to take a parameter's values as an array, just as it takes each alone.
    takes_arrays: bool = False
    #: Whether that needs its `setup` to be given the arrays too.
    derives: bool = False

    @classmethod
    def of(cls, scenario: Scenario, unknowns: Unknowns, source: Source, steps: int | None) -> "Likelihood":
        """Without all that is not about the model: a network would lose readings, and a gate reward their loss."""
        _refuse_overwritten(scenario, unknowns, source.structure)
        gate = {"gate": None} if scenario.method.gate_size else {}
        bare = replace(
            scenario,
            method=replace(scenario.method, lag=0, horizon=0, **gate),  # type: ignore[arg-type]
            network=None,
            output=Output(test_every=0),
            runtime=Runtime(backend="local"),
        )
        rows = [Row(*row[:4]) for row in islice(source.rows, steps)]
        if not any(np.isfinite(row.readings).any() for row in rows):
            raise InputError("observations: there is no reading to fit the model to")
        Session(bare, source.structure).try_out(rows[0])
        support = source.structure.support
        found = support if support and not support.is_declared else None
        return cls(bare, unknowns, rows, source.calibration, source.structure.components, found)

    def __call__(self, trials: Sequence[Trial]) -> list[Pass]:
        """Up to `most_together` trials, as one batch. If that fails, they go one by one."""
        if len(trials) == 1:
            return Pass.of(self.outcomes(trials[0]))
        values = np.array([self.unknowns.values(trial.point) for trial in trials])

        def fetch(filters: Ints, entries: Ints, samples: int) -> Floats:
            return values[filters // self.components, entries, None]

        seeds = np.array([trial.seed for trial in trials])
        passes = Pass.of(self.outcomes(Trial(trials[0].point), fetch, seeds), len(trials))
        return [self([trial])[0] for trial in trials] if passes[0].error else passes

    @cached_property
    def most_together(self) -> int:
        return most_runs(self.session(Trial(self.unknowns.first)), len(self.rows)) if self.takes_arrays else 1

    def outcomes(self, trial: Trial, fetch: Fetch | None = None, seeds: Ints | None = None) -> Iterator[Outcome]:
        """With `fetch`, the model's parameters come from there. With `seeds`, there is a run for each."""
        session = self.session(trial)
        if fetch:
            structure = session.job.structure
            structure.model = PerParticleModel(structure.model, self.unknowns.entries, fetch, self.derives)  # type: ignore[assignment]
        with closing(session if seeds is None else session.repeated(seeds)) as opened:
            opened.open(lambda *_, **__: None)
            yield from opened.steps(self.rows if seeds is None else [repeated(row, len(seeds)) for row in self.rows])

    def session(self, trial: Trial) -> Session:
        model = self.unknowns.model(trial.point)
        structure = Structure(model if self.calibration is None else calibrated(model, self.calibration))
        structure.support = structure.support or self.support
        session = Session(replace(self.scenario, seed=self.scenario.seed + trial.seed), structure)
        session.job = replace(session.job, folds=False)
        session.find_origin(self.rows[0])
        return session

    def with_method(self, **keys: object) -> "Likelihood":
        return replace(self, scenario=replace(self.scenario, method=replace(self.scenario.method, **keys)))  # type: ignore[arg-type]


def _refuse_overwritten(scenario: Scenario, unknowns: Unknowns, structure: Structure) -> None:
    for name in unknowns.entries:
        if not np.array_equal(getattr(scenario.model, name, ()), getattr(structure.model, name, ())):
            raise InputError(f"estimate.{name}: the model's calibrate method sets it, whatever value it is given")
