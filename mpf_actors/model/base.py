"""The class that users subclass to describe a system, and the step that its methods are told of."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_origin, get_type_hints

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError
from mpf_actors.model.distributions import as_distribution
from mpf_actors.model.random import Random
from mpf_actors.parameters import checked

if TYPE_CHECKING:
    from mpf_actors.tables import Series

REQUIRED = inspect.Parameter.empty
# A model's methods are written against these, so a scenario cannot set them.
_NAMING = ("state", "angles", "position", "channels", "state_counts")


@dataclass(slots=True)  # one is made for every call of the model, and a frozen one takes four times as long
class Step:
    """When, and for what, a model's method is being called.

    `component` and `sensor` are integer arrays that broadcast against the leading axes of the states,
    so `self.noise[step.sensor]` picks each row's own parameter.
    """

    number: int
    time: float
    dt: float
    inputs: Floats
    component: Ints
    sensor: Ints
    _random: Random = field(repr=False)
    _samples: int = field(repr=False)
    #: The id of the filter that each row belongs to.
    _filters: Ints = field(repr=False)

    def draw(self, distribution: Any) -> Floats:
        """One draw for each sample, for a transition that is easier to simulate than to write down."""
        law = as_distribution(distribution)
        if law._is_correlated:
            raise ValueError("step.draw cannot tie components together. Return the Normal with the correlation")
        vector = law._broadcast_shape[2:] if len(law._broadcast_shape) > 1 else law._broadcast_shape
        return law.sample(self._random, (len(self.component), self._samples, *vector))


@dataclass(frozen=True)
class MadeWith:
    """What a model's own constructor was given, as it may keep that under other names. It stays in this process."""

    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return MadeWith, ()


class Model:
    """A state-space model, written once for simulation and for every filter, partition and back end.

    Class attributes are parameters: `MyModel(noise=2)` overrides one, and so does a scenario's `[model]`.
    Methods get NumPy arrays whose leading axes are a batch, and must treat those element by element.
    A vector's coordinates come next, and a stack of several components adds one last axis.
    """

    #: How many components there are, or their names.
    components: int | Sequence[str] = 1
    #: Names of each component's coordinates. Without any, a component is one number and has no axis.
    state: Sequence[str] = ()
    #: The coordinates that are angles in radians, and so average on the circle.
    angles: Sequence[str] = ()
    #: The `(lowest, highest)` values that the state can take: one pair for all coordinates, or pairs by name.
    state_bounds: Mapping[str, tuple[float, float]] | tuple[float, float] | None = None
    #: The coordinates that are whole numbers from zero up, or True for all.
    state_counts: Sequence[str] | bool = ()
    #: The coordinates that place a moving component in space.
    position: Sequence[str] = ()
    #: `(components, 2 or 3)` places of components that stay put.
    component_positions: Floats | None = None
    #: How many sensors there are, or their names. By default each component has one.
    sensors: int | Sequence[str] | None = None
    #: Names of the numbers that each sensor reports. Without any, a reading is one number.
    channels: Sequence[str] = ()
    #: `(sensors, 2 or 3)` places of the sensors.
    sensor_positions: Floats | None = None
    #: The distance past which a component contributes nothing to a sensor.
    sensing_range: float = math.inf
    #: `step.dt` in a simulation, and before the first row of a file.
    time_step: float = 1.0
    #: What `time_step`, `step.time` and `step.dt` count when readings have dates, such as "days". Absent, seconds.
    time_unit: Any = None

    def __new__(cls, /, *arguments: Any, **parameters: Any) -> Self:
        model = super().__new__(cls)
        if cls.__init__ is not Model.__init__:
            vars(model)["_made_with"] = MadeWith(arguments, parameters)
        return model

    def __init__(self, **parameters: Any) -> None:
        kind: Any = type(self)
        declared = parameters_of(kind)
        values = checked(parameters, {name: hint for name, (hint, _) in declared.items()}, "model")
        for name, (_, default) in declared.items():
            if default is REQUIRED and name not in values:
                raise InputError(f"model.{name}: {kind.__name__} needs this parameter")
        vars(self).update(values)
        self._given = values
        self.setup()

    def setup(self) -> None:
        """Derive whatever follows from the parameters."""

    def calibrate(self, readings: "Series") -> None:
        """Adapt to a file before it is filtered: its column names, and its calibration steps."""

    def screen(self, readings: Floats) -> Mapping[int, str]:
        """Sees each step's real readings first, in order. Returns those to set aside, each with why: "is stuck"."""
        return {}

    def state_of(self, component: int) -> Sequence[str]:
        """Names of one component's coordinates. Override it if components differ in size."""
        return self.state

    def parents(self, component: int) -> Sequence[int]:
        """The other components that this one's transition reads."""
        return ()

    def reads(self, sensor: int) -> Sequence[int]:
        """The components that a sensor reads. Override it and `observation` gets them stacked."""
        return (sensor,)

    if TYPE_CHECKING:
        prior: Any  # takes `step` or not, as the model likes
    else:

        def prior(self) -> Any:
            """The state before the first step. Add a `step` argument if it differs by component."""
            raise NotImplementedError(f"{type(self).__name__} needs a prior method")

    def transition(self, own: Floats, parents: Floats, step: Step) -> Any:
        """A component's next state: a distribution, an array, or a tuple with one per coordinate."""
        raise NotImplementedError(f"{type(self).__name__} needs a transition method")

    def contribution(self, own: Floats, step: Step) -> Floats:
        """What `step.component` adds to `step.sensor`. Override it and `observation` gets the sum."""
        raise NotImplementedError

    def observation(self, seen: Floats, step: Step, /) -> Any:
        """The distribution of a sensor's reading, or a tuple with one per channel."""
        raise NotImplementedError(f"{type(self).__name__} needs an observation method")


def overrides(model: Model, method: str) -> bool:
    return getattr(type(model), method) is not getattr(Model, method)


@cache
def parameters_of(kind: Any) -> dict[str, tuple[Any, Any]]:
    """The annotation and default of each parameter that a class declares as an attribute."""
    declared: dict[str, tuple[Any, Any]] = {}
    for ancestor in reversed(kind.__mro__):
        if ancestor in Model.__mro__:
            continue
        hints = _own_hints(ancestor)
        for name in dict.fromkeys([*hints, *vars(ancestor)]):
            default = vars(ancestor).get(name, REQUIRED)
            is_code = default is not REQUIRED and (callable(default) or hasattr(default, "__get__"))
            if not (name.startswith("_") or name in _NAMING or is_code or get_origin(hints.get(name)) is ClassVar):
                is_new = name not in declared or (declared[name][0] is float and isinstance(default, np.ndarray | list))
                inherited = _type_like(default) if is_new else declared[name][0]
                declared[name] = hints.get(name, inherited), default
    return declared


def _own_hints(kind: type) -> dict[str, Any]:
    own = inspect.get_annotations(kind)
    try:
        return get_type_hints(
            type("", (), {"__annotations__": own, "__module__": kind.__module__}), include_extras=True
        )
    except NameError:  # annotations that only a type checker can resolve
        return dict.fromkeys(own, Any)


def _type_like(default: Any) -> Any:
    for kind in (bool, str, float, Path, np.ndarray):
        if isinstance(default, kind):
            return kind
    return int | float if isinstance(default, int) else Any
