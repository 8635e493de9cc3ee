"""How far the partition moves the maximum, as told by blocks of twice the size."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.partition.partition import Blocks
from mpf_actors.partition.policy import Fixed
from mpf_actors.studies.fitting.curvature import Curvature, Evaluate, Stencil
from mpf_actors.studies.fitting.likelihood import Likelihood, Trial
from mpf_actors.studies.fitting.scoring import Bias, Top

#: Two partitions are alike if the squared differences of their terms add up to less.
_ALIKE = 0.1
#: Larger blocks show as much of the bias as they mend of the cut links. From less than this, it cannot be told.
_LEAST_SHOWN = 0.2


def partition_bias(
    likelihood: Likelihood, top: Top, evaluator: Callable[[Likelihood], Evaluate], seed: int
) -> Bias | None:
    """None if it cannot be told, or if larger blocks predict the readings much as these do.

    That they predict no better says nothing, as the estimate has moved to make up for the partition.
    """
    if (local := top.curvature) is None or not top.is_settled or local.is_noisy or local.centre[0].shares_sensors:
        return None
    if not isinstance(likelihood.scenario.policy, Fixed) or not (cuts := _cut_links(likelihood, top.point)):
        return None
    larger = _in_larger_blocks(likelihood, top.point)
    if (shown := 1 - _cut_links(larger, top.point) / cuts) < _LEAST_SHOWN:
        return None
    tried = evaluator(larger)([Trial(top.point, seed + repeat) for repeat in range(2)])
    if any(each.error for each in tried):
        return None
    owner = larger.session(Trial(top.point)).partition.owner
    changes = _merged(np.array([each.terms for each in tried]) - np.array([each.terms for each in local.centre]), owner)
    squares = changes[0] * changes[1]  # of two seeds, so that noise adds nothing on average
    if squares.sum() < _ALIKE + 2 * np.linalg.norm(squares):
        return None
    own = local.stencil
    stencil = Stencil(_merged(own.reach, owner) > 0, own.free, own.is_smooth, own.directions)
    if (other := Curvature.at(top.point, stencil, evaluator(larger), seed)) is None:
        return None
    noise = np.sqrt(other.variances(other.noise) + top.noise)
    return Bias(np.abs(other.inverse @ other.slope) / shown, noise / shown, int(np.bincount(owner).max()))


def _cut_links(likelihood: Likelihood, point: Floats) -> int:
    session = likelihood.session(Trial(point))
    owner, parents = session.partition.owner, session.job.structure.parents
    return int((owner[parents.rows] != owner[parents.values]).sum())


def _in_larger_blocks(likelihood: Likelihood, point: Floats) -> Likelihood:
    scenario, owner = likelihood.scenario, likelihood.session(Trial(point)).partition.owner
    blocks = Blocks(block_size=2 * int(np.bincount(owner).max()), grouping="auto", halo=scenario.blocks.halo)
    larger = replace(likelihood, scenario=replace(scenario, blocks=blocks))
    if scenario.method.is_gaussian:
        return larger
    return larger.with_method(particles=2 * int(np.max(scenario.method.particles)))


def _merged(by_component: np.ndarray, owner: Ints) -> Floats:
    """Sums along the last axis, under the ids of the components' filters."""
    merged = np.zeros(by_component.shape)
    np.add.at(merged.T, owner, by_component.T)
    return merged
