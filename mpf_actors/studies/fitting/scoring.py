"""Newton's steps to the top of a noisy likelihood, which also say how well that top is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.studies.fitting.curvature import Curvature, Evaluate, Stencil
from mpf_actors.studies.fitting.likelihood import Trial
from mpf_actors.studies.fitting.scan import Scan
from mpf_actors.studies.fitting.steps import best_multiple

_MOST_AVERAGED = 3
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


def climbed(
    point: Floats,
    stencil: Stencil,
    evaluate: Evaluate,
    rounds: int,
    seed: int,
    note: Callable[[Floats, float], None] = lambda point, height: None,
) -> Top:
    """Far from the top each step is tried out. Near it, the steps' ends are averaged, by their precision."""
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
        count, top = len(stencil.free), Top(point, local, False)
        is_near = local.gain <= 1 + count / 4 + 2 * local.loss
        nears = nears + 1 if is_near else 0
        if not (is_near and local.is_sound) or local.is_walled.any():
            point, ends, weights = _tried(point, local, evaluate, round_seed), [], []
            if (local.is_sound and is_near) or nears > _MOST_AVERAGED:  # or else noise will let it get no better
                return Top(point, local, True)
            continue
        ends.append(stencil.moved(point, local.step))
        weights.append(1 / max(local.loss, 1e-6))
        point = np.average(ends, axis=0, weights=weights)
        if 1 / sum(weights) <= _LOSS + _LOSS_EACH * count or len(ends) == _MOST_AVERAGED:
            break
    return Top(point, top.curvature, True, weights[-1] / sum(weights)) if ends else top


def _tried(point: Floats, local: Curvature, evaluate: Evaluate, seed: int) -> Floats:
    def rise(multiple: float) -> float:
        trials = [Trial(local.stencil.moved(point, multiple * local.step), seed + other) for other in (0, 1)]
        return sum(there.total - here.total for there, here in zip(evaluate(trials), local.centre, strict=True)) / 2

    return local.stencil.moved(point, best_multiple(rise, float(local.slope @ local.step)) * local.step)
