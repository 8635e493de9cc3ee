"""Newton's steps to the top of a noisy likelihood, which also say how well that top is known."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.studies.fitting.curvature import Curvature, Evaluate, Stencil
from mpf_actors.studies.fitting.likelihood import Trial
from mpf_actors.studies.fitting.scan import Scan
from mpf_actors.studies.fitting.steps import best_multiple

_MOST_AVERAGED = 3
#: The share of its promised gain that a step must bring, for a quadratic to hold.
_KEPT = 0.5
#: What Monte Carlo noise may cost in log-likelihood, in all and for each entry, before more steps are averaged.
_LOSS, _LOSS_EACH = 0.1, 0.02


class Bias(NamedTuple):
    """Of each entry on the free scale, with its Monte Carlo error and the size of the blocks that showed it."""

    size: Floats
    noise: Floats
    block_size: int


class Top(NamedTuple):
    point: Floats
    #: The last that was taken; None if the model failed wherever it was tried.
    curvature: Curvature | None
    is_settled: bool
    #: The share of that curvature's noise that is left in the point.
    share: float = 1.0
    scan: Scan | None = None
    bias: Bias | None = None
    #: What an evolution strategy has narrowed each entry down to.
    spread: Floats | float = np.inf

    @property
    def noise(self) -> Floats:
        """Each entry's Monte Carlo variance."""
        assert self.curvature is not None
        return np.minimum(self.share * self.curvature.variances(self.curvature.noise), self.spread**2)


def climbed(
    point: Floats,
    stencil: Stencil,
    evaluate: Evaluate,
    rounds: int,
    seed: int,
    note: Callable[[Floats, float], None] = lambda point, height: None,
    may_give_up: bool = False,
) -> Top:
    """Far from the top each step is tried out. Near it, the steps' ends are averaged, by their precision.

    If it may, it gives up, unsettled, once the steps are seen to be mostly noise or to break their promise.
    """
    top, ends, weights, nears = Top(point, None, False), list[Floats](), list[float](), 0
    for round_seed in range(seed, seed + 2 * rounds, 2):
        try:
            local = Curvature.at(point, stencil, evaluate, round_seed)
            stencil = stencil.whitened(local) if local else stencil
        except np.linalg.LinAlgError:  # so far from the top that the terms' slopes span all of a float's digits
            return top._replace(point=point)
        if local is None:  # a step that was not tried out has gone too far
            point, ends, weights = (point + top.point) / 2, [], []
            continue
        note(point, float(np.mean([each.total for each in local.centre])))
        top, excess = Top(point, local, False), local.gain - 2 * local.loss
        if local.is_noisy and may_give_up:
            return top
        if local.is_noisy or excess > local.little or not local.is_sound or local.is_walled.any():
            (point, rise), ends, weights = _tried(point, local, evaluate, round_seed), [], []
            if may_give_up and rise < _KEPT * excess - local.little:
                return top._replace(point=point)
            nears = nears + 1 if excess <= local.little or rise < 2 * local.unevenness else 0
            patience = 1 if local.is_noisy else _MOST_AVERAGED  # further rounds, for differences of a fit length
            if nears > (0 if local.is_sound else patience):
                return Top(point, local, True)
            continue
        nears += 1
        ends.append(stencil.moved(point, local.step))
        weights.append(1 / max(local.loss, 1e-6))
        point = np.average(ends, axis=0, weights=weights)
        if 1 / sum(weights) <= _LOSS + _LOSS_EACH * len(stencil.free) or len(ends) == _MOST_AVERAGED:
            break
    return Top(point, top.curvature, True, weights[-1] / sum(weights)) if ends else top


def _tried(point: Floats, local: Curvature, evaluate: Evaluate, seed: int) -> tuple[Floats, float]:
    """The best point along the step, and the rise to it. A rise that may be luck moves nothing."""

    @cache
    def rise(multiple: float) -> float:
        trials = [Trial(local.stencil.moved(point, multiple * local.step), seed + other) for other in (0, 1)]
        return sum(there.total - here.total for there, here in zip(evaluate(trials), local.centre, strict=True)) / 2

    multiple = best_multiple(rise, float(local.slope @ local.step))
    if not multiple or rise(multiple) < local.unevenness:
        return point, 0.0
    return local.stencil.moved(point, multiple * local.step), rise(multiple)
