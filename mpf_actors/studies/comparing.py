"""Compares variants of a scenario by their error and by what they cost."""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mpf_actors.api.functions import warn
from mpf_actors.errors import InputError
from mpf_actors.inputs.scenarios.describing import Described, document_of
from mpf_actors.inputs.scenarios.document import Document, fields_of
from mpf_actors.inputs.scenarios.scenario import Scenario
from mpf_actors.model.base import Model
from mpf_actors.outputs.comparison import PREDICTIVE, UNCHECKED, Comparison
from mpf_actors.outputs.disk import claim, replaceable, write_whole
from mpf_actors.outputs.result import Result
from mpf_actors.parameters import Count, Finite, checked
from mpf_actors.studies.tabulating import Variant, label, tabulated
from mpf_actors.studies.trials import Keys, Trials, mapper_for, prepared, varied

_OPTIONS = {
    "runs": Count,
    "budget": Finite | None,
    "error_at": Literal["filters", "sink"],
    "rank_by": Literal["bytes", "joules", "lifetime"],
}
_BEST_OF = ", the most accurate of {} tried"
_FILES = ("report.html", "comparison.csv")


def compare(
    scenario: Described,
    /,
    vary: Mapping[str, Sequence[Any]],
    runs: int = 20,
    *,
    budget: float | None = None,
    error_at: Literal["filters", "sink"] = "filters",
    rank_by: Literal["bytes", "joules", "lifetime"] = "bytes",
    baselines: bool = True,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **settings: Any,
) -> Comparison:
    """Run every combination of some keys' values `runs` times, on the same truths.

    `vary` maps dotted keys to their values: `{"exchange.scheme": ["point", "gaussian"]}`. The baselines are
    no exchange at all, on a network the same filters at the sink, and one filter there with as many particles as
    all the others together. The `budget` is for the error in the filters' own view or at the sink, as `error_at`
    says, and `rank_by` is what makes a variant the cheapest.
    With `backend="ray"` or an `address`, whole runs are spread over Ray.
    """
    checked({"runs": runs, "budget": budget, "error_at": error_at, "rank_by": rank_by}, _OPTIONS, "")
    document, model = document_of(scenario, settings)
    document = _knowing(document, vary)
    variants = _variants(document, model, vary)
    variants += _baselines(document, model, vary) if baselines else []
    scenarios = [varied(document, variant.keys, model) for variant in variants]
    for each in scenarios:
        _refuse_unmeasurable(each, error_at, rank_by)
    _refuse_incomparable(scenarios)
    inputs = [path for each in scenarios for path in each.inputs()]
    if out is not None:
        replaceable(Path(out), overwrite, _FILES, inputs)

    keys = [variant.keys for variant in variants]
    trials = Trials(runs, mapper_for(scenarios[0].runtime), progress)(document, keys, _measured, model)
    comparison = tabulated(variants, trials, list(vary), budget, error_at, rank_by)
    if comparison.error_name == PREDICTIVE:
        warn({"event": "warning", "message": UNCHECKED})
    if out is not None:
        from mpf_actors.report import write_comparison_report

        claim(Path(out), overwrite, _FILES, inputs)  # only now, so that a failure costs no earlier result
        write_whole(Path(out) / "comparison.csv", comparison.to_csv())
        write_comparison_report(comparison, Path(out) / "report.html")
    return comparison


def _knowing(document: Document, vary: Mapping[str, Sequence[Any]]) -> Document:
    """Checks the lists. The keys of a user's class in one of them then pass in the variants that replace it."""
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Sized) or not len(values):
            raise InputError(f"{key}: list the values to compare")
        if key.startswith("runtime."):
            raise InputError(f"{key}: it cannot be varied here, as it changes no result")
        classes = {value for value in values if isinstance(value, type)}
        if len(set(map(label, classes))) < len(classes):
            raise InputError(f"{key}: two of the classes have one name. Rename one, so that they can be told apart.")
    listed = ((key, value, Path.cwd()) for key, values in vary.items() for value in values)
    return replace(document, former=(*document.former, *listed))


def _variants(document: Document, model: Model | None, vary: Mapping[str, Sequence[Any]]) -> list[Variant]:
    """Every one is tried out, so that none fails an hour in."""
    combinations = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    named = {_name(keys): keys for keys in combinations}
    for keys in named.values():
        _try_out(document, keys, model)
    return [Variant(name, keys) for name, keys in named.items()]


def _try_out(document: Document, keys: Keys, model: Model | None) -> None:
    scenario = varied(document, keys, model)
    if scenario.observations.is_stream:
        raise InputError("observations.file: a comparison reads its observations many times, so it needs a file")
    run = prepared(scenario, true_model=model)
    run.try_out()
    for message in run.warnings:
        warn({"event": "warning", "message": message})


