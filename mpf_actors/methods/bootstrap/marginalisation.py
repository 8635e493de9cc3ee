"""Integrates Gaussian neighbours out of a transition in closed form, for subspaces of one number.

Where the transition is normal and linear in the parents, their variance adds to the noise. A child then
takes one random number in place of one for each parent as well, which is what quasi-random draws need.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.filters.batch import Summaries
from mpf_actors.filters.calls import fitting
from mpf_actors.filters.dynamics import Kind, Motion
from mpf_actors.filters.indexing import FIRST_SLOT
from mpf_actors.model.base import Step
from mpf_actors.model.normal import Normal

# In the parents' standard deviations: where slopes are taken, and where they are tested.
# The two differ in size, or any odd function would pass.
_SLOPE_AT, _TEST_AT = 3.0, -3.7
#: How far the test may miss, as a share of the child's standard deviation.
_TOLERANCE = 1e-3


def integrated(motion: Motion, neighbours: Summaries, particles: Floats, children: int) -> Floats:
    """Like `motion.propagate` with lattice noise, which it falls back on for each filter that is not linear now."""
    dynamics, clock = motion.dynamics, motion.clock
    filters, count = len(particles), particles.shape[1] * children
    centres, roots = neighbours.gaussians()
    means, stds, linear = np.empty((filters, count)), np.empty((filters, count)), np.empty(filters, bool)
    linearised = partial(_linearised, dynamics.batch.structure.methods.transition)
    for kind in dynamics.kinds:
        rows, streams = kind.call.rows, motion.random.fork("slopes", kind.call.component_streams)
        own, parents = dynamics.inputs(kind, particles, children, centres[:, None].copy())
        covariance = _parents_covariance(kind.parents[:, 0], neighbours, roots)
        means[rows], stds[rows], linear[rows] = kind.call(
            "transition", linearised, clock, streams, count, own, parents, covariance
        )
    if not linear.any():
        return motion.propagate(particles, children, lattice=True)
    means[~linear] = stds[~linear] = 0.0

    def moments(kind: Kind) -> tuple[Floats, Floats]:
        return means[kind.call.rows], stds[kind.call.rows]

    drawn = dynamics.sample(
        "transition", lambda mean, std, _: Normal(mean, std), moments, count, clock, motion.random, lattice=True
    )
    if not linear.all():
        drawn[~linear] = motion.propagate(particles, children, lattice=True)[~linear]
    return drawn


def _linearised(
    transition: Callable[..., Any], own: Floats, parents: Floats, covariance: Floats, step: Step
) -> tuple[Any, Any, Mask | bool]:
    """Each child's mean and standard deviation, and the rows for which those are the whole truth."""
    spreads = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, None]
    moves = [0.0, _TEST_AT, *_SLOPE_AT * np.eye(parents.shape[-1])]
    laws = [fitting(transition(own.copy(), parents + move * spreads, step), own.shape) for move in moves]
    normals = [law for law in laws if type(law) is Normal and law.correlation is None]
    if len(normals) < len(laws):
        return 0.0, 0.0, False
    centre, test, *moved = normals
    rises = np.empty_like(parents)  # of the mean, over one standard deviation of each parent
    for parent, law in enumerate(moved):
        rises[..., parent] = (law.mean - centre.mean) / _SLOPE_AT
    slopes = (rises / np.where(spreads > 0, spreads, 1.0)).mT
    std = np.sqrt(np.square(centre.std) + (covariance @ slopes * slopes).sum(axis=1))
    missed = np.abs(test.mean - centre.mean - _TEST_AT * rises.sum(axis=-1))
    missed += sum(np.abs(np.subtract(law.std, centre.std)) for law in normals[1:])
    return centre.mean, std, ((missed <= _TOLERANCE * std) & np.greater_equal(centre.std, 0)).all(axis=1)


def _parents_covariance(sources: Ints, neighbours: Summaries, roots: Floats) -> Floats:
    """Among `(rows, parents)` sources. Parents of different senders are independent, and own ones are known."""
    slots = np.maximum(FIRST_SLOT - sources, 0)
    rows, senders = roots[slots] * (sources < 0)[..., None], neighbours.senders(slots)
    return (rows @ rows.transpose(0, 2, 1)) * (senders[:, :, None] == senders[:, None, :])
