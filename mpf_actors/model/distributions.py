"""The distributions that a model returns, and the base class for a user's own.

Parameters are arrays that broadcast against `(rows, samples)`, or against `(rows, samples, size)`
where the value is a vector.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.numerics.special import log_gamma
from mpf_actors.model.random import Random

Shape = tuple[int, ...]


class _ShapeUnlessSet:
    """Unlike a property, it gives way to an instance's own attribute, and a dataclass sees no default in it."""

    def __get__(self, law: "Distribution | None", owner: type | None = None) -> Shape:
        if law is None:
            raise AttributeError("shape")
        return law._shape_of_parameters()


class Distribution:
    """Subclass it with `quantile` (or `sample`) to draw from it, and `log_density` to weigh by it."""

    #: What the parameters broadcast to, unless one of them has this name.
    shape: Any = _ShapeUnlessSet()
    _may_state_shape = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._may_state_shape = isinstance(inspect.getattr_static(cls, "shape"), property | cached_property | tuple)

    @property
    def _broadcast_shape(self) -> Shape:
        """The shape that the library goes by. A subclass may state it, as a tuple from a property called `shape`."""
        if self._may_state_shape and isinstance(stated := self.shape, tuple):
            return stated
        return self._shape_of_parameters()

    def _shape_of_parameters(self) -> Shape:
        """What the parameters broadcast to. Attributes whose names start with an underscore are not parameters."""
        shapes = {
            name: np.shape(value)
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray | list | tuple) and not name.startswith("_")
        }
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            advice = (
                "" if type(self).__module__ == __name__ else ". Start the name of a look-up table with an underscore"
            )
            raise ValueError(f"{type(self).__name__}'s parameters do not broadcast: {listed}{advice}") from None

    @property
    def _is_correlated(self) -> bool:
        """Whether it ties components or sensors together, and so cannot be drawn row by row."""
        return False

    def quantile(self, probability: Floats) -> Floats:
        """The inverse of the distribution function, element by element."""
        raise NotImplementedError(f"{type(self).__name__} needs a quantile or a sample method")

    def sample(self, random: Random, shape: Shape) -> Floats:
        """Draws of the given shape, from `random.uniform(*shape[1:])` or `random.normal(*shape[1:])`."""
        return self.quantile(random.uniform(*shape[1:]))

    def log_density(self, value: Floats) -> Floats:
        """The log density or log probability, element by element."""
        raise NotImplementedError(f"{type(self).__name__} has no density")

    def joint_log_density(self, value: Floats) -> Floats:
        """The log density of a vector along the last axis, leaving out the elements that are nan."""
        return np.where(np.isnan(value), 0.0, self.log_density(without_gaps(value))).sum(axis=-1)


@dataclass(frozen=True)
class Exactly(Distribution):
    """What a plain array stands for: the model has computed, or drawn, the value itself."""

    value: Floats

    def sample(self, random: Random, shape: Shape) -> Floats:
        return np.broadcast_to(self.value, shape)

    def log_density(self, value: Floats) -> Floats:
        raise TypeError("a plain array has no density: return a distribution such as mpf.Normal(mean, std)")


@dataclass(frozen=True)
class Uniform(Distribution):
    """Every value between `low` and `high` is equally likely."""

    low: Any
    high: Any

    def quantile(self, probability: Floats) -> Floats:
        return self.low + probability * np.subtract(self.high, self.low)

    def log_density(self, value: Floats) -> Floats:
        inside = (value >= self.low) & (value <= self.high)
        return np.log(inside / np.subtract(self.high, self.low))


@dataclass(frozen=True)
class StudentT(Distribution):
    """Heavier tails than a normal distribution, the more so the fewer the degrees of freedom."""

    degrees: Any
    mean: Any = 0.0
    scale: Any = 1.0

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import stdtrit

        return self.mean + self.scale * stdtrit(self.degrees, probability)

    def log_density(self, value: Floats) -> Floats:
        degrees = np.asarray(self.degrees, float)
        constant = log_gamma((degrees + 1) / 2) - log_gamma(degrees / 2) - np.log(degrees * np.pi) / 2
        squared = ((value - self.mean) / self.scale) ** 2
        return constant - np.log(self.scale) - (degrees + 1) / 2 * np.log1p(squared / degrees)


class Family(NamedTuple):
    """What the library asks of a `scipy.stats` family besides quantiles and densities, without the slow import."""

    name: str
    mean: Callable[..., Floats]


