"""The log-likelihood of the readings at any point, term by term: one pass of the filters, with nothing recorded."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpf_actors.api.session import Session
from mpf_actors.arrays import Floats
from mpf_actors.cluster.settings import Runtime
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.errors import InputError, MpfError
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.scenarios.scenario import Output, Scenario
from mpf_actors.inputs.source import Source
from mpf_actors.inputs.stepping import calibrated
from mpf_actors.model.structure import Structure
from mpf_actors.model.support import Support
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
    def of(cls, outcomes: Iterator[Outcome]) -> "Pass":
        rows, shares = [], False
        try:
            for outcome in outcomes:
                rows.append(np.zeros(len(outcome.partition.owner)))
                rows[-1][outcome.partition.ids] = outcome.estimates.log_likelihood
                shares |= outcome.shares_sensors
        except MpfError as error:
            return cls(None, error=error)
        terms = np.array(rows)
        is_possible = np.isfinite(terms)
        terms[~is_possible] = terms.min(initial=0.0, where=is_possible) - _IMPOSSIBLE
        return cls(terms, int((~is_possible).sum()), shares)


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
    #: The limits of the state that a trial found, for a model that declares none.
    support: Support | None = field(default=None, repr=False)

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
        return cls(bare, unknowns, rows, source.calibration, support if support and not support.is_declared else None)

    def __call__(self, trial: Trial) -> Pass:
        return Pass.of(self.outcomes(trial))

    def outcomes(self, trial: Trial) -> Iterator[Outcome]:
        yield from self.filtered(self.session(trial))

    def session(self, trial: Trial) -> Session:
        model = self.unknowns.model(trial.point)
        structure = Structure(model if self.calibration is None else calibrated(model, self.calibration))
        structure.support = structure.support or self.support
        session = Session(replace(self.scenario, seed=self.scenario.seed + trial.seed), structure)
        session.job = replace(session.job, folds=False)
        session.find_origin(self.rows[0])
        return session

    def filtered(self, session: Session) -> Iterator[Outcome]:
        with closing(session):
            session.open(lambda *_, **__: None)
            yield from map(session.step, self.rows)

    def with_method(self, **keys: object) -> "Likelihood":
        return replace(self, scenario=replace(self.scenario, method=replace(self.scenario.method, **keys)))  # type: ignore[arg-type]


def _refuse_overwritten(scenario: Scenario, unknowns: Unknowns, structure: Structure) -> None:
    for name in unknowns.entries:
        if not np.array_equal(getattr(scenario.model, name, ()), getattr(structure.model, name, ())):
            raise InputError(f"estimate.{name}: the model's calibrate method sets it, whatever value it is given")
