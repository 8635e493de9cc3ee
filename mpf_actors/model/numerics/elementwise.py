"""Runs a kernel over flat arrays on arguments that broadcast."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats


def elementwise(function: Callable[..., Floats], *arguments: Any) -> Floats:
    """Each argument reaches the kernel as a flat, writable array of floats, so that it is compiled only once."""
    arrays = [np.asarray(argument, float) for argument in arguments]
    shape = np.broadcast(*arrays).shape
    whole = (array if array.shape == shape and array.flags.carray else np.full(shape, array) for array in arrays)
    return function(*(array.ravel() for array in whole)).reshape(shape)
