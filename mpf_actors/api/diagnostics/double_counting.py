"""Tells whether filters that share sensors take the same evidence for new, step after step.

The model is linearised where the filters are now. One Kalman recursion then gives the covariance that they will claim,
as they take each other for independent, and another the covariance that their errors will really have.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.coordinator.outcome import Outcome
from mpf_actors.errors import ModelError
from mpf_actors.exchange.messages import Kind
from mpf_actors.filters.batch import NO_DRAWS, Batch
from mpf_actors.filters.dynamics import Dynamics
from mpf_actors.filters.simulation import all_sensors, read
from mpf_actors.host.job import Job
from mpf_actors.model.normal import wrapped
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure
from mpf_actors.partition.coupling import Coupling
from mpf_actors.partition.kl_covariance import KlCovariance
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Policy

REMEDY = {"partition.policy": "coupling", "exchange.scheme": "none", "exchange.shared_readings": "skip"}
_SET = 'Set partition.policy = "{}"'
_WORST = 2.0  # times the claimed standard deviation, at which a 90% interval covers 59%
_AHEAD, _DRAWS = 50, 24
_MOST_COORDINATES, _MOST_READINGS, _LARGEST_STATE = 60, 300, 20_000


class DoubleCounting:
    """It looks at steps 4, 16, 64 and so on. `state` is kept in checkpoints."""

    def __init__(self, job: Job, policy: Policy) -> None:
        structure, scheme = job.structure, job.scheme
        self._structure, self._remedy = structure, _remedy(structure, policy)
        self._may_pass = policy.needs_position
        spans = structure.reads is None or bool((structure.reads.lengths > 1).any())
        self._watches = spans and scheme.speaks and not scheme.is_ordered and structure.dimension <= _LARGEST_STATE

    def is_watching(self, partition: Partition, state: dict[str, Any]) -> bool:
        return self._watches and "double_counting" not in state["said"] and len(partition.ids) > 1

    def warnings(self, outcome: Outcome, state: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
        if not self.is_watching(outcome.partition, state):
            return
        structure, step = self._structure, outcome.clock.number
        reports = state.setdefault("reports", np.zeros(structure.sensors + 1))  # and last the steps counted
        reports[np.concatenate([[-1], *(sent.sender for sent in outcome.traffic if sent.kind is Kind.READINGS)])] += 1
        if step < 4 or step != 4 ** (step.bit_length() // 2):
            return
        try:
            ratios = understatement(structure, outcome, reports[:-1] / reports[-1])
        except (ModelError, np.linalg.LinAlgError):  # a law that can only weigh, or readings without noise
            return
        reports[:] = 0
        was_suspect, state["suspect"] = state.get("suspect", False), bool(ratios.max() > _WORST)
        if state["suspect"] and (was_suspect or not self._may_pass):  # targets that approach are about to be merged
            state["said"]["double_counting"] = 1
            yield "double_counting", (
                f"step {step}: sensors read several filters together, and each filter takes the others' summaries for "
                f"new evidence at every step. The error bars of {structure.state_names[ratios.argmax()]} are heading "
                f"for {ratios.max():.2g} times too small. {self._remedy}, or run mpf check for settings that have "
                "been tried."
            ), {}  # fmt: skip


def _remedy(structure: Structure, policy: Policy) -> str:
    if structure.reads is None:
        return "Raise partition.kl_threshold" if isinstance(policy, KlCovariance) else _SET.format("kl_covariance")
    return (
        f"Raise partition.largest above {policy.largest}" if isinstance(policy, Coupling) else _SET.format("coupling")
    )


@np.errstate(all="ignore")
def understatement(structure: Structure, outcome: Outcome, rates: Floats) -> Floats:
    """For the first coordinates, the real standard deviation over the claimed one. Sensors report at their `rates`."""
    components = max(int(np.searchsorted(structure.starts, _MOST_COORDINATES, side="right")) - 1, 1)
    size, dynamics = int(structure.starts[components]), Dynamics(Batch.whole(structure))
    mean, std, clock = outcome.estimates.mean, outcome.estimates.std[:size], outcome.clock
    sensors, owner = all_sensors(dynamics.batch, mean), outcome.partition.owner
    reads, count = sensors.terms.reads, structure.sensors
    is_inside = np.bincount(reads.rows, reads.values >= components, count) == 0
    used = np.flatnonzero(is_inside & (reads.lengths > 0) & (rates > 0))
    if not outcome.partition.spanning(reads)[used].any():
        return np.ones(size)
    rows = (used[:, None] * structure.channels + np.arange(structure.channels)).ravel()[:_MOST_READINGS]
    rates = np.repeat(rates, structure.channels)[rows]

    def moved(state: Floats, random: Random) -> Floats:
        return dynamics.propagate(state, 1, NO_DRAWS, clock, random).ravel()[:size]

    def seen(state: Floats, random: Random) -> Floats:
        return read(sensors, state, clock, random)[rows]

    (transition, drift), (sensing, noise) = (_linearised(draw, mean, std) for draw in (moved, seen))
    # In units of the present spread and of the noise. A sensor that reports less often tells as much as a noisier one.
    scales = np.where(std > 0, std, 1.0)
    transition, drift, sensing = (
        transition / scales[:, None],
        drift / scales,
        sensing * (np.sqrt(rates) / noise)[:, None],
    )
    return _ratios(transition, np.diag(drift**2), sensing[noise > 0], np.repeat(owner, structure.sizes)[:size])


def _linearised(draw: Callable[[Floats, Random], Floats], mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """The slopes of a draw over one standard deviation of each coordinate, and the spread of its noise."""
    centre, steps = draw(mean[None, None].copy(), Random(0)), np.eye(len(std), len(mean)) * std[:, None]

    def change(state: Floats, seed: int) -> Floats:
        change = draw(state[None, None], Random(seed)) - centre
        return np.where((np.abs(centre) <= np.pi) & (np.abs(np.abs(change) - 2 * np.pi) < 1), wrapped(change), change)

    slopes = np.array([change(mean + step / 2, 0) - change(mean - step / 2, 0) for step in steps]).T
    return slopes, np.std([change(mean.copy(), seed) for seed in range(_DRAWS)], axis=0)


def _ratios(transition: Floats, drift: Floats, sensing: Floats, owner: Ints) -> Floats:
    identity, is_own = np.eye(len(owner)), owner[:, None] == owner
    claimed, real, information = identity, identity, sensing.T @ sensing
    for _ in range(_AHEAD):
        predicted = (transition @ claimed @ transition.T + drift) * is_own
        kept = np.linalg.inv(identity + predicted @ information)
        joint = kept @ predicted
        real = kept @ (transition @ real @ transition.T + drift) @ kept.T + joint @ information @ joint.T
        claimed = joint * is_own
    return np.sqrt(np.nan_to_num(np.diag(real) / np.maximum(np.diag(claimed), 1e-12), nan=1.0, posinf=1.0))
