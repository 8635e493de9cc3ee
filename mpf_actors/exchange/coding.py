"""How numbers are rounded to travel: as floats of some precision, or as whole multiples of a resolution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.errors import InputError

Precision = Literal["float64", "float32", "float16"]


@dataclass(frozen=True)
class Coding:
    precision: Precision = "float64"
    #: Zero is off. Otherwise it takes the place of the precision.
    resolution: float = 0.0
    #: The scenario's key for whichever of the two applies, and what is sent, for messages.
    key: str = ""
    what: str = ""

    @cached_property
    def is_rounded(self) -> bool:
        return bool(self.resolution) or self.precision != "float64"

    def gaps(self, values: Floats) -> Floats:
        """Between the numbers that can travel, near some values."""
        if self.resolution:
            return np.full(values.shape, self.resolution)
        return np.spacing(np.abs(values).astype(self.precision)).astype(float)

    def encoded(self, values: Floats) -> np.ndarray:
        """The numbers that travel."""
        if not self.is_rounded:
            return values
        dtype, scale = (np.int64, self.resolution) if self.resolution else (np.dtype(self.precision).type, 1.0)
        largest = np.abs(values).max(initial=0.0)
        if largest / scale > (2.0**62 if self.resolution else np.finfo(self.precision).max):
            remedy = "a coarser one" if self.resolution else "a wider one"
            raise InputError(f"{self.key}: {self.what} holds {largest:g}, which does not fit. Choose {remedy}.")
        return (np.rint(values / scale) if self.resolution else values).astype(dtype)

    def decoded(self, numbers: np.ndarray) -> Floats:
        return numbers * self.resolution if self.resolution else np.asarray(numbers, float)
