"""A scenario: everything that describes a run, checked."""

import inspect
import os
import tomllib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Lt

from mpf_actors.catalogue import MODELS
from mpf_actors.cluster.settings import Runtime
from mpf_actors.coordinator.memory_guard import refuse_oversized_model
from mpf_actors.errors import InputError
from mpf_actors.exchange import SCHEMES
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.inputs.observations import Observations
from mpf_actors.inputs.scenarios.document import Document, as_toml, fields_of
from mpf_actors.inputs.scenarios.models import built, is_plain, made_with, model_hints, model_parameters
from mpf_actors.inputs.scenarios.plugins import find_class, name_of
from mpf_actors.inputs.sources.keys import anchored_observations
from mpf_actors.inputs.sources.patterns import found
from mpf_actors.methods import METHODS
from mpf_actors.methods.base import Method
from mpf_actors.model.base import REQUIRED, Model
from mpf_actors.network.settings import PRESETS, Network
from mpf_actors.parameters import (
    Count,
    Positive,
    Whole,
    annotations_of,
    build,
    checked,
    choose,
    refuse_unknown,
)
from mpf_actors.partition import POLICIES
from mpf_actors.partition.partition import Blocks
from mpf_actors.partition.policy import Fixed, Policy

FORMAT = 1
_SECTIONS = ("model", "observations", "filter", "exchange", "partition", "network", "output", "runtime")
_TOP = {"format": Count, "seed": Annotated[int, Ge(0), Lt(2**63)], "steps": Count}
TOP_KEYS = (*_TOP, *_SECTIONS)


