"""Picks a way from a start to the neighbourhood of the maximum, and goes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from mpf_actors.arrays import Floats
from mpf_actors.methods.bootstrap.method import Bootstrap
from mpf_actors.studies.fitting.curvature import VAGUE
from mpf_actors.studies.fitting.effort import Effort
from mpf_actors.studies.fitting.iterated import Swarm, Uses, can_iterate, found_uses
from mpf_actors.studies.fitting.likelihood import Likelihood, Pass, Trial
from mpf_actors.studies.fitting.steps import best_multiple, newton_step

#: The most entries that count as few, and the passes that differences get for each however small the budget.
_FEW, _PASSES_EACH = 6, 5
#: A move on the free scale, and the change of the log-likelihood over it that counts as rough.
_HAIR, _ROUGH = 1e-4, 0.1
_DIFFERENCE, _ROUGH_DIFFERENCE = 0.01, 0.2
#: In log-likelihood: the rise at which the top is near, and how far below it a failure counts.
_NEAR, _FAILED = 1.0, 20.0
#: The random walk's standard deviation over the first pass and over the last, on the free scale.
_FIRST_SPREAD, _LAST_SPREAD = 0.7, 0.07
_SEEDS = 1000  # for each search


@dataclass(frozen=True)
class Way:
    #: With the settings that make it smoothest.
    likelihood: Likelihood
    is_smooth: bool
    uses: Uses | None
    #: How many passes it took to find that out.
    spent: int
    #: Why the model allows no iterated filtering, where the method would.
    obstacle: str = ""

    @classmethod
    def chosen(cls, likelihood: Likelihood, effort: Effort) -> "Way":
        point, smoothed = likelihood.unknowns.first, _smoothed(likelihood)
        is_smooth = _is_smooth(smoothed, point, 0, effort)
        found = effort.run(0, partial(found_uses, likelihood), point, 2) if can_iterate(likelihood) else ""
        if isinstance(found, str):
            return cls(smoothed, is_smooth, None, effort.passes, found)
        # Particles that are not sorted seem smooth only where nothing happens, as when an epidemic has died out.
        chosen = replace(smoothed, takes_arrays=found.is_exact, derives=found.derives)
        return cls(chosen, is_smooth and smoothed is not likelihood, found, effort.passes)

    def is_smooth_at(self, point: Floats, search: int, effort: Effort) -> bool:
        """A start so poor that one particle takes all the weight is rough, where the top need not be."""
        is_sorted = getattr(self.likelihood.scenario.method, "noise", None) == "lattice"
        return self.is_smooth or (is_sorted and _is_smooth(self.likelihood, point, search, effort))

    @property
    def is_for_few(self) -> bool:
        return len(self.likelihood.unknowns) <= _FEW

    @property
    def name(self) -> str:
        if self.uses and not self._can_polish:
            return "iterated block filtering and Newton's method"
        return "Newton's method and COBYQA" if self._can_polish else "Newton's method"

    @property
    def _can_polish(self) -> bool:
        return self.is_smooth and self.is_for_few

    def searched(self, search: int, start: Floats, passes: int, effort: Effort) -> Floats:
        if self.uses and not self._can_polish:
            return self._iterated(search, Swarm(self.likelihood, self.uses, start), passes - self.spent, effort)
        climb = _Climb(self.likelihood, effort, search, start, max(passes - self.spent, _PASSES_EACH * len(start)))
        information = climb.approach(_DIFFERENCE if self.is_smooth else _ROUGH_DIFFERENCE)
        if self._can_polish:
            climb.polish(information)
        return climb.point

    def _iterated(self, search: int, swarm: Swarm, passes: int, effort: Effort) -> Floats:
        caution = 1.0
        for number, spread in enumerate(np.geomspace(_FIRST_SPREAD, _LAST_SPREAD, max(passes, 0)), 1):
            swarm, done = effort.run(search, swarm.passed, (caution * spread, _SEEDS * (search + 1) + number))
            if done.error:  # some particle has wandered to where the model fails
                caution /= 2
            else:
                effort.note(search, swarm.mean, done.total)
        return swarm.mean


class _Climb:
    """Over common random numbers. `point` is the best that has been tried."""

    def __init__(self, likelihood: Likelihood, effort: Effort, search: int, start: Floats, passes: int) -> None:
        self._likelihood, self._effort, self._search, self._left = likelihood, effort, search, passes
        self.point, self._best = start, Pass(None)

    def approach(self, difference: float) -> Floats:
        """Newton's steps from forward differences, until the top is near. Returns the last curvature.

        From afar they need far fewer passes than a general optimiser, as the terms give them the curvature.
        """
        information = vague = np.eye(len(self.point)) / VAGUE**2
        self._tried([self.point])
        while (here := self._best).terms is not None and self._left > len(point := self.point):
            sides = self._tried(point + difference * np.eye(len(point)))
            slopes = np.array([(here if side.error else side).terms for side in sides]) - here.terms
            slopes = slopes[:, here.terms != 0] / difference
            slope, centred = slopes.sum(axis=1), slopes - slopes.mean(axis=1, keepdims=True)
            step = newton_step(information := centred @ centred.T + vague, slope)
            best_multiple(partial(self._rise, point, step, here.total), float(slope @ step))
            if self._best.total - here.total < _NEAR:
                break
        return information

    def polish(self, information: Floats) -> None:
        """By SciPy's COBYQA, in units of standard errors. Unlike those steps, it needs no right model."""
        centre, height, axes = self.point, self._best.total, np.linalg.cholesky(np.linalg.inv(information))
        if self._left > 2 * len(centre) + 1 and np.isfinite(height):
            options = {"maxfev": self._left, "initial_tr_radius": 1.0, "final_tr_radius": 0.3}
            minimize(
                lambda move: min(-self._rise(centre, axes @ move, height, 1.0), _FAILED),
                np.zeros(len(centre)),
                method="COBYQA",
                options=options,
            )

    def _rise(self, point: Floats, step: Floats, height: float, multiple: float) -> float:
        return self._tried([point + multiple * step])[0].total - height if self._left > 0 else -np.inf

    def _tried(self, points: Sequence[Floats] | Floats) -> list[Pass]:
        passes = self._effort.evaluate(self._search, self._likelihood, [Trial(point) for point in points])
        self._left -= len(passes)
        for point, done in zip(points, passes, strict=True):
            if done.total > self._best.total:
                self.point, self._best = point, done
        if self._best.terms is not None:
            self._effort.note(self._search, self.point, self._best.total)
        return passes


def _is_smooth(likelihood: Likelihood, point: Floats, search: int, effort: Effort) -> bool:
    """Whether, with the same random numbers, a hair's move changes the likelihood by next to nothing."""
    here, beside = effort.evaluate(search, likelihood, [Trial(point), Trial(point + _HAIR)])
    effort.note(search, point, here.total)
    if here.terms is None or beside.terms is None or here.impossible:
        return False
    return bool(np.linalg.norm(beside.terms - here.terms) < _ROUGH)


def _smoothed(likelihood: Likelihood) -> Likelihood:
    """Sorted particles that are resampled at every step move continuously, where a filter tracks one number."""
    session = likelihood.session(Trial(likelihood.unknowns.first))
    method, is_scalar = session.job.method, session.job.shapes(session.partition)[0].max() == 1
    counts = (support := session.job.structure.support) is not None and support.whole.any()
    can_sort = isinstance(method, Bootstrap) and is_scalar and method.tempering == 1 and not counts
    return likelihood.with_method(noise="lattice", resample_below=1.0) if can_sort else likelihood