def _baselines(document: Document, model: Model | None, vary: Mapping[str, Sequence[Any]]) -> list[Variant]:
    """They take the scenario's own value of a varied key or, if it has none, the first one listed."""
    shared = {
        key: values[0]
        for key, values in vary.items()
        if not (_states(document, key) or (model and key.startswith("model.")))
    }
    usable = []
    for name, ways in _ways(varied(document, shared, model), vary.get("exchange.scheme", ())).items():
        errors = []
        for uses, keys in ways.items():
            try:
                _try_out(document, shared | keys, model)
                usable.append(Variant(name, shared | keys, True, uses + _BEST_OF.format(len(ways)) * (len(ways) > 1)))
            except InputError as error:
                errors.append(error)
        if len(errors) == len(ways):
            raise InputError(f'the baseline "{name}" cannot run (--no-baselines leaves it out): {errors[0]}')
    return usable


def _ways(scenario: Scenario, schemes: Sequence[Any]) -> dict[str, dict[str, dict[str, Any]]]:
    """For each baseline, the keys of each way to run it, by what that uses."""
    session = prepared(scenario).session
    reads, owner = session.job.structure.reads, session.partition.owner
    fixed: dict[str, Any] = {"partition.policy": "fixed", "exchange.weights": "auto"}
    silent = fixed | {"exchange.scheme": "none"}
    ways = {"no exchange": {"": silent}}
    if reads is None or (np.diff(owner[reads.values])[np.diff(reads.rows) == 0] != 0).any():
        key = "exchange.shared_readings"
        ways["no exchange"] = {f'{key} = "{rule}"': silent | {key: rule} for rule in ("skip", "guess")}
    at_sink = {"network.filters_at": "coordinator", "network.estimates_every": 1} if scenario.network else {}
    if at_sink:
        compared = {f'exchange.scheme = "{label(scheme)}"': at_sink | {"exchange.scheme": scheme} for scheme in schemes}
        ways["sink"] = compared or {f'exchange.scheme = "{scenario.scheme_name}"': at_sink}
    particles = int(session.job.shapes(session.partition)[1].sum())
    whole = {"partition.block_size": "all", "partition.groups": [], "filter.particles": particles}
    return ways | {"central": {"": fixed | whole | at_sink}}


def _refuse_unmeasurable(scenario: Scenario, error_at: str, rank_by: str) -> None:
    network = scenario.network
    if error_at == "sink" and not (network and _has_truth(scenario)):
        missing = "a truth: a simulation, or observations.truth" if network else "a [network]"
        raise InputError(f"error_at (--error-at): the error at the sink needs {missing}")
    if rank_by != "bytes" and not (network and (network.send_energy or network.receive_energy)):
        raise InputError(
            f"rank_by (--rank-by): to rank by {rank_by}, the scenario needs a [network] that spends energy. "
            "Set network.preset, or network.send_energy and network.receive_energy."
        )
    if rank_by == "lifetime" and network and np.isinf(network.battery):
        raise InputError("rank_by (--rank-by): to rank by lifetime, set network.battery")


def _refuse_incomparable(scenarios: list[Scenario]) -> None:
    """An error against a truth is in the state's units, whatever is done to the readings. Any other is in theirs."""
    first, *others = (fields_of(scenario.observations) for scenario in scenarios)
    has_truth = all(map(_has_truth, scenarios))
    for key in (key for key in first if any(other[key] != first[key] for other in others)):
        refusal = f"observations.{key}: it cannot be varied here, as all variants are scored on the same"
        if key in ("hold_out", "truth", "truth_columns"):
            raise InputError(f"{refusal} {'readings' if key == 'hold_out' else 'truth'}")
        if not has_truth and key != "input_columns":
            raise InputError(f"{refusal} readings, in the same units. To vary it, give observations.truth.")


def _has_truth(scenario: Scenario) -> bool:
    observations = scenario.observations
    sources = observations.each_source
    is_simulated = not observations.file and all(source.role != "readings" for source in sources)
    in_sources = any(source.role == "truth" or source.truth_columns for source in sources)
    return bool(is_simulated or in_sources or observations.truth or observations.truth_columns)


def _states(document: Document, key: str) -> bool:
    section, _, name = key.partition(".")
    return name in document.section(section) if name else section in document.keys


def _name(keys: Keys) -> str:
    return ", ".join(f"{key.rpartition('.')[2]}={label(value)}" for key, value in keys.items()) or "scenario"


def _measured(result: Result) -> dict[str, Any]:
    kinds = {event["kind"] for event in result.events if event["event"] == "warning"}
    return result.summary | {"nodes": result.nodes.to_dict(as_series=False), "layout": result.layout, "warned": kinds}
