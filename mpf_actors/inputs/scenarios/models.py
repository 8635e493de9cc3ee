"""Makes a model from its parameters, and finds the parameters that make a given model again."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpf_actors.errors import InputError
from mpf_actors.model.base import REQUIRED, MadeWith, Model, parameters_of
from mpf_actors.model.blame import blamed
from mpf_actors.parameters import checked, refuse_unknown


def with_parameters(model: Model, changes: Mapping[str, Any]) -> Model:
    """A model like this one but for some parameters. It is made anew, as its `setup` may derive things from them."""
    refuse_unknown(changes, model_hints(type(model)), "model")
    return built(type(model), {**arguments_of(model, next(iter(changes))), **changes})


def arguments_of(model: Model, varied: str) -> dict[str, Any]:
    """What makes the same model again. If nothing does, the parameter that was to be `varied` is refused."""
    kind, own = type(model), vars(model)
    hints, given = model_hints(kind), {each.name: own[each.name] for each in _arguments(kind) if each.name in own}
    given = {name: given[name] for name in hints if name in given} | made_with(model) | own.get("_given", {})

    def differing() -> list[str]:
        made = built(kind, given)
        plain = [name for name in own if name[0] != "_" and (is_plain(own[name]) or isinstance(own[name], np.ndarray))]
        return [name for name in plain if not _is_same(own[name], getattr(made, name, None))]

    given |= {name: own[name] for name in differing() if name in hints}  # set after it was made
    for name in differing()[:1]:
        raise InputError(
            f"model.{varied}: it cannot be varied, as a {kind.__name__} made anew from this one's "
            f'parameters differs in "{name}". Give every parameter when you make the model.'
        )
    return given


def made_with(model: Model) -> dict[str, Any]:
    """The arguments that its constructor was given, by name."""
    made, names = vars(model).get("_made_with", MadeWith()), [argument.name for argument in _arguments(type(model))]
    given = dict(zip(names, made.arguments, strict=False)) | made.keywords
    return {name: given[name] for name in model_hints(type(model)) if name in given}


def built(kind: Any, values: Mapping[str, Any]) -> Model:
    if kind.__init__ is not Model.__init__ and not _passes_keywords_on(kind):
        values = checked(values, model_hints(kind), "model")
    with blamed(f"setting up {kind.__name__}"):
        model = kind(**values)
    vars(model)["_given"] = {**values, **vars(model).get("_given", {})}
    return model


def model_hints(kind: Any) -> dict[str, Any]:
    return {name: hint for name, (hint, _) in model_parameters(kind).items()}


def model_parameters(kind: Any) -> dict[str, tuple[Any, Any]]:
    """A model's class attributes or, if it has a constructor of its own, that one's arguments."""
    named = {
        argument.name: (Any if argument.annotation is REQUIRED else argument.annotation, argument.default)
        for argument in _arguments(kind, eval_str=True)
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }
    return (parameters_of(kind) if _passes_keywords_on(kind) else {}) | named


def _passes_keywords_on(kind: Any) -> bool:
    return any(argument.kind is argument.VAR_KEYWORD for argument in _arguments(kind))


def _arguments(kind: Any, eval_str: bool = False) -> list[inspect.Parameter]:
    return list(inspect.signature(kind.__init__, eval_str=eval_str).parameters.values())[1:]


def _is_same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=all(np.asarray(each).dtype == float for each in (first, second)))


def is_plain(value: Any) -> bool:
    """Whether a default reads back from TOML as what it is."""
    return isinstance(value, bool | int | float | str)
