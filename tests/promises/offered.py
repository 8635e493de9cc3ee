"""Lists what the importable mpf-actors offers to programs, one fact a line.

At a release, store its list: python tests/promises/offered.py > tests/promises/releases/VERSION.txt
"""

import dataclasses
import importlib
import inspect
import re
import socket
import tempfile
import warnings
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints
from unittest import mock

import typer
from prometheus_client import CollectorRegistry

import mpf_actors as mpf
from mpf_actors import tables
from mpf_actors.cli.commands import app
from mpf_actors.parameters import annotations_of
from mpf_actors.studies.papers import EXPERIMENTS

try:
    scenarios = importlib.import_module("mpf_actors.inputs.scenarios.scenario")
except ModuleNotFoundError:  # release 0.1
    scenarios = importlib.import_module("mpf_actors.files.scenario")

#: Programs are handed these, and never construct them.
HANDED = (mpf.Result, mpf.Comparison, mpf.Beliefs, mpf.Step)
#: Two targets that merge and part on a network, so that a run writes every table.
SCENARIO = {
    "steps": 8,
    "model": {
        "name": "signal_strength",
        "area": [100, 100],
        "grid": [3, 3],
        "start": [[45, 50, -4, 0], [55, 50, 4, 0]],
    },
    "filter": {"particles": 20, "lag": 1, "horizon": 1},
    "partition": {"policy": "distance", "merge_distance": 30, "dwell": 1},
    "network": {"preset": "ieee802154", "battery": 100},
    "output": {"report": False},
}


def default(value):
    if value is inspect.Parameter.empty:
        return "is required"
    return f"defaults to {'a function' if callable(value) else repr(value)}"


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        label = f"{name}: argument {argument.name}"
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{name}: takes any {argument.kind.description} arguments"
            continue
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{label} is at position {place}"
        if argument.kind is not argument.POSITIONAL_ONLY:
            yield f"{label} is a keyword"
        yield f"{label} {default(argument.default)}"


