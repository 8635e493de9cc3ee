"""Integrates Gaussian neighbours out of a transition in closed form, for subspaces of one number.

Where the transition is normal and linear in the parents, their variance adds to the noise. A child then
takes one random number in place of one for each parent as well, which is what quasi-random draws need.
"""

from weakref import WeakKeyDictionary

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock, Summaries
from mpf_actors.filters.calls import fitting
from mpf_actors.filters.dynamics import Dynamics, Kind
from mpf_actors.filters.moving import FIRST_SLOT
from mpf_actors.model.base import Step
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure

_allowed: WeakKeyDictionary[Structure, bool] = WeakKeyDictionary()


def allows_integration(structure: Structure, clock: Clock) -> bool:
    """Whether every transition is scalar and normal, with a mean linear in the parents and a spread free of them."""

    def is_linear(own: Floats, parents: Floats, step: Step) -> bool:
        laws = [
            fitting(structure.model.transition(own.copy(), scale * parents, step), own.shape) for scale in (1, 2, 3)
        ]
        normals = [law for law in laws if type(law) is Normal and law.correlation is None]
        if len(normals) < 3:
            return False
        first, second, third = normals
        return np.allclose(first.mean + third.mean, 2 * second.mean) and np.array_equal(first.std, third.std)

    if structure not in _allowed and not structure.is_vector:
        dynamics, random = Dynamics(Batch.whole(structure)), Random(0)
        trial = dynamics.prior(5, clock, random) + random.normal(5, structure.dimension)
        _allowed[structure] = all(
            kind.call(
                "transition", is_linear, clock, Random(0, kind.call.rows), 5, *dynamics.inputs(kind, trial, 1, NO_DRAWS)
            )
            for kind in dynamics.kinds
        )
    return _allowed.get(structure, False)


def integrated(
    dynamics: Dynamics, neighbours: Summaries, particles: Floats, children: int, clock: Clock, random: Random
) -> Floats:
    """Like `Dynamics.propagate`, with lattice noise."""
    means, roots = neighbours.gaussians()
    transition = dynamics.batch.structure.model.transition

    def law(own: Floats, parents: Floats, covariance: Floats, step: Step) -> Normal:
        centre = transition(own.copy(), parents.copy(), step)
        moved = [transition(own.copy(), parents + unit, step).mean for unit in np.eye(parents.shape[-1])]
        slopes = np.array([np.broadcast_to(mean - centre.mean, own.shape) for mean in moved]).reshape(-1, *own.shape)
        return Normal(
            centre.mean, np.sqrt(np.square(centre.std) + np.einsum("prn,rpq,qrn->rn", slopes, covariance, slopes))
        )

    def inputs(kind: Kind) -> tuple[Floats, ...]:
        own, parents = dynamics.inputs(kind, particles, children, means[:, None].copy())
        return own, parents, _parents_covariance(kind.parents[:, 0], neighbours, roots)

    return dynamics.sample("transition", law, inputs, particles.shape[1] * children, clock, random, lattice=True)


def _parents_covariance(sources: Ints, neighbours: Summaries, roots: Floats) -> Floats:
    """Among `(rows, parents)` sources. Parents of different senders are independent, and own ones are known."""
    slots = np.maximum(FIRST_SLOT - sources, 0)
    rows, senders = roots[slots] * (sources < 0)[..., None], neighbours.senders(slots)
    return (rows @ rows.transpose(0, 2, 1)) * (senders[:, :, None] == senders[:, None, :])
