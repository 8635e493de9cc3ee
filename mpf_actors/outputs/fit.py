"""What a fit found, and its form in `fit.json`."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import polars as pl

from mpf_actors.arrays import Floats
from mpf_actors.model.base import Model
from mpf_actors.outputs.text import as_json

FORMAT = 1
#: The columns of a trace that come before the parameters'.
TRACE_COLUMNS = ("search", "passes", "seconds", "log_likelihood")


class Profile(NamedTuple):
    """The most that the log-likelihood can be at some values of one parameter."""

    values: Floats
    log_likelihood: Floats
    #: The Monte Carlo error of each.
    errors: Floats
    #: The 90% interval. An end that the profile does not reach is the parameter's bound.
    interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """Maximum-likelihood estimates of a model's parameters."""

    #: The model with the fitted values, ready for `run`.
    model: Model
    #: By name, each a number or an array as the model has it.
    parameters: dict[str, Any]
    #: The same, with Monte Carlo noise included. It is nan on a bound, and infinite if the readings do not tell.
    standard_errors: dict[str, Any]
    #: The mean of those fresh runs at the estimate that rule no reading out, and the standard error of that mean.
    log_likelihood: float
    log_likelihood_error: float
    #: A row for each number that was estimated, with its errors, start and bounds.
    table: pl.DataFrame = field(repr=False)
    #: The estimate so far as each search went on.
    trace: pl.DataFrame = field(repr=False)
    profiles: dict[str, Profile] = field(repr=False)
    method: str
    #: Through the readings, in all.
    passes: int
    status: Literal["settled", "unsettled", "interrupted"]
    #: By kind.
    warnings: dict[str, str]

    def to_json(self) -> str:
        content = {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "passes": self.passes,
            "log_likelihood": self.log_likelihood,
            "log_likelihood_error": self.log_likelihood_error,
            "parameters": _listed(self.parameters),
            "standard_errors": _listed(self.standard_errors),
            "warnings": self.warnings,
            "profiles": {name: _listed(profile._asdict()) for name, profile in self.profiles.items()},
            "table": self.table.to_dict(as_series=False),
            "trace": self.trace.to_dict(as_series=False),
        }
        return as_json(content, indent=2)


def _listed(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in values.items()}
