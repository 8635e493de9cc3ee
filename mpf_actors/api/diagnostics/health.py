"""Watches each filter's figures for divergence, zero weights and collapse."""

import math
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.filters.predictive_check import OUTSIDE_CHANCE
from mpf_actors.host.estimates import Estimates
from mpf_actors.model.elementary import kernel

_COLLAPSED_SIZE, _COLLAPSED_STEPS = 2.0, 10
#: The share of its honest spread that a coordinate must have a step after its weight sat on one particle.
_REGAINED = 0.1
# A cumulative-sum test of "60% of readings fall outside their interval" against the stated 10%.
_GAIN, _LOSS, _ALARM = np.log(0.6 / OUTSIDE_CHANCE), np.log((1 - OUTSIDE_CHANCE) / 0.4), 14.0
# Another of "60% of steps go astray" against 1%. A step does if twice the due share of its readings is outside, and one
# is beyond its margin. A reading that is several margins out counts for more, whatever the others do.
_STRAY_GAIN, _STRAY_LOSS, _STRAY_ALARM = np.log(0.6 / 0.01), np.log(0.99 / 0.4), 10.0
_FAR_MARGINS, _FAR_GAIN = 4.0, 6.0
# In the order of the rows of `_troubles`.
_PROBLEMS = {
    "diverged": "the filter has diverged: its readings keep falling outside its predictions. Check the model against "
    "the data, raise its process noise, or set filter.adaptive_inflation or filter.jitter.",
    "zero_weights": "every weight was zero, so the step's readings were passed over. Widen the observation noise, "
    "give it heavier tails, or set impossible readings aside with observations.valid_range.",
    "collapsed": "the filter has collapsed: its weight sits on a single particle, so its error bars cannot be trusted. "
    "Raise filter.particles, lower partition.block_size, set filter.tempering, or narrow a very wide prior.",
}


def passed_quietly(estimates: Estimates, ids: Ints, state: dict[str, Any]) -> bool:
    """Whether none of several steps brings a problem. Only then is `state` brought up to date."""
    marks = estimates.zero_weights, estimates.collapsed
    if "fallen" in state or any(each is not None and each.any() for each in marks):
        return False
    trial: dict[str, Any] = {name: np.copy(state[name]) for name in ("doubt", "stray", "thin") if name in state}
    trial |= {name: state[name] for name in ("tested", "outside")}
    if is_quiet := not _troubles(estimates.effective_sample_size, estimates.tests, ids, trial).any():
        state.update(trial)
    return is_quiet


def watched(outcome: Outcome, sizes: Ints, state: dict[str, Any]) -> list[tuple[str, Ints, str]]:
    """Bring `state` up to date. Returns the kind, the filters and the text of each problem, if any has just arisen."""
    estimates, ids, thin = outcome.estimates, outcome.partition.ids, state["thin"]
    tests = None if estimates.tests is None else estimates.tests[None]
    troubled = _troubles(estimates.effective_sample_size[None], tests, ids, state)
    if estimates.zero_weights is not None:
        troubled[1] = estimates.zero_weights
    if estimates.collapsed is not None or "fallen" in state:
        rows = _unhealed(outcome, sizes, state)
        rows = rows[thin[ids[rows]] < _COLLAPSED_STEPS]  # a run of thin steps is reported once
        troubled[2, rows], thin[ids[rows]] = True, _COLLAPSED_STEPS
    if not troubled.any():
        return []
    return [(kind, ids[found], text) for (kind, text), found in zip(_PROBLEMS.items(), troubled, strict=True)]


def _troubles(sizes: Floats, tests: np.ndarray | None, ids: Ints, state: dict[str, Any]) -> Mask:
    """`(problems, filters)`: those that arose in any of some steps."""
    troubled = np.zeros((len(_PROBLEMS), len(ids)), bool)
    _watch_sizes(plain(sizes), ids, state["thin"], troubled[2])
    if tests is not None:
        stray = state["stray"] = state["stray"] if "stray" in state else np.zeros(len(state["thin"]))
        tested, outside = _watch_tests(tests.astype(np.int32, order="C"), ids, state["doubt"], stray, troubled[0])
        state["tested"], state["outside"] = state["tested"] + tested, state["outside"] + outside
    return troubled


def _unhealed(outcome: Outcome, sizes: Ints, state: dict[str, Any]) -> Ints:
    """The rows of the filters that lost their spread a step ago, and have lost it again or not got it back.

    Their particles are all copies of one, which no effective sample size can show.
    """
    rows, std = np.repeat(outcome.partition.rows, sizes), outcome.estimates.std
    collapsed, before = outcome.estimates.collapsed, state.pop("fallen", 0.0)
    has_fallen = np.zeros(len(rows), bool) if collapsed is None else collapsed[rows]
    if has_fallen.any():
        state["fallen"] = std * has_fallen
    return np.unique(rows[(has_fallen & (before > 0)) | (std < _REGAINED * before)])


@kernel
def _watch_sizes(sizes: Floats, ids: Ints, thin: Ints, is_collapsed: Mask) -> None:
    """Bring each filter's run of `thin` steps up to date."""
    for step in range(len(sizes)):
        for row, id_ in enumerate(ids):
            thin[id_] = thin[id_] + 1 if sizes[step, row] < _COLLAPSED_SIZE else 0
            is_collapsed[row] |= thin[id_] == _COLLAPSED_STEPS


@kernel
def _watch_tests(tests: np.ndarray, ids: Ints, doubt: Floats, stray: Floats, has_diverged: Mask) -> tuple[int, int]:
    """Bring each filter's two sums up to date. Returns how many readings were tested, and how many fell outside."""
    all_tested = all_outside = 0
    allowance = math.log(len(doubt))  # so that false alarms stay rare however many filters there are
    for step in range(len(tests)):
        for row, id_ in enumerate(ids):
            tested, outside, furthest = tests[step, row, 0], tests[step, row, 1], tests[step, row, 2]
            if not tested:
                continue
            # One step's readings share their error, so together they count for no more than two.
            doubt[id_] = max(doubt[id_] + (outside * _GAIN - (tested - outside) * _LOSS) / max(tested / 2, 1.0), 0.0)
            if furthest >= _FAR_MARGINS:
                stray[id_] += _FAR_GAIN
            elif furthest >= 1 and outside >= 2 * OUTSIDE_CHANCE * tested:
                stray[id_] += _STRAY_GAIN
            else:
                stray[id_] = max(stray[id_] - _STRAY_LOSS, 0.0)
            if doubt[id_] >= _ALARM + allowance or stray[id_] >= _STRAY_ALARM + allowance:
                has_diverged[row], doubt[id_], stray[id_] = True, 0.0, 0.0
            all_tested += tested
            all_outside += outside
    return all_tested, all_outside
