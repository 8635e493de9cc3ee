"""Scores of estimates against the truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.normal import wrapped

#: A 90% interval is the mean give or take this many standard deviations.
HALF_WIDTH = 1.6448536269514722
_LASTING = 3  # steps for which a new assignment must hold to count as a swap


def errors(mean: Floats, truth: Floats, angles: np.ndarray) -> Floats:
    difference = mean - truth
    difference[..., angles] = wrapped(difference[..., angles])
    return difference


def state_sums(mean: Floats, std: Floats, truth: Floats, angles: np.ndarray) -> dict[str, np.ndarray]:
    """For each step, over the coordinates that have a truth: their number, squared error, and how many are covered."""
    missed, is_unknown = errors(mean, truth, angles) if angles.any() else mean - truth, np.isnan(truth)
    covered = (np.abs(missed) <= HALF_WIDTH * std).sum(axis=1)
    missed[is_unknown] = 0.0
    squares = np.square(missed, out=missed).sum(axis=1)
    return {"known": truth.shape[1] - is_unknown.sum(axis=1), "squared_error": squares, "covered": covered}


class PositionError(NamedTuple):
    """The `position_error` of `track_scores` as a running sum."""

    #: The targets that have had a truth.
    traced: Sequence[int] = ()
    distance: float = 0.0
    positions: int = 0

    def after(self, mean: Floats, truth: Floats) -> "PositionError":
        """With one more step's `(targets, axes)` positions."""
        known = np.flatnonzero(~np.isnan(truth.sum(axis=1))).tolist()
        traced = sorted({*known, *self.traced})
        # No earlier step had a truth for a target that is new, so none of them counts any more.
        kept = self if len(traced) == len(self.traced) else PositionError(traced)
        if known != traced:
            return kept
        distance = float(np.linalg.norm((mean - truth)[known], axis=1).sum())
        return PositionError(traced, kept.distance + distance, kept.positions + len(known))


def track_scores(mean: Floats, std: Floats, truth: Floats, cutoff: float) -> dict[str, float]:
    """Scores of `(steps, targets, axes)` positions: of the targets with a truth, at the steps where all have one."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    known = ~np.isnan(truth.sum(axis=2))
    traced = known.any(axis=0)
    scored = np.ix_(known[:, traced].all(axis=1), traced)
    mean, std, truth = mean[scored], std[scored], truth[scored]
    if not truth.size:
        return {}
    ospa, assignments = [], []
    for estimated, real in zip(mean, truth, strict=True):
        costs = np.minimum(cdist(estimated, real), cutoff)
        # Ties, as among lost targets, go to the labels as they stand.
        targets, matches = linear_sum_assignment(costs - 1e-9 * cutoff * np.eye(len(costs)))
        ospa.append(costs[targets, matches].mean())
        assignments.append(matches)
    distances = np.linalg.norm(mean - truth, axis=2)
    return {
        "position_error": float(distances.mean()),
        "median_position_error": float(np.median(distances)),
        "ospa": float(np.mean(ospa)),
        "swaps": swaps(np.array(assignments)),
        "position_coverage": float((np.abs(mean - truth) <= HALF_WIDTH * std).mean()),
    }


def swaps(assignments: np.ndarray) -> int:
    """How many exchanges of two labels the lasting changes in `(steps, targets)` assignments amount to."""
    current, moved = np.arange(assignments.shape[1]), 0
    for start in range(len(assignments) - _LASTING + 1):
        window = assignments[start : start + _LASTING]
        changed = (window == window[0]).all(axis=0) & (window[0] != current)
        moved += int(changed.sum())
        current = np.where(changed, window[0], current)
    return -(-moved // 2)
