"""Readings over time, as the reader returns them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Series:
    """The readings of some sensors at increasing times."""

    times: Floats
    """(steps,), strictly increasing. Dates are seconds since 1970-01-01 UTC."""
    labels: tuple[str, ...]
    """How each time is written to output files."""
    names: tuple[str, ...]
    values: Floats
    """(steps, sensors). NaN is a missing reading."""
    truth: Floats | None = None
    """(steps, truth columns)."""
    inputs: Floats | None = None
    """(steps, input columns)."""
    named: bool = True
    """False when the source had no column names, so that `names` only numbers the columns."""
    source: str = "observations"
    """What messages call the source."""
    warnings: tuple[str, ...] = ()