@dataclass(frozen=True, kw_only=True)
class Output:
    """The keys of `[output]`."""

    #: "auto" writes CSV, but NumPy files for a state of more than 10,000 coordinates.
    tables: Literal["auto", "csv", "npy"] = "auto"
    #: "auto" lists every message, but each step's totals past 2,000 components or sensors.
    ledger: Literal["auto", "messages", "totals"] = "auto"
    report: bool = True
    #: Steps between tests of the readings against the filters' predictions. Zero is never.
    test_every: Whole = 4
    ospa_cutoff: Positive = 100.0
    #: Also record each sensor's own predictive log density.
    likelihood_by_sensor: bool = False
    #: The levels at which each coordinate's quantiles are kept.
    quantiles: tuple[Annotated[float, Gt(0), Lt(1)], ...] = ()
    #: Keep only these components, by number or name, and only every so many steps.
    components: tuple[int | str, ...] = ()
    every: Count = 1

    def __post_init__(self) -> None:
        if len(set(self.quantiles)) < len(self.quantiles):
            raise InputError(f"output.quantiles: a level stands twice in {list(self.quantiles)}")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    model: Model
    seed: int = 0
    steps: int = 100
    observations: Observations
    method: Method
    scheme: Scheme
    blocks: Blocks
    policy: Policy
    network: Network | None
    output: Output
    runtime: Runtime
    #: Where it was read from, if from a file.
    file: Path | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        refuse_oversized_model(self.model, self.method)
        if self.output.components and (self.network or not isinstance(self.policy, Fixed)):
            raise InputError(
                "output.components: the records of a policy and of a network are of all components. Use output.every."
            )

    @classmethod
    def of(cls, document: Document, model: Model | None = None) -> "Scenario":
        """A model given as an object takes the place of `[model]`."""
        refuse_unknown(document.keys, TOP_KEYS, "")
        top = checked({key: value for key, value in document.keys.items() if key in _TOP}, _TOP, "")
        if (version := top.pop("format", FORMAT)) > FORMAT:
            raise InputError(f"format: this scenario has format {version}, and needs a newer mpf-actors")
        partition = document.section("partition")
        blocks = {key: partition.pop(key) for key in annotations_of(Blocks) if key in partition}
        return cls(
            **top,
            observations=build(Observations, anchored_observations(document), "observations"),
            method=_chosen(document, "filter", "method", METHODS, Method, document.section("filter")),
            scheme=_chosen(document, "exchange", "scheme", SCHEMES, Scheme, document.section("exchange")),
            blocks=build(Blocks, blocks, "partition"),
            policy=_chosen(document, "partition", "policy", POLICIES, Policy, partition),
            network=_network(document),
            output=_section(document, "output", Output),
            runtime=_section(document, "runtime", Runtime),
            model=model or _model(document),
            file=document.file,
        )

    @property
    def scheme_name(self) -> str:
        return name_of(type(self.scheme), SCHEMES)

    def to_toml(self) -> str:
        """Every key, defaults included, and every path absolute."""
        return as_toml(self._keys())

    def fingerprint(self) -> dict[str, Any]:
        """The settings that give a checkpoint its meaning."""
        keys = tomllib.loads(self.to_toml())
        sections = {name: keys.get(name, {}) for name in ("model", "filter", "exchange", "partition", "network")}
        dotted = {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
        dotted |= {"network": self.network is not None, "output.tables": self.output.tables}
        dotted["output.quantiles"] = list(self.output.quantiles)
        dotted |= {"output.components": list(self.output.components), "output.every": self.output.every}
        dotted["observations.hold_out"] = self.observations.hold_out
        return {"seed": self.seed} | {key: zlib.crc32(repr(_unplaced(value)).encode()) for key, value in dotted.items()}

    def inputs(self) -> list[Path]:
        """Every file that the run may read: this scenario's own, and whatever a key could name."""
        defaults = [default for _, default in model_parameters(type(self.model)).values()]
        matched = [list(found(files, required=False)) for files in self.observations.patterns]
        return list(_paths([self.file, self._keys(), defaults, matched]))

    def _keys(self) -> dict[str, Any]:
        kind = type(self.model)
        given = {name: value for name, value in made_with(self.model).items() if is_plain(value)}
        given |= vars(self.model).get("_given", vars(self.model))
        parameters = {name: given.get(name, default) for name, (_, default) in model_parameters(kind).items()}
        stated = {name: value for name, value in parameters.items() if name in given or is_plain(value)}
        return {
            "format": FORMAT,
            "seed": self.seed,
            "steps": self.steps,
            "model": {"name": name_of(kind, MODELS), **stated},
            "observations": fields_of(self.observations),
            "filter": {"method": name_of(type(self.method), METHODS), **fields_of(self.method)},
            "exchange": {"scheme": self.scheme_name, **fields_of(self.scheme)},
            "partition": {
                **fields_of(self.blocks),
                "policy": name_of(type(self.policy), POLICIES),
                **fields_of(self.policy),
            },
            "network": self.network and fields_of(self.network),
            "output": fields_of(self.output),
            "runtime": fields_of(self.runtime),
        }


_DEFAULT_CHOICES = {"method": "bootstrap", "scheme": "gaussian", "policy": "fixed"}


def _paths(value: Any) -> Iterator[Path]:
    """A model may take a file's name as plain text, and code is named as `file.py:Class`."""
    if isinstance(value, Path | str):
        yield from (Path(value), Path(str(value).rpartition(":")[0]))
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(inner)


def _unplaced(value: Any) -> Any:
    """A value with only the last part of each absolute path, since files may move."""
    if isinstance(value, list):
        return list(map(_unplaced, value))
    if isinstance(value, dict):
        return {key: _unplaced(inner) for key, inner in value.items()}
    is_placed = isinstance(value, str) and Path(value).is_absolute()
    return value.rpartition(os.sep)[2] if is_placed else value


def _section(document: Document, name: str, kind: Any, defaults: Mapping[str, Any] | None = None) -> Any:
    values = document.anchored(name, document.section(name), annotations_of(kind))
    return build(kind, {**(defaults or {}), **values}, name)


def _chosen(
    document: Document,
    section: str,
    key: str,
    registry: Mapping[str, Any],
    base: type,
    values: dict[str, Any],
) -> Any:
    """The method, scheme or policy that a section names.

    Keys of its rivals are checked and then passed over, so that one scenario can compare them.
    """
    name, path = values.pop(key, _DEFAULT_CHOICES[key]), f"{section}.{key}"
    kind = find_class(name, registry, base, path, document.folder_of(path))
    own = annotations_of(kind)
    rivals = [*registry.values()]
    if set(values).difference(own, *map(annotations_of, [*rivals, Blocks])):  # those of a user's class, now replaced?
        rivals += [find_class(old, registry, base, path, at) for of, old, at in document.former if of == path]
    known = {name: hint for rival in rivals for name, hint in annotations_of(rival).items()} | own
    refuse_unknown(values, [*known, key, *(annotations_of(Blocks) if base is Policy else ())], section)
    for field_, argument in inspect.signature(kind).parameters.items():
        if field_ in own and field_ not in values and argument.default is REQUIRED:
            raise InputError(f"{section}.{field_}: {kind.__name__} has no default for this key, so set it")
    return kind(**{name: value for name, value in checked(values, known, section).items() if name in own})


def _network(document: Document) -> Network | None:
    if "network" not in document.keys:
        return None
    preset = choose(PRESETS, document.section("network").get("preset", "none"), "network.preset")
    return _section(document, "network", Network, preset)


def _model(document: Document) -> Model:
    values = document.section("model")
    if "name" not in values:
        raise InputError(f'model.name: the scenario needs one, either "file.py:Class" or one of {", ".join(MODELS)}')
    kind = find_class(values.pop("name"), MODELS, Model, "model.name", document.folder_of("model.name"))
    return built(kind, document.anchored("model", values, model_hints(kind)))
