"""Copies of a model's methods in which `np.asarray`, `math.exp`, `max` and the like accept a stand-in.

NumPy lets an object take over arithmetic, but not its conversion to an array. So the copies get globals of their own,
with other functions under those names. Given no stand-in, each does as the original.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mpf_actors.model.base import Model
from mpf_actors.studies.fitting.per_particle.stand_in import StandIn

Function = Callable[..., Any]


def make_lenient(model: Model) -> None:
    """It changes only this instance, and neither its class nor any module."""
    scopes: dict[int, dict[str, Any]] = {}

    def copied(function: FunctionType) -> FunctionType:
        if (key := id(own := function.__globals__)) not in scopes:
            scopes[key] = {"max": _TWINS[id(max)], "min": _TWINS[id(min)]}
            for name, value in list(own.items()):
                is_helper = isinstance(value, FunctionType) and value.__globals__ is own
                scopes[key][name] = copied(value) if is_helper else _TWINS.get(id(value), value)
        copy = FunctionType(function.__code__, scopes[key], None, function.__defaults__, function.__closure__)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    for name in set(dir(type(model))) - set(vars(model)):
        method = next(vars(kind)[name] for kind in type(model).__mro__ if name in vars(kind))
        if isinstance(method, FunctionType) and method is not vars(Model).get(name):
            vars(model)[name] = MethodType(copied(method), model)


def _twin(original: Function, other: Function) -> Function:
    def either(*arguments: Any, **options: Any) -> Any:
        return (other if any(map(_has_stand_in, arguments)) else original)(*arguments, **options)

    return either


def _has_stand_in(value: Any) -> bool:
    return isinstance(value, StandIn) or (isinstance(value, list | tuple) and any(map(_has_stand_in, value)))


def _as_array(value: Any, *_: Any, **__: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    parts = list(map(_as_array, value))
    units = np.eye(len(parts)).reshape(len(parts), -1, *(1,) * np.ndim(parts[0]))
    return sum(unit * part for unit, part in zip(units, parts, strict=True))


def _broadcast(value: StandIn, shape: Any) -> Any:
    spread = partial(np.broadcast_to, shape=shape)
    return spread(value.beside(np.size(shape))) if value.now.is_batch(spread(0)) else value.rearranged(spread)


def _stacked(arrays: Any, *arguments: Any, **options: Any) -> np.ndarray:
    """Those that depend on a parameter have an entry for each particle, where the others may have one in all."""
    return np.stack(np.broadcast_arrays(*arrays), *arguments, **options)


def _with(module: ModuleType, twins: dict[str, Function]) -> dict[int, Any]:
    """Twins of the module and of those functions, by the identity of the originals."""
    twin = ModuleType(module.__name__)
    vars(twin).update(vars(module) | twins)
    return {id(module): twin} | {id(getattr(module, name)): function for name, function in twins.items()}


_OF_NUMPY: dict[str, Function] = dict.fromkeys(("array", "asarray", "asanyarray", "ascontiguousarray"), _as_array) | {
    "atleast_1d": lambda value: _as_array(value) * np.ones(1),
    "broadcast_to": _broadcast,
    "full": lambda shape, value, *_, **__: _broadcast(value, shape),
}
_OF_MATH = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "sin", "cos", "tan", "tanh", "pow", "floor", "ceil")
_TWINS = {
    **_with(np, {name: _twin(getattr(np, name), other) for name, other in _OF_NUMPY.items()} | {"stack": _stacked}),
    **_with(math, {name: _twin(getattr(math, name), getattr(np, name)) for name in _OF_MATH}),
    id(max): _twin(max, lambda first, second, *more: reduce(np.maximum, (second, *more), first)),
    id(min): _twin(min, lambda first, second, *more: reduce(np.minimum, (second, *more), first)),
}