def members(name, kind, is_offered):
    yield from (f"{name}: is a {base.__name__}" for base in kind.__mro__[1:-1] if base.__name__[0] != "_")
    if kind not in HANDED and not issubclass(kind, Exception):
        yield from arguments(name, kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in {*dir(kind), *fields, *inspect.get_annotations(kind)}:
        value = getattr(kind, member, None)
        if member in ("__enter__", "__exit__") or (member[0] != "_" and is_offered(member)):
            yield f"{name}.{member}: {'is callable' if callable(value) else 'is an attribute'}"
            if inspect.isfunction(value) and member[0] != "_":
                yield from arguments(f"{name}.{member}", value)


def python(is_offered=lambda member: True):
    for prefix, module in {"mpf": mpf, "mpf.plots": mpf.plots, "mpf_actors.tables": tables}.items():
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{prefix}.{name}: exists"
            if inspect.isclass(value):
                yield from members(f"{prefix}.{name}", value, is_offered)
            elif inspect.isfunction(value):
                yield from arguments(f"{prefix}.{name}", value)


def commands():
    yield from (f"mpf reproduce: has experiment {name}" for name in EXPERIMENTS)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mpf {name}: exists"
        for place, option in enumerate(command.params):
            stated = default(inspect.Parameter.empty if option.required else option.default)
            if option.param_type_name == "argument":
                yield f"mpf {name}: argument {place} {stated}"
                continue
            takes = "nothing" if option.is_flag else "values" if option.multiple else "a value"
            yield from (f"mpf {name}: {flag} takes {takes}" for flag in (*option.opts, *option.secondary_opts))
            yield f"mpf {name}: {option.opts[0]} {stated}"


def choices(hint):
    return get_args(hint) if get_origin(hint) is Literal else [one for part in get_args(hint) for one in choices(part)]


def keys(section, hints, defaults):
    yield f"{section}: exists"
    for key, hint in hints.items():
        yield f"{section}: key {key} exists"
        yield f"{section}: key {key} {default(defaults[key])}"
        yield from (f"{section}: key {key} may be {choice!r}" for choice in choices(hint))


def fields(section, kind):
    defaults = {name: each.default for name, each in inspect.signature(kind).parameters.items()}
    return keys(section, annotations_of(kind), defaults)


def scenario_keys():
    yield from (f"scenario: key {key} exists" for key in scenarios.TOP_KEYS)
    yield from (f"scenario: key {key} {default(getattr(scenarios.Scenario, key))}" for key in ("seed", "steps"))
    yield from (f"scenario: key {key} {default(name)}" for key, name in scenarios._DEFAULT_CHOICES.items())
    yield from (f"[network]: key preset may be {name!r}" for name in scenarios.PRESETS)
    kinds = get_type_hints(scenarios.Scenario) | {"network": scenarios.Network, "partition": scenarios.Blocks}
    for section in ("observations", "partition", "network", "output", "runtime"):
        yield from fields(f"[{section}]", kinds[section])
    registries = {"filter": scenarios.METHODS, "exchange": scenarios.SCHEMES, "partition": scenarios.POLICIES}
    for section, registry in registries.items():
        for name, kind in registry.items():
            yield from fields(f"[{section}] {name}", kind)
    for name in scenarios.MODELS:
        stated = scenarios.model_parameters(scenarios.find_class(name, scenarios.MODELS, mpf.Model, "", Path()))
        hints, defaults = ({key: pair[part] for key, pair in stated.items()} for part in (0, 1))
        yield from keys(f"[model] {name}", hints, defaults)


def dotted(mapping):
    for key, value in mapping.items():
        yield key
        yield from (f"{key}.{inner}" for inner in (dotted(value) if isinstance(value, dict) else ()))


def outputs():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    watched = mock.patch.object(CollectorRegistry, "register", autospec=True, side_effect=CollectorRegistry.register)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = Path(scratch)
        with watched as register:
            result = mpf.run(SCENARIO, out=folder / "run", runtime={"metrics_port": port})
        mpf.compare(SCENARIO, {"exchange.scheme": ["point"]}, runs=2, baselines=False, out=folder / "comparison")
        for file in folder.glob("*/*"):
            name = file.relative_to(folder).as_posix()
            yield f"{name}: exists"
            if file.suffix == ".csv":
                yield from (f"{name}: has column {column}" for column in file.read_text().splitlines()[0].split(","))
        yield from (f"run/summary.json: has key {key}" for key in dotted(result.summary))
        yield from (
            f"run/events.jsonl: {event['event']} has {key}"
            for event in result.events
            for key in event
            if event["event"] != "warning"
        )
    for family in register.call_args.args[0].collect():
        yield from (f"metric {sample.name}: {family.type} by {sorted(sample.labels)}" for sample in family.samples)


def broken(promised, offered):
    """What a program written against one list would miss in the other. A new argument or key needs a default."""
    # A default record may gain fields. The default of each field is a fact of its own.
    promised, offered = (
        {re.sub(r"(to TableOptions)\(.*", r"\1", fact) for fact in facts} for facts in (promised, offered)
    )
    required = {fact for fact in promised | offered if fact.endswith(" is required")}
    known = {fact.partition(":")[0] for fact in promised}
    demands = {fact for fact in required - promised if fact.partition(":")[0] in known}
    return sorted((promised - offered - required) | demands)


if __name__ == "__main__":
    pages = (Path(mpf.__file__).parents[1] / "docs").glob("*.md")
    code = " ".join(span for page in pages for span in re.findall(r"```.*?```|`[^`]+`", page.read_text(), re.DOTALL))
    documented = set(re.findall(r"\w+", code))
    print(*sorted({*python(documented.__contains__), *commands(), *scenario_keys(), *outputs()}), sep="\n")
