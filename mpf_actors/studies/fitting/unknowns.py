"""The parameters to estimate, as one vector on a scale that has no bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from itertools import compress
from typing import Any, get_args

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError, MpfError, suggestion
from mpf_actors.inputs.scenarios.models import arguments_of, built, model_parameters
from mpf_actors.model.base import Model
from mpf_actors.parameters import admits

#: Bounds by name, or only the names.
Wanted = Mapping[str, Any] | Sequence[str]

_INSIDE = 0.05  # how far inside a start on a bound is put, as a share of the range or of the bound's size
_FURTHEST = 30.0  # on the free scale; beyond it a value would round to its bound


class Unknowns:
    """A point is a vector on the free scale: a logit between two bounds, a logarithm beside one, or else an asinh."""

    def __init__(self, model: Model, wanted: Wanted) -> None:
        declared = model_parameters(type(model))
        bounds = _by_name(wanted, declared)
        self._kind, self._given = type(model), arguments_of(model, next(iter(bounds)))
        self._like = {name: self._given.get(name, declared[name][1]) for name in bounds}
        #: Where each number of a parameter stands in a point, in the parameter's own shape. It is -1 if it is fixed.
        self.entries: dict[str, Ints] = {}
        self.labels: list[str] = []
        self._starts, columns = dict[str, Floats](), []
        for name, pair in bounds.items():
            self._starts[name] = start = _start(name, self._like[name], declared[name][0])
            is_symmetric = self._must_be_symmetric(name)
            low, high = _limits(name, pair, declared[name][0], start)
            if is_symmetric:  # what an annotation asks of a variance does not hold for a covariance
                low, high = np.where(np.eye(len(start)), [low, high], _limits(name, pair, Any, start))
            is_free = (low < high) & (np.tri(len(start), dtype=bool) if is_symmetric else True)
            places = np.where(is_free, len(self.labels) + np.cumsum(is_free).reshape(start.shape) - 1, -1)
            self.entries[name] = np.maximum(places, places.T) if is_symmetric else places
            self.labels += compress(_labels(name, start.shape), is_free.ravel())
            columns.append(np.array([start, low, high])[:, is_free])
        self.start, self.low, self.high = np.concatenate(columns, axis=1)
        for index in np.flatnonzero((self.start < self.low) | (self.start > self.high))[:1]:
            raise InputError(
                f"estimate.{self.labels[index]}: it starts from the model's value of {self.start[index]:g}, which is "
                f"outside its bounds of {self.low[index]:g} to {self.high[index]:g}. Change the value or the bounds."
            )
        self.is_bounded = np.isfinite(self.low) | np.isfinite(self.high)
        #: Within these distances of zero, the scale of an entry without bounds is about even.
        self.scales = np.where(self.start == 0, 1.0, np.clip(1.0, np.abs(self.start), 10 * np.abs(self.start)))
        inside = _INSIDE * np.where(np.isfinite(self.high - self.low), self.high - self.low, self.scales)
        self.first = self.point(self.start + inside * (self.start == self.low) - inside * (self.start == self.high))

    def __len__(self) -> int:
        return len(self.start)

    @np.errstate(all="ignore")
    def point(self, values: Floats) -> Floats:
        above, below = (np.where(gap < np.inf, np.log(gap), 0.0) for gap in (values - self.low, self.high - values))
        return np.where(self.is_bounded, above - below, np.arcsinh(values / self.scales))

    def values(self, free: Floats, entries: Ints | None = None) -> Floats:
        """The reverse of `point`. With `entries`, each row of `free` is of that entry."""
        entries = np.arange(len(self)) if entries is None else entries
        values, column = np.empty(free.shape), (-1, *(1,) * (free.ndim - 1))
        kinds = np.isfinite(self.low[entries]) + 2 * np.isfinite(self.high[entries])
        for kind in set(kinds.tolist()):
            rows = kinds == kind
            low, high, scale = (each[entries[rows]].reshape(column) for each in (self.low, self.high, self.scales))
            some = np.clip(free[rows], *(-_FURTHEST, _FURTHEST) if kind == 3 else (-700, 700))
            if kind == 3:
                values[rows] = low + (high - low) / (1 + np.exp(-some))
            else:
                values[rows] = (
                    low + np.exp(some) if kind == 1 else high - np.exp(-some) if kind else scale * np.sinh(some)
                )
        return values

    def slopes(self, point: Floats) -> Floats:
        """Of the values, against the free scale."""
        return (self.values(point + 1e-4) - self.values(point - 1e-4)) / 2e-4

    def by_name(self, numbers: Floats, fixed: float | None = None) -> dict[str, Any]:
        """Numbers that are `fixed` get that, or else their value."""
        arrays = {
            name: np.where(places < 0, self._starts[name] if fixed is None else fixed, numbers[places])
            for name, places in self.entries.items()
        }
        return {name: array if array.ndim else float(array) for name, array in arrays.items()}

    def model(self, point: Floats) -> Model:
        """Made anew, so that its `setup` sees the values."""
        return self._made(self.by_name(self.values(point)))

    def index(self, label: str) -> int:
        by_label = {known: index for index, known in enumerate(self.labels)}
        if (bare := str(label).replace(" ", "")) not in by_label:
            raise InputError(f'profile: "{label}" is not a number that is estimated. {suggestion(bare, by_label)}')
        return by_label[bare]

    def _made(self, values: dict[str, Any]) -> Model:
        """A list or a tuple stays one."""
        for name, value in values.items():
            if isinstance(like := self._like[name], list | tuple):
                values[name] = (list if isinstance(like, list) else tuple)(value.tolist())
        return built(self._kind, self._given | values)

    def _must_be_symmetric(self, name: str) -> bool:
        """Whether it is a matrix like a covariance, which the model refuses if one side of it moves."""
        start = self._starts[name]
        if start.ndim != 2 or len(start) < 2 or not np.array_equal(start, start.T):
            return False
        nudge = _INSIDE * np.abs(start.diagonal()).min() * np.eye(len(start), k=1)
        return not self._accepts(name, start + nudge) and self._accepts(name, start + (nudge + nudge.T) / 2)

    def _accepts(self, name: str, value: Floats) -> bool:
        try:
            self._made({name: value})
        except MpfError:
            return False
        return True


def _by_name(wanted: Wanted, declared: Mapping[str, Any]) -> dict[str, Any]:
    if not wanted or not isinstance(wanted, Mapping | Sequence):
        raise InputError('estimate: name the parameters and their bounds, as in {"coupling": (0, 1)}')
    names = [wanted] if isinstance(wanted, str) else wanted
    bounds = dict(wanted) if isinstance(wanted, Mapping) else dict.fromkeys(names)
    for name in (name for name in bounds if name not in declared):
        raise InputError(f"estimate.{name}: the model has no such parameter. {suggestion(str(name), declared)}")
    return bounds


def _start(name: str, value: Any, hint: Any) -> Floats:
    if name in ("components", "sensors") or (admits(hint, int) and not admits(hint, float, np.ndarray)):
        raise InputError(f"estimate.{name}: it is a whole number, and only real numbers can be estimated")
    try:
        start = np.asarray(value)
    except ValueError:  # rows of unequal length
        start = np.asarray(None)
    if start.dtype.kind not in "iuf" or not start.size or not np.isfinite(start).all():
        raise InputError(
            f"estimate.{name}: a fit starts from the model's value, and {value!r:.60} is not a finite number. "
            f"Set model.{name}."
        )
    return start.astype(float)


def _limits(name: str, pair: Any, hint: Any, start: Floats) -> Floats:
    """`(2, ...)` bounds for each entry, within any that the parameter's annotation sets."""
    try:
        ends = zip((None, None) if pair is None else pair, (-math.inf, math.inf), strict=True)
        low, high = (np.broadcast_to(np.asarray(no if end is None else end, float), start.shape) for end, no in ends)
    except (TypeError, ValueError):
        low = high = np.array(np.nan)
    if not ((low < high) | (low == high) & (low == start)).all() or not (low < high).any():
        raise InputError(
            f"estimate.{name}: {pair!r:.60} should be a lower and a higher bound, such as (0, 1). To fix an entry of "
            "an array, give its value as both."
        )
    least = min(_marks(hint, Ge | Gt), default=-math.inf)  # a union may have several, and the loosest holds
    most = max(_marks(hint, Le | Lt), default=math.inf)
    if (low > most).any() or (high < least).any():
        raise InputError(f"estimate.{name}: the model allows it only from {least:g} to {most:g}")
    return np.array([np.maximum(low, least), np.minimum(high, most)])


def _marks(hint: Any, kinds: Any) -> Iterator[float]:
    for part in get_args(hint):
        yield from astuple(part) if isinstance(part, kinds) else _marks(part, kinds)


def _labels(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in np.ndindex(shape)]
