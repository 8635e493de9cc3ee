"""A model's declarations as arrays: the size of each component, and who reads whom."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Ragged, offsets, ranges
from mpf_actors.errors import InputError, ModelError, suggestion
from mpf_actors.model.base import Model, overrides
from mpf_actors.model.blame import blamed
from mpf_actors.model.support import Guarded, Support


class Structure:
    """The state vector lists every component's coordinates, in component order."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._single: Structure | None = None
        #: For each run that shares this structure, how many seeds it is past the job's.
        self.seeds: Ints = np.zeros(1, np.int64)
        self.components = _count(model.components, "components")
        self.sensors = self.components if model.sensors is None else _count(model.sensors, "sensors")
        self.channels = max(len(_names(model.channels, "channels")), 1)
        #: Whether `observation` gets the sum of contributions, or a stack of components.
        self.additive = overrides(model, "contribution")
        self.stacked = overrides(model, "reads") and not self.additive

        with blamed("the model's declarations"):
            self._layouts, self._layout_of = _layouts(model, self.components)
            self.parents = self._declared("parents", self.components)
            #: The components that each sensor reads; None if that follows their positions.
            self.reads = self._reads()
        self.is_vector = any(self._layouts)
        self.sizes: Ints = np.array([len(names) or 1 for names in self._layouts])[self._layout_of]
        self.starts = offsets(self.sizes)
        self.dimension = int(self.starts[-1])
        self.widest = int(self.sizes.max())
        names = list(dict.fromkeys(name for layout in self._layouts for name in layout or ("",)))
        by_layout = Ragged.of(map(names.index, layout or ("",)) for layout in self._layouts)
        #: Coordinates of one name have the same number here.
        self.coordinate_kinds = by_layout.take(self._layout_of).values.astype(np.min_scalar_type(len(names)))
        self.angles = self._angles(names)
        self.support = Support.declared(model, names, self.coordinate_kinds)
        #: `(components, axes)` coordinates that place each component in space.
        self.position = self._position()
        if not (isinstance(model.time_step, int | float) and 0 < model.time_step < math.inf):
            raise InputError(f"model.time_step: {model.time_step!r} should be a positive number")

    @property
    def single(self) -> "Structure":
        """That of one run, if this one is `repeated`."""
        return self._single or self

    @property
    def methods(self) -> Any:
        """What filters call in place of the model's own methods, which then meet only states that they can take."""
        single = self.single
        return single.model if single.support is None else Guarded(single, single.support)

    def repeated(self, seeds: Ints) -> "Structure":
        """Several runs as one system, whose components and sensors are those of each run in turn.

        The model is never told: its calls get the numbers of a `single` run.
        """
        many, runs = copy.copy(self), len(seeds)
        many._single, many.seeds = self, seeds
        many.components, many.sensors = runs * self.components, runs * self.sensors
        many.parents = self.parents.repeated(runs, self.components)
        many.reads = self.reads and self.reads.repeated(runs, self.components)
        many.sizes, many.coordinate_kinds, many.angles = (
            np.tile(each, runs) for each in (self.sizes, self.coordinate_kinds, self.angles)
        )
        many.starts, many.dimension = offsets(many.sizes), runs * self.dimension
        many.support = self.support and self.support.repeated(runs)
        many.component_names, many.state_names = self.component_names * runs, self.state_names * runs
        return many

    def confined(self, states: Floats, coordinates: Ints) -> Floats:
        """`(filters, samples, dimension)` states of `(filters, dimension)` coordinates, moved into the support."""
        return states if self.support is None else self.support.confined(states, coordinates[:, None])

    def coordinates(self, components: Ints) -> Ints:
        """Where some components lie in the state vector, end to end."""
        return ranges(self.starts[components], self.sizes[components])

    @cached_property
    def component_names(self) -> list[str]:
        return _numbered(self.model.components, self.components, "x" if not self.is_vector else "")

    @cached_property
    def sensor_names(self) -> list[str]:
        named = self.model.components if self.model.sensors is None else self.model.sensors
        return _numbered(named, self.sensors, "s")

    @cached_property
    def state_names(self) -> list[str]:
        """A column name for each coordinate of the state."""
        if self.components == 1 and self.is_vector and not isinstance(self.model.components, Sequence):
            return list(self._layouts[0])
        layouts = [self._layouts[index] for index in self._layout_of]
        return _dotted(zip(self.component_names, layouts, strict=True))

    @cached_property
    def reading_names(self) -> list[str]:
        """A column name for each channel of each sensor."""
        return _dotted((sensor, self.model.channels) for sensor in self.sensor_names)

    @cached_property
    def component_positions(self) -> Floats | None:
        """`(components, axes)`, where the model places components that stay put."""
        return _places(self.model.component_positions, self.components, "component")

    @cached_property
    def sensor_positions(self) -> Floats | None:
        """`(sensors, axes)`, where the model places its sensors."""
        if self.model.sensor_positions is None and self.model.sensors is None:
            return self.component_positions
        return _places(self.model.sensor_positions, self.sensors, "sensor")

    def _position(self) -> Ints:
        for name in self.model.position:
            if name in self.model.angles:
                raise InputError(f'model.position: "{name}" is an angle, but distances are taken along straight axes')
            for names in self._layouts:
                if name not in names:
                    raise InputError(f'model.position: no coordinate is called "{name}". {suggestion(name, names)}')
        within = [[names.index(name) for name in self.model.position] for names in self._layouts]
        return self.starts[:-1, None] + np.array(within, np.int64)[self._layout_of]

    def _declared(self, method: str, count: int) -> Ragged:
        if not overrides(self.model, method):
            return Ragged(np.zeros(count + 1, np.int64), np.zeros(0, np.int64))
        declared = Ragged.of(map(getattr(self.model, method), range(count)))
        for wrong in np.flatnonzero((declared.values < 0) | (declared.values >= self.components))[:1]:
            raise ModelError(
                f"{method}({declared.rows[wrong]}) names component {declared.values[wrong]}, "
                f"but the components are 0 to {self.components - 1}"
            )
        return declared

    def _reads(self) -> Ragged | None:
        if overrides(self.model, "reads"):
            reads = self._declared("reads", self.sensors)
            for blind in np.flatnonzero(reads.lengths == 0)[:1]:
                raise ModelError(f"reads({blind}) names no component; a sensor must read at least one")
            return reads
        if self.additive and math.isfinite(self.model.sensing_range):
            if not self.model.position or self.sensor_positions is None:
                raise ModelError("a model with a sensing_range must also set position and sensor_positions")
            return None
        if self.additive:
            everything = np.tile(np.arange(self.components), self.sensors)
            return Ragged(np.arange(self.sensors + 1) * self.components, everything)
        if self.components == 1:
            return Ragged(np.arange(self.sensors + 1), np.zeros(self.sensors, np.int64))
        if self.sensors != self.components:
            raise ModelError(
                f"the model has {self.sensors} sensors for {self.components} components, "
                "so it needs a reads or a contribution method"
            )
        return Ragged(np.arange(self.sensors + 1), np.arange(self.sensors))

    def _angles(self, names: list[str]) -> Mask:
        angles = _names(self.model.angles, "angles")
        for name in set(angles) - set(names):
            known = sorted(filter(None, names))
            raise InputError(f'model.angles: no coordinate is called "{name}". {suggestion(name, known)}')
        return np.array([name in angles for name in names])[self.coordinate_kinds]


