"""Picks a way from a start to the neighbourhood of the maximum, and goes it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from mpf_actors.arrays import Floats
from mpf_actors.methods.bootstrap.method import Bootstrap
from mpf_actors.studies.fitting.effort import Effort
from mpf_actors.studies.fitting.iterated import Swarm, Uses, found_uses
from mpf_actors.studies.fitting.likelihood import Likelihood, Trial

#: The most entries for an optimiser that sees only values, which needs about ten passes for each.
_FEW = 6
_HAIR, _ROUGH = 1e-4, 0.1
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

    @classmethod
    def chosen(cls, likelihood: Likelihood, effort: Effort) -> "Way":
        """The likelihood is smooth if, with the same random numbers, a hair's move changes it by next to nothing."""
        point, smoothed = likelihood.unknowns.first, _smoothed(likelihood)
        here, beside = effort.run(0, smoothed, [Trial(point), Trial(point + _HAIR)])
        effort.note(0, point, here.total)
        is_smooth = False
        if here.terms is not None and beside.terms is not None:
            is_smooth = bool(np.linalg.norm(beside.terms - here.terms) < _ROUGH)
        uses = None
        if not is_smooth or len(point) > _FEW:
            (uses,) = effort.run(0, lambda point: found_uses(likelihood, point), [point])
        return cls(smoothed if is_smooth else likelihood, is_smooth, uses, effort.passes)

    @property
    def name(self) -> str:
        if self.uses:
            return "iterated block filtering and Newton's method"
        return "COBYQA and Newton's method" if len(self.likelihood.unknowns) <= _FEW else "Newton's method"

    def searched(self, search: int, start: Floats, passes: int, effort: Effort) -> Floats:
        if self.uses:
            return self._iterated(search, Swarm(self.likelihood, self.uses, start), passes - self.spent, effort)
        return self._optimised(search, start, passes - self.spent, effort) if len(start) <= _FEW else start

    def _iterated(self, search: int, swarm: Swarm, passes: int, effort: Effort) -> Floats:
        caution = 1.0
        for number, spread in enumerate(np.geomspace(_FIRST_SPREAD, _LAST_SPREAD, max(passes, 0)), 1):
            ((swarm, done),) = effort.run(search, swarm.passed, [(caution * spread, _SEEDS * (search + 1) + number)])
            if done.error:  # some particle has wandered to where the model fails
                caution /= 2
            else:
                effort.note(search, swarm.mean, done.total)
        return swarm.mean

    def _optimised(self, search: int, start: Floats, passes: int, effort: Effort) -> Floats:
        best, depths = (-np.inf, start), list[float]()

        def depth(point: Floats) -> float:
            """A failure counts as a little worse than any value so far, so that the optimiser's quadratic stays sane."""
            nonlocal best
            (done,) = effort.run(search, self.likelihood, [Trial(point)])
            if done.error:
                return 2 * max(depths) - min(depths) + 1 if depths else np.inf
            best = max(best, (done.total, point.copy()), key=lambda each: each[0])
            effort.note(search, best[1], best[0])
            depths.append(-done.total)
            return depths[-1]

        if passes > 0:
            options = {"maxfev": passes, "initial_tr_radius": 0.7, "final_tr_radius": 0.01 if self.is_smooth else 0.05}
            minimize(depth, start, method="COBYQA", options=options)
        return best[1]


def _smoothed(likelihood: Likelihood) -> Likelihood:
    """Sorted particles that are resampled at every step move continuously, where a filter tracks one number."""
    session = likelihood.session(Trial(likelihood.unknowns.first))
    method, is_scalar = session.job.method, session.job.shapes(session.partition)[0].max() == 1
    can_sort = isinstance(method, Bootstrap) and is_scalar and method.tempering == 1
    return likelihood.with_method(noise="lattice", resample_below=1.0) if can_sort else likelihood