class FromScipy(Distribution):
    """What a frozen `scipy.stats` distribution stands for. A subclass that does its own arithmetic has a `Family`."""

    _law: Any

    def __init__(self, frozen: Any) -> None:
        self._law, self._arguments, self._keywords = frozen.dist, frozen.args, frozen.kwds

    def _floats(self) -> list[Floats]:
        return [np.asarray(argument, float) for argument in self._arguments]

    def _shape_of_parameters(self) -> Shape:
        return np.broadcast_shapes(*map(np.shape, (*self._arguments, *self._keywords.values())))

    def quantile(self, probability: Floats) -> Floats:
        return self._law.ppf(probability, *self._arguments, **self._keywords)

    def log_density(self, value: Floats) -> Floats:
        density = self._law.logpmf if hasattr(self._law, "logpmf") else self._law.logpdf
        return density(value, *self._arguments, **self._keywords)


@dataclass(frozen=True)
class Independent(Distribution):
    """What a tuple stands for: one scalar distribution for each element of a vector."""

    elements: tuple[Distribution, ...]

    def _shape_of_parameters(self) -> Shape:
        return (*np.broadcast_shapes(*(element._broadcast_shape for element in self.elements)), len(self.elements))

    def sample(self, random: Random, shape: Shape) -> Floats:
        return np.stack([element.sample(random, shape[:-1]) for element in self.elements], axis=-1)

    def log_density(self, value: Floats) -> Floats:
        densities = [element.log_density(value[..., index]) for index, element in enumerate(self.elements)]
        return np.stack(np.broadcast_arrays(*densities), axis=-1)

    def joint_log_density(self, value: Floats) -> Floats:
        """Element by element, as NumPy is slow to sum over a short last axis."""
        total: Any = 0.0
        for index, element in enumerate(self.elements):
            is_missing = np.isnan(own := value[..., index])
            density = element.log_density(without_gaps(own))
            total = total + (np.where(is_missing, 0.0, density) if is_missing.any() else density)
        return total


class Mixture(Distribution):
    """One of several distributions, picked for each component or sensor by itself.

    With `shared=True` one pick a step holds for all components, or for all sensors.
    """

    def __init__(self, parts: Sequence[Any], weights: Sequence[Any] | None = None, shared: bool = False) -> None:
        self.parts, self.shared = [as_distribution(part) for part in parts], shared
        given = [1.0] * len(parts) if weights is None else [np.asarray(weight) for weight in weights]
        if not parts or len(given) != len(parts) or any(np.any(np.less(weight, 0)) for weight in given):
            raise ValueError(f"a mixture of {len(parts)} parts needs as many weights, none negative")
        if any(isinstance(part, Mixture) and part.shared for part in self.parts):
            raise ValueError("a shared mixture cannot be part of another mixture. List all parts in one")
        if self._is_correlated and not shared:
            raise ValueError("a Normal with a correlation can only be part of a mixture with shared=True")
        self.weights = [np.asarray(weight) / sum(given) for weight in given]

    def _shape_of_parameters(self) -> Shape:
        return np.broadcast_shapes(*(part._broadcast_shape for part in self.parts))

    @property
    def _is_correlated(self) -> bool:
        return any(part._is_correlated for part in self.parts)

    def sample(self, random: Random, shape: Shape) -> Floats:
        return self._picked(lambda part: part.sample(random, shape), random, shape)

    def _picked(self, draw: Callable[[Distribution], Floats], random: Random, shape: Shape) -> Floats:
        rest = (random.common() if self.shared else random).uniform(shape[1])
        draws = draw(self.parts[0])
        for part, passed in zip(self.parts[1:], self.weights, strict=False):
            rest = rest - passed
            picked = rest.reshape(rest.shape + (1,) * (len(shape) - 2)) > 0
            draws = np.where(picked, draw(part), draws)
        return draws

    def log_density(self, value: Floats) -> Floats:
        return self.blend([part.log_density(value) for part in self.parts])

    def joint_log_density(self, value: Floats) -> Floats:
        return self.blend([part.joint_log_density(value) for part in self.parts])

    def blend(self, log_densities: Sequence[Floats]) -> Floats:
        """The mixture's log density, from that of each part."""
        terms = [np.log(weight) + part for weight, part in zip(self.weights, log_densities, strict=True)]
        return np.logaddexp.reduce(np.broadcast_arrays(*terms))


def without_gaps(values: Floats) -> Floats:
    """A one for each nan, whose density is then left out. Nearly any distribution can score a one, even a table."""
    return np.where(np.isnan(values), 1.0, values)


def as_distribution(returned: Any) -> Distribution:
    """The distribution that a model's return value stands for."""
    if isinstance(returned, Distribution):
        return returned
    if isinstance(returned, tuple | list):
        elements = tuple(map(as_distribution, returned))
        if any(element._is_correlated for element in elements):
            raise ValueError("a Normal with a correlation cannot stand in a tuple. Return one for the whole vector")
        return Independent(elements)
    if hasattr(returned, "dist") and hasattr(returned, "ppf"):
        return FromScipy(returned)
    if isinstance(returned, np.ndarray | np.number | float | int):
        return Exactly(np.asarray(returned, float))
    raise TypeError(f"expected a distribution, an array or a tuple of them, but got {returned!r:.60}")
