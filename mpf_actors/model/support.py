"""The values that a model's state can take, and the guard that keeps all others from the model.

Gaussian summaries, jitter, ensemble transforms and sigma points all make up states. Whatever made one up, it is
moved into the support on its way into the model's method.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.errors import InputError, suggestion
from mpf_actors.model.base import Model, Step
from mpf_actors.model.elementary import kernel

if TYPE_CHECKING:
    from mpf_actors.model.structure import Structure

#: A value past a bound comes back inside by this share of its excess, since a logarithm cannot take the bound itself.
_REBOUND = 1e-3
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Support:
    """For each coordinate of the state, its bounds and whether it is a whole number."""

    low: Floats
    high: Floats
    whole: Mask
    #: False if it was found by trying the model out, which then has no licence to leave it.
    is_declared: bool = True

    @classmethod
    def declared(cls, model: Model, names: Sequence[str], name_of: Ints) -> "Support | None":
        """`name_of` gives each coordinate's place among the `names`. A component of one number has the name ""."""
        bounds, counts = model.state_bounds, model.state_counts
        if not isinstance(bounds, Mapping):
            bounds = {} if bounds is None else dict.fromkeys(names, bounds)
        counts = list(names) * counts if isinstance(counts, bool) else [counts] if isinstance(counts, str) else counts
        for key, given in (("state_bounds", bounds), ("state_counts", counts)):
            for name in set(given) - set(names):
                raise InputError(f'model.{key}: no coordinate is called "{name}". {suggestion(str(name), names)}')
        pairs = [_pair(bounds.get(name, (0.0 if name in counts else -math.inf, math.inf))) for name in names]
        low, high = np.ascontiguousarray(np.array(pairs)[name_of].T)
        return cls(low, high, np.array([name in counts for name in names])[name_of]) if bounds or counts else None

    def repeated(self, runs: int) -> "Support":
        return Support(np.tile(self.low, runs), np.tile(self.high, runs), np.tile(self.whole, runs), self.is_declared)

    def confined(self, values: Floats, coordinates: Ints, axis: int = 1) -> Floats:
        """The values moved into the support. `coordinates` broadcasts against them, and `axis` runs over samples.

        Counts are rounded up in an evenly spread share of the samples, so that their mean stays what it was.
        """
        shape = (math.prod(values.shape[:axis]), values.shape[axis], math.prod(values.shape[axis + 1 :]))
        places = np.empty((*values.shape[:axis], 1, *values.shape[axis + 1 :]), np.int64)
        places[...] = coordinates
        limits = self.low, self.high, self.whole
        return _confined(plain(values).reshape(shape), places.reshape(shape[::2]), *limits).reshape(values.shape)


class Guarded:
    """A model's methods, and their Jacobians, with their arguments confined to its support."""

    def __init__(self, structure: "Structure", support: Support) -> None:
        self._structure, self._support = structure, support

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if (kind := name.removesuffix("_jacobian")) not in ("transition", "contribution", "observation"):
            raise AttributeError(name)
        method, confine = getattr(self._structure.model, name), getattr(self, f"_{kind}")
        return lambda *given: method(*confine(*given), given[-1])

    def _transition(self, own: Floats, parents: Floats, step: Step) -> tuple[Floats, ...]:
        stack = self._structure.parents.table(step.component[:, 0], parents.shape[-1])
        return self._single(own, step), self._stacked(parents, stack)

    def _contribution(self, own: Floats, step: Step) -> tuple[Floats, ...]:
        return (self._single(own, step),)

    def _observation(self, seen: Floats, step: Step) -> tuple[Floats, ...]:
        structure = self._structure
        if structure.stacked and structure.reads is not None:
            return (self._stacked(seen, structure.reads.table(step.sensor[:, 0], seen.shape[-1])),)
        return (seen if structure.additive else self._single(seen, step),)

    def _single(self, values: Floats, step: Step) -> Floats:
        coordinates = self._structure.starts[step.component]
        if self._structure.is_vector:
            coordinates = coordinates[..., None] + np.arange(values.shape[-1])
        return self._support.confined(values, coordinates, axis=step.component.ndim - 1)

    def _stacked(self, values: Floats, components: Ints) -> Floats:
        coordinates = self._structure.starts[components][:, None]
        if self._structure.is_vector:  # smaller components are padded with nan, which any bounds leave alone
            coordinates = coordinates[:, :, None] + np.arange(values.shape[-2])[:, None]
        return self._support.confined(values, np.minimum(coordinates, self._structure.dimension - 1))


@kernel
def _confined(values: Floats, places: Ints, lows: Floats, highs: Floats, wholes: Mask) -> Floats:
    """`(rows, samples, columns)` values, of the coordinates at `(rows, columns)` places."""
    confined = np.empty_like(values)
    for row in range(len(values)):
        for column in range(values.shape[2]):
            low, high, is_whole = lows[places[row, column]], highs[places[row, column]], wholes[places[row, column]]
            for sample in range(values.shape[1]):
                value = values[row, sample, column]
                if value < low or value > high:
                    excess = low - value if value < low else value - high
                    back = 0.0 if is_whole else _REBOUND * np.minimum(excess, high - low)
                    value = low + back if value < low else high - back
                rest = value - np.floor(value)
                if is_whole and rest > 0:
                    value = np.floor(value) + (1.0 if rest > 1 - (0.5 + _GOLDEN * sample) % 1 else 0.0)
                confined[row, sample, column] = value
    return confined


def _pair(bounds: Any) -> tuple[float, float]:
    try:
        low, high = (
            default if given is None else float(given)
            for given, default in zip(bounds, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"model.state_bounds: {bounds!r:.60} should be a lower and a higher number, such as (0, 1)")
    return low, high
