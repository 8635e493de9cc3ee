"""One step uphill: its direction, and how far to take it."""

from collections.abc import Callable

import numpy as np

from mpf_actors.arrays import Floats

_LONGEST = 1.5  # on the free scale
_LEAST_MULTIPLE, _MOST_MULTIPLE, _MOST_TRIES = 0.1, 4.0, 3


def newton_step(information: Floats, slope: Floats) -> Floats:
    """Damped as by Levenberg and Marquardt, until it stays where a quadratic may still hold."""
    damping, identity = 0.0, np.eye(len(slope))
    while np.abs(step := np.linalg.solve(information + damping * identity, slope)).max() > _LONGEST:
        damping = 2 * damping + 0.5
    return step


def best_multiple(rise: Callable[[float], float], slope: float) -> float:
    """Of a step, given the rise that any multiple brings and the slope at none. It is zero if none tried rises.

    Each try is the top of the parabola through the last.
    """
    rises, multiple = {0.0: 0.0}, 1.0
    for _ in range(_MOST_TRIES):
        rises[multiple] = rise(multiple)
        bend = 2 * (slope * multiple - rises[multiple])
        factor = (
            float(np.clip(slope * multiple / bend, _LEAST_MULTIPLE, _MOST_MULTIPLE)) if bend > 0 else _MOST_MULTIPLE
        )
        if max(rises.values()) > 0 and (0.7 < factor < 1.4 or len(rises) > 2):
            break
        multiple *= factor
    return max(rises, key=rises.__getitem__)
