"""How many CPUs a run asks for, and whether `--actors auto` finds an actor for each filter worth its cost.

The constants are seconds of one core, rounded from benchmarks/actors.py. So a job is always placed alike.
"""

from typing import Literal, NamedTuple

import numpy as np

from mpf_actors.host.backend import Backend
from mpf_actors.host.job import Job
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Fixed, Policy

_TO_START, _A_CALL, _TO_MAKE_A_CALL, _A_NUMBER = 1.0, 1e-3, 2e-4, 1e-8
#: The share of a call that a step costs when one call takes many.
_WITHIN_A_CALL = 0.3
#: What an actor for each filter may add to a run: so many seconds, or this share of its time.
_SECONDS_ALLOWED, _SHARE_ALLOWED = 10.0, 0.25
_MOST_A_CPU = 16
#: Taken for a stream or a live filter.
_STEPS_UNKNOWN = 200
#: No further CPU is asked of an autoscaler to save less than this many seconds.
_WORTH_A_CPU = 5.0


class Packing(NamedTuple):
    #: How many hosts share the filters; None if each has its own.
    actors: int | None
    reason: str = ""


class Costs:
    def __init__(self, job: Job, partition: Partition, policy: Policy, steps: int | None) -> None:
        structure, self._is_fixed = job.structure, isinstance(policy, Fixed)
        self.filters, self._steps = len(partition.ids if self._is_fixed else partition.owner), steps or _STEPS_UNKNOWN
        self._work = _A_NUMBER * job.working_numbers(partition.members, *job.shapes(partition)).sum()
        is_shared = structure.reads is None or bool(partition.spanning(structure.reads).any())
        is_coupled = (partition.owner[structure.parents.rows] != partition.owner[structure.parents.values]).any()
        self._is_linked, self._rounds = is_shared or is_coupled, 1 + is_shared + job.method.horizon
        #: Numbers of actors or CPUs to choose from.
        self.counts: list[int] = np.unique(np.geomspace(1, self.filters, 200).round().astype(int)).tolist()

    def seconds(self, actors: int, cpus: int) -> float:
        calls = self._rounds if (self._is_linked and actors > 1) or not self._is_fixed else 0
        turns = actors / min(actors, cpus)
        each_step = turns * (self._work / actors + _A_CALL * max(calls, _WITHIN_A_CALL))
        return turns * _TO_START + self._steps * (each_step + calls * actors * _TO_MAKE_A_CALL)

    def cpus_worth_having(self, actors: int | None) -> int:
        """For so many actors, or for one on each."""
        return min(self.counts, key=lambda cpus: self.seconds(actors or cpus, cpus) + _WORTH_A_CPU * cpus)


def chosen(costs: Costs, wanted: int | Literal["auto", "per-filter"], policy: Policy, backend: Backend) -> Packing:
    filters = costs.filters
    if wanted != "auto":
        backend.request(costs.cpus_worth_having(filters if wanted == "per-filter" else min(wanted, filters)))
        return Packing(None if wanted == "per-filter" else wanted)
    backend.request(costs.cpus_worth_having(None))
    cpus = backend.cpus()
    best = min({min(count, cpus) for count in costs.counts}, key=lambda count: costs.seconds(count, cpus))
    if policy._sees_readings:  # it regroups far too often to start an actor each time
        return Packing(best)
    least = costs.seconds(best, cpus)
    added, are_too_many = costs.seconds(filters, cpus) - least, filters > _MOST_A_CPU * cpus
    if not are_too_many and added <= max(_SECONDS_ALLOWED, _SHARE_ALLOWED * least):
        return Packing(None)
    cause = f"be more than {_MOST_A_CPU} a CPU" if are_too_many else f"add about {added:,.0f} s"
    return Packing(
        best,
        f"An actor for each of {filters:,} filters would {cause}, so they are packed into {best} "
        f"actor{'s' * (best > 1)}. The results are the same. To overrule this, pass --actors per-filter or --actors N.",
    )
