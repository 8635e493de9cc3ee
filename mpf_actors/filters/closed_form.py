"""Folds what other subspaces add to the readings into the noise, as a mean and a covariance.

The moments come from second-order divided differences (Nørgaard, Poulsen and Ravn, 2000) around each
sender's mean. They are exact where contributions are linear in the state.
"""

import math

import numpy as np

from mpf_actors.arrays import Floats, distinct
from mpf_actors.filters.batch import Batch, Clock, Summaries
from mpf_actors.filters.calls import Call, fitting
from mpf_actors.filters.indexing import FIRST_SLOT
from mpf_actors.filters.terms import Sums
from mpf_actors.model.base import Step
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure

_SPAN = math.sqrt(3)  # in standard deviations; matches a Gaussian's fourth moment
_TRIAL_TOTALS = (-1e4, -3.0, 0.5, 7.0, 1e4)


class ClosedFormTest:
    """Whether every reading is its sum of contributions, plus an offset and normal noise of fixed spread.

    A model may change its form at any step, so each is tested. All sensors are, so that all hosts agree.
    """

    def __init__(self, structure: Structure) -> None:
        sensors, channels = np.arange(structure.sensors), (structure.channels,) * bool(structure.model.channels)
        self._model, self._random = structure.model, Random(0, sensors)
        self._call = Call(Batch.whole(structure), np.zeros_like(sensors), sensors[:, None], sensors[:, None])
        self._totals = np.zeros((structure.sensors, len(_TRIAL_TOTALS), *channels))
        np.moveaxis(self._totals, 1, -1)[...] = _TRIAL_TOTALS

    def passes(self, clock: Clock) -> bool:
        return self._call("observation", self._is_shifted_normal, clock, self._random, len(_TRIAL_TOTALS), self._totals)

    def _is_shifted_normal(self, totals: Floats, step: Step) -> bool:
        try:
            noise = fitting(self._model.observation(totals.copy(), step), totals.shape)
        except Exception:  # the trial totals may be ones that the model rules out
            return False
        if type(noise) is not Normal:
            return False
        offsets, stds = noise.mean - totals, np.broadcast_to(noise.std, totals.shape)
        return bool(
            (np.abs(offsets - offsets[:, :1]) <= 1e-6 + 1e-14 * np.abs(offsets)).all() and (stds == stds[:, :1]).all()
        )


def marginalised(sums: Sums, neighbours: Summaries, clock: Clock, random: Random) -> tuple[Floats, Floats]:
    """The mean `(terms, 1[, channels])` and a square root `(terms, columns[, channels])` of the others' sum."""
    if not sums.foreign:  # none of the sensors that read other filters has reported
        nothing = np.zeros((len(sums.call.rows), 1, *sums.channels))
        return nothing, nothing
    mean, root = neighbours.gaussians()
    width = root.shape[1]
    points = mean[:, None] + np.hstack([np.zeros((len(mean), 1)), _SPAN * root, -_SPAN * root])

    # Senders are independent, so each gets columns of its own: its rank among its receiver's senders.
    stride = sums.call.batch.structure.components
    links = [
        group.call.rows * stride + neighbours.senders(FIRST_SLOT - group.sources[:, 0, 0]) for group in sums.foreign
    ]
    known = distinct(np.concatenate(links))
    ranks = [np.searchsorted(known, link) - np.searchsorted(known, link - link % stride) for link in links]
    senders, terms = max(rank.max() for rank in ranks) + 1, len(sums.call.rows)
    targets = [
        np.where(group.terms < 0, -1, group.terms * senders + rank[:, None])
        for group, rank in zip(sums.foreign, ranks, strict=True)
    ]
    totals = sums.foreign_totals(points, targets, terms * senders, clock, random)
    totals = totals.reshape(terms, senders, *totals.shape[1:])

    centre, above, below = totals[:, :, :1], totals[:, :, 1 : 1 + width], totals[:, :, 1 + width :]
    slopes, curvatures = (above - below) / (2 * _SPAN), (above + below - 2 * centre) / (2 * _SPAN**2)
    expected = (centre + curvatures.sum(axis=2, keepdims=True)).sum(axis=1)
    spread = np.concatenate([slopes, curvatures * math.sqrt(_SPAN**2 - 1)], axis=2)
    return expected, spread.reshape(terms, -1, *totals.shape[3:])
