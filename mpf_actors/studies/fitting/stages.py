"""The stages of a fit in order. Wherever it is interrupted, it can say what it has found."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from mpf_actors.arrays import Floats, Mask
from mpf_actors.model.random import Random
from mpf_actors.outputs.fit import TRACE_COLUMNS, Fit, Profile
from mpf_actors.studies.fitting.curvature import Evaluate, Stencil
from mpf_actors.studies.fitting.doubts import NOT_ITERATED, Errors, doubts, profile_doubt
from mpf_actors.studies.fitting.effort import Effort
from mpf_actors.studies.fitting.evolution import USUAL_PASSES, evolved
from mpf_actors.studies.fitting.iterated import judges, reach
from mpf_actors.studies.fitting.likelihood import Likelihood, Pass, Trial
from mpf_actors.studies.fitting.partition_bias import partition_bias
from mpf_actors.studies.fitting.profiles import profile
from mpf_actors.studies.fitting.scan import Scan
from mpf_actors.studies.fitting.scoring import Top, climbed
from mpf_actors.studies.fitting.search import Way
from mpf_actors.studies.trials import Mean

_CLIMBS, _ROUNDS, _FRESH_PASSES = 3, 12, 8
#: The first seed of each stage, counted from the scenario's, so that no stage is scored on another's luck.
_CHOICE, _NEWTON, _FRESH, _BLOCKS, _PROFILES, _EVOLUTION, _EVOLVED = 10, 20, 100, 200, 300, 400, 500


class Fitting:
    def __init__(self, likelihood: Likelihood, effort: Effort) -> None:
        self._likelihood, self._unknowns, self._effort = likelihood, likelihood.unknowns, effort
        self._method, self._search = "no method yet", 0
        self._top: Top | None = None
        self._fresh: list[Pass] = []
        self._profiles: dict[str, Profile] = {}
        self.warnings: dict[str, str] = {}

    def carry_out(self, starts: int, passes: int, profiled: Sequence[int], side_by_side: bool) -> None:
        way, effort = Way.chosen(self._likelihood, self._effort), self._effort
        self._likelihood = replace(
            self._likelihood, takes_arrays=way.likelihood.takes_arrays, derives=way.likelihood.derives
        )
        self._method, judged = way.name, judges(way.likelihood, way.uses)
        guessed = partial(Stencil.guessed, reach(way.likelihood, judged), steps=len(way.likelihood.rows))
        each_round = 4 * int(guessed(way.is_smooth).groups.max()) + 6
        effort.expected = starts * passes + each_round * (3 + 8 * len(profiled)) + _FRESH_PASSES
        if way.obstacle and not way.is_for_few:
            self.warnings["not_iterated"] = NOT_ITERATED.format(way.obstacle)

        point = self._best(self._searched(way, starts, passes, side_by_side))
        stencil = guessed(way.is_smooth_at(point, self._search, effort))
        evaluate = self._evaluator(way.likelihood)
        self._top = self._checked(self._climbed(point, stencil, evaluate, judged))
        if way.obstacle and not self._top.is_settled:
            self.warnings["not_iterated"] = NOT_ITERATED.format(way.obstacle)
        effort.note(self._search, self._top.point, self._height().value)
        self._top = self._top._replace(bias=partition_bias(way.likelihood, self._top, self._evaluator, _BLOCKS))
        self.warnings.update(doubts(self._top, Errors.of(self._top, self._unknowns), self._unknowns, self._fresh))
        for index in profiled if self._top.curvature else ():
            assert self._top.curvature is not None
            self._profiles[self._unknowns.labels[index]] = profile(
                index, self._top.point, self._top.curvature, self._unknowns, evaluate, _PROFILES
            )
        if doubt := profile_doubt(self._profiles, self._top, self._unknowns):
            self._top, self.warnings["unsettled"] = self._top._replace(is_settled=False), doubt

    def result(self, is_interrupted: bool) -> Fit:
        unknowns, best = self._unknowns, self._effort.best()
        top = self._top or Top(best.point if best else unknowns.first, None, False)
        height = self._height() if self._top else Mean(best.log_likelihood if best else np.nan, np.nan)
        errors, values = Errors.of(top, unknowns), unknowns.values(top.point)
        table = {"parameter": unknowns.labels, "estimate": values}
        table |= {"standard_error": errors.standard, "monte_carlo_error": errors.monte_carlo}
        return Fit(
            model=unknowns.model(top.point),
            parameters=unknowns.by_name(values),
            standard_errors=unknowns.by_name(errors.standard, fixed=0.0),
            log_likelihood=height.value,
            log_likelihood_error=height.error,
            table=pl.DataFrame(table | {"start": unknowns.start, "low": unknowns.low, "high": unknowns.high}),
            trace=self._trace(),
            profiles=self._profiles,
            method=self._method,
            passes=self._effort.passes,
            status="interrupted" if is_interrupted else "settled" if top.is_settled else "unsettled",
            warnings=self.warnings,
        )

    def _evaluator(self, likelihood: Likelihood) -> Evaluate:
        return partial(self._effort.evaluate, self._search, likelihood)

    def _searched(self, way: Way, starts: int, passes: int, side_by_side: bool) -> list[Floats]:
        """The first start is the model's own, and the others are scattered round it."""
        scatter = Random(self._likelihood.scenario.seed).fork("starts").normal(starts, len(self._unknowns))[0]
        points = self._unknowns.first + scatter * (np.arange(starts) > 0)[:, None]
        search = partial(way.searched, passes=passes, effort=self._effort)
        if not side_by_side:
            return list(map(search, range(starts), points))
        with ThreadPoolExecutor(starts) as threads:
            try:
                return list(threads.map(search, range(starts), points))
            except BaseException:
                self._effort.is_stopped = True
                raise

    def _best(self, ends: list[Floats]) -> Floats:
        if len(ends) > 1:
            self._search = self._highest(ends)
        return ends[self._search]

    def _highest(self, points: list[Floats]) -> int:
        trials = [Trial(point, _CHOICE + repeat) for point in points for repeat in range(2)]
        heights = np.array([each.total for each in self._evaluator(self._likelihood)(trials)]).reshape(-1, 2)
        return int(heights.mean(axis=1).argmax())

    def _climbed(self, point: Floats, stencil: Stencil, evaluate: Evaluate, judged: Mask) -> Top:
        """Again, if a scan from the top finds a better point, or that an entry's scale is too tight for its error."""
        unknowns, note = self._unknowns, partial(self._effort.note, self._search)
        for climb in range(_CLIMBS):
            rounds, seed = max(_ROUNDS // 2**climb, 1), _NEWTON + 2 * _ROUNDS * climb
            may_evolve = not (climb or stencil.is_smooth)
            top = climbed(point, stencil, evaluate, rounds, seed, note, may_give_up=may_evolve)
            if may_evolve and not top.is_settled:
                top = self._evolved(top.point, stencil, evaluate, judged)
            if top.curvature is None:
                return top
            scan = Scan.of(top.point, top.curvature, unknowns.is_bounded, evaluate)
            top, scales = top._replace(scan=scan), scan.fitting_scales(top.point, unknowns)
            if scan.better is not None:
                point = scan.better
            elif (scales > unknowns.scales).any() and climb + 1 < _CLIMBS:
                point = self._rescaled(top.point, scales)
            else:
                return top
        return top._replace(point=point, is_settled=False)

    def _evolved(self, point: Floats, stencil: Stencil, evaluate: Evaluate, judged: Mask) -> Top:
        """Where Newton's steps have given up. They go on afterwards, from the better of the two ends."""
        self._method = self._method.replace(" and ", ", ") + " and an evolution strategy"
        note = partial(self._effort.note, self._search)
        self._effort.expected = max(self._effort.expected, self._effort.passes) + USUAL_PASSES
        end, spread = evolved([*self._effort.trail(self._search), point], judged, evaluate, _EVOLUTION, note)
        climb = partial(
            climbed, stencil=stencil, evaluate=evaluate, rounds=max(_ROUNDS // 2, 1), seed=_EVOLVED, note=note
        )
        return climb(end)._replace(spread=spread) if self._highest([point, end]) else climb(point)

    def _rescaled(self, point: Floats, scales: Floats) -> Floats:
        """The same values under other scales, which from now on hold for all that has been noted too."""
        unknowns, marks = self._unknowns, self._effort.marks
        values = [unknowns.values(each) for each in (point, unknowns.first, *(mark.point for mark in marks))]
        unknowns.scales = scales
        point, unknowns.first, *points = map(unknowns.point, values)
        marks[:] = [mark._replace(point=each) for mark, each in zip(marks, points, strict=True)]
        return point

    def _checked(self, top: Top) -> Top:
        """Take fresh passes under the scenario's own settings. If the last step broke the model, it is taken back."""
        for point in (top.point, *self._effort.trail(self._search)[-1:]):
            trials = [Trial(point, _FRESH + repeat) for repeat in range(_FRESH_PASSES)]
            tried = self._evaluator(self._likelihood)(trials)
            self._fresh = [each for each in tried if not each.error]
            if len(self._fresh) > 1:
                return top._replace(point=point)
        raise next(each.error for each in tried if each.error)

    def _height(self) -> Mean:
        possible = [each.total for each in self._fresh if not each.impossible]
        return Mean.of(possible) if possible else Mean(-np.inf, np.nan)

    def _trace(self) -> pl.DataFrame:
        marks = sorted(self._effort.marks, key=lambda mark: mark[:2])
        values = np.array([self._unknowns.values(mark.point) for mark in marks]).reshape(-1, len(self._unknowns))
        labels = [f"model.{label}" if label in TRACE_COLUMNS else label for label in self._unknowns.labels]
        columns = {name: [getattr(mark, name) for mark in marks] for name in TRACE_COLUMNS}
        return pl.DataFrame(columns | dict(zip(labels, values.T, strict=True)))
