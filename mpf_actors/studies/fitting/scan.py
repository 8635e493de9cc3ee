"""Looks far along each entry that the curvature says little of.

Beside a bound the free scale is flat whatever the likelihood does further in, and a rough likelihood may hide its
curvature. So only this can tell a value on a bound from one that is stuck, or one of which the readings say nothing.
"""

from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Mask
from mpf_actors.studies.fitting.curvature import Curvature, Evaluate
from mpf_actors.studies.fitting.likelihood import Trial
from mpf_actors.studies.fitting.unknowns import Unknowns

#: On the free scale: the moves either way, and the standard errors that call for them, with bounds and without.
_MOVES, _WEAK, _UNEVEN = np.array([1.0, 2.0, 4.0, 6.0, 9.0, 15.0, 30.0]), 1.0, 0.2
#: A change of the log-likelihood is clear past so much, and so many times its Monte Carlo noise.
_CLEAR, _NOISES = 2.0, 3.0


class Scan(NamedTuple):
    is_weak: Mask
    #: `(2, entries)`: the shortest move down, and up, at which the likelihood clearly falls; inf if there is none.
    falls: Floats
    #: A point that is clearly better, if one was met.
    better: Floats | None = None

    @classmethod
    def of(cls, point: Floats, local: Curvature, is_bounded: Mask, evaluate: Evaluate) -> "Scan":
        alone = local.information.diagonal() ** -0.5
        falls, best, better = np.zeros((2, len(point))), 0.0, None
        here, again = (each.terms for each in local.centre)
        assert here is not None and again is not None
        for index in np.flatnonzero(alone > np.where(is_bounded, _WEAK, _UNEVEN)):
            points = point + np.outer(np.append(-_MOVES, _MOVES), np.arange(len(point)) == index)
            moved, passes = local.stencil.reach[index], evaluate([Trial(each, local.seed) for each in points])
            rises = np.array(
                [-np.inf if each.terms is None else (each.terms - here)[:, moved].sum() for each in passes]
            )
            clear = _CLEAR + _NOISES * np.linalg.norm((here - again)[:, moved])
            falls[:, index] = np.where(rises.reshape(2, -1) < -clear, _MOVES, np.inf).min(axis=1)
            if rises.max() > max(clear, best):
                best, better = rises.max(), points[rises.argmax()]
        return cls(alone > _WEAK, falls, better)

    def fitting_scales(self, point: Floats, unknowns: Unknowns) -> Floats:
        """An entry without bounds needs a scale that is even as far as the likelihood stays high."""
        below, above = (unknowns.values(point + sign * falls) for sign, falls in zip((-1, 1), self.falls, strict=True))
        is_tight = ~unknowns.is_bounded & np.isfinite(self.falls).all(axis=0) & (above - below > 4 * unknowns.scales)
        return np.where(is_tight, above - below, unknowns.scales)
