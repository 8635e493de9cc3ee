"""Sets aside the readings that a model's `screen` distrusts, and says so."""

from collections import Counter

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.base import overrides
from mpf_actors.model.blame import blamed
from mpf_actors.model.structure import Structure

_MOST_WARNINGS = 3  # about one sensor and reason


class Screening:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._faults: dict[int, str] = {}
        self._said = Counter[tuple[int, str]]()

    def __call__(self, readings: Floats, label: str) -> list[str]:
        """Turn distrusted readings to nan, in place, and return a warning for each fault that is new."""
        if not overrides(self._structure.model, "screen"):
            return []
        with blamed(f"{type(self._structure.model).__name__}.screen failed at time {label}"):
            faults = dict(self._structure.model.screen(readings.copy()))
            readings[list(faults)] = np.nan
        new, self._faults = faults.items() - self._faults.items(), faults
        self._said.update(new)
        return [
            f'time {label}: sensor "{self._structure.reading_names[index]}" {reason}. Its '
            "readings are set aside while that lasts."
            for index, reason in sorted(new)
            if self._said[index, reason] <= _MOST_WARNINGS
        ]
