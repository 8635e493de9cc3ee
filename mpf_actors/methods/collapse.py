"""An honest spread for a step whose weight sits on one particle.

That particle's own spread of zero says nothing of the state. What the step does show is that the state is about as far
from it as its nearest rivals are. Coordinates on which those agree, and states that the readings rule out, add nothing.
"""

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.model.elementary import kernel

#: The effective sample size below which the heaviest particle has about four fifths of the weight, or more.
_THIN = 1.5
_RIVALS = 5
#: Weighted particles that keep less than this share of the rivals' spread have lost it all.
_LOST = 1e-3


@kernel
def thin_rows(sizes: Floats) -> Ints:
    """The filters whose effective sample size is about one."""
    return np.nonzero(sizes < _THIN)[0]


@kernel
def widen(particles: Floats, log_factors: Floats, rows: Ints, angles: Mask, moments: Floats) -> Mask:
    """Raise some filters' deviations among the `(coordinates, times, 2)` moments. Says which had lost theirs."""
    dimension, is_lost = particles.shape[2], np.zeros(len(rows), np.bool_)
    for index, row in enumerate(rows):
        best = np.argsort(-log_factors[row], kind="mergesort")[:_RIVALS]
        best = best[np.isfinite(log_factors[row][best])]
        for column in range(dimension):
            rivals, now = particles[row, :, column][best], moments[row * dimension + column, 0]
            if len(rivals) and rivals.min() < rivals.max():
                offsets = rivals - now[0]
                if angles[row, column]:
                    offsets = (offsets + np.pi) % (2 * np.pi) - np.pi
                spread = np.sqrt((offsets**2).sum() / (len(rivals) - 1))
                is_lost[index] |= now[1] < _LOST * spread
                now[1] = max(now[1], spread)
    return is_lost
