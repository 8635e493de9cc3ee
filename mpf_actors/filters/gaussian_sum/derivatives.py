"""Derivatives of one call of the model: from its own Jacobian methods, or by central differences."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.filters.calls import require_shape
from mpf_actors.filters.gaussian_sum.laws import shortest
from mpf_actors.model.distributions import Shape
from mpf_actors.model.elementary import kernel

#: The model's methods that may have a `..._jacobian` beside them.
DIFFERENTIABLE = ("transition", "contribution", "observation")
_SHARE_OF_SPREAD, _SHARE_OF_VALUE = 1e-3, 1e-7


class Slopes(NamedTuple):
    """`(rows, points, outputs, inputs)` derivatives, with each row's filter, outputs and inputs' sources."""

    values: Floats
    rows: Ints
    outputs: Ints
    sources: Ints


def differences(
    function: Callable[[Floats], Floats], values: Floats, spreads: Floats, angles: Mask, axis: int = 1
) -> Floats:
    """`(..., samples, outputs, inputs)` derivatives, from one call with the samples along `axis`.

    Steps follow the belief's `spreads`, so that they suit any units. `function` returns its outputs flat.
    """
    flat = values.reshape(*values.shape[: axis + 1], -1)
    inputs = flat.shape[-1]
    steps = np.fmax(_SHARE_OF_SPREAD * spreads.reshape(flat.shape), _SHARE_OF_VALUE * np.abs(flat))
    steps = np.where(steps > 0, steps, _SHARE_OF_VALUE)
    moved = flat[..., None, :] + steps[..., None, :] * np.vstack([np.eye(inputs), -np.eye(inputs)])
    results = function(moved.reshape(*values.shape[:axis], -1, *values.shape[axis + 1 :]))
    results = results.reshape(*results.shape[:axis], -1, 2, inputs, results.shape[-1])
    return shortest(results[..., 0, :, :] - results[..., 1, :, :], angles).mT / (2 * steps[..., None, :])


def declared(returned: Any, result: Shape, argument: Floats, axis: int = 1) -> Floats:
    """What a Jacobian method returned, in the form of `differences`. `result` is the shape of the mean."""
    inputs = argument.shape[axis + 1 :]
    slopes = np.asarray(returned, float)
    require_shape(slopes.shape, (*result, *inputs))
    return np.broadcast_to(slopes, (*result, *inputs)).reshape(*result[: axis + 1], -1, int(np.prod(inputs)))


def assembled(parts: Sequence[Slopes], shape: Shape) -> Floats:
    """`(filters, points, outputs, dimension)` Jacobians with respect to each filter's own state."""
    jacobians = np.zeros(shape)
    for part in parts:
        rows, outputs, sources = (np.array(array, order="C") for array in part[1:])
        _add(plain(part.values), rows, outputs, sources, jacobians)
    return jacobians


@kernel
def _add(values: Floats, rows: Ints, outputs: Ints, sources: Ints, jacobians: Floats) -> None:
    for row in range(len(rows)):
        for place in range(sources.shape[1]):
            if sources[row, place] >= 0:  # the others are the neighbours', or padding
                column = sources[row, place] % jacobians.shape[3]
                for point in range(values.shape[1]):
                    for output in range(outputs.shape[1]):
                        jacobians[rows[row], point, outputs[row, output], column] += values[row, point, output, place]