def _count(declared: Any, key: str) -> int:
    if isinstance(declared, int | np.integer) and not isinstance(declared, bool) and declared > 0:
        return int(declared)
    if isinstance(declared, list | tuple) and declared:
        return len(_names(declared, key))
    raise InputError(f"model.{key}: {declared!r:.60} should be a positive whole number or a list of names")


def _places(given: Any, count: int, noun: str) -> Floats | None:
    if given is not None and (np.ndim(given) != 2 or len(given) != count):
        raise InputError(
            f"model.{noun}_positions: expected a row for each of {count} {noun}s, not shape {np.shape(given)}"
        )
    return None if given is None else np.asarray(given, float)


def _names(declared: Any, key: str) -> tuple[str, ...]:
    if isinstance(declared, str) or not all(isinstance(name, str) for name in declared):
        raise InputError(f'model.{key}: {declared!r:.60} should be a list of names, such as ("x", "y")')
    for name, times in Counter(declared).most_common(1):
        if times > 1:
            raise InputError(f'model.{key}: "{name}" stands twice')
    return tuple(declared)


def _layouts(model: Model, components: int) -> tuple[list[tuple[str, ...]], Ints]:
    """The distinct lists of coordinate names, and which one each component has."""
    if not overrides(model, "state_of"):
        return [_names(model.state, "state")], np.zeros(components, np.int64)
    numbers: dict[tuple[str, ...], int] = {}
    layouts = (_names(model.state_of(component), "state_of") for component in range(components))
    layout_of = np.array([numbers.setdefault(layout, len(numbers)) for layout in layouts])
    return list(numbers), layout_of


def _numbered(declared: Any, count: int, prefix: str) -> list[str]:
    return list(declared) if isinstance(declared, Sequence) else [f"{prefix}{index}" for index in range(count)]


def _dotted(owners: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    return [f"{owner}.{part}" if part else owner for owner, parts in owners for part in parts or ("",)]
