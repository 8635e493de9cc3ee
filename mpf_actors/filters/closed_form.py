"""Folds what other subspaces add to the readings into the noise, as a mean and a covariance.

The moments come from second-order divided differences (Nørgaard, Poulsen and Ravn, 2000) around each
sender's mean. They are exact where contributions are linear in the state.
"""

import math

import numpy as np

from mpf_actors.arrays import Floats, distinct
from mpf_actors.filters.batch import Batch, Clock, Summaries
from mpf_actors.filters.calls import Call, fitting
from mpf_actors.filters.moving import FIRST_SLOT
from mpf_actors.filters.sensing import Sums
from mpf_actors.model.base import Step
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure

_SPAN = math.sqrt(3)  # in standard deviations; matches a Gaussian's fourth moment


def allows_closed_form(structure: Structure, clock: Clock) -> bool:
    """Whether every reading is its sum of contributions, plus an offset and normal noise of fixed spread."""
    if not structure.additive:
        return False
    channels = (structure.channels,) * bool(structure.model.channels)
    totals = np.zeros((structure.sensors, 5, *channels))
    np.moveaxis(totals, 1, -1)[...] = [-1e4, -3.0, 0.5, 7.0, 1e4]

    def is_shifted_normal(totals: Floats, step: Step) -> bool:
        try:
            noise = fitting(structure.model.observation(totals.copy(), step), totals.shape)
        except ValueError:  # the trial totals may be ones that the model rules out
            return False
        if type(noise) is not Normal:
            return False
        offsets, stds = noise.mean - totals, np.broadcast_to(noise.std, totals.shape)
        return np.allclose(offsets, offsets[:, :1], rtol=0, atol=1e-6) and bool((stds == stds[:, :1]).all())

    sensors = np.arange(structure.sensors)
    call = Call(Batch.whole(structure), np.zeros_like(sensors), sensors[:, None], sensors[:, None])
    return call("observation", is_shifted_normal, clock, Random(0, sensors), 5, totals)


def folded(sums: Sums, neighbours: Summaries, clock: Clock, random: Random) -> tuple[Floats, Floats]:
    """The mean `(terms, 1[, channels])` and a square root `(terms, columns[, channels])` of the others' sum."""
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
