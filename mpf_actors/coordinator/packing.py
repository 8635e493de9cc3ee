"""What `--actors auto` decides: whether an actor for each filter is worth its cost, and if not, how many to share.

The constants are seconds of one core, rounded from benchmarks/actors.py. So a job is always placed alike.
"""

from typing import NamedTuple

import numpy as np

from mpf_actors.host.backend import Backend
from mpf_actors.host.job import Job
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Fixed, Policy

_TO_START, _A_CALL, _TO_MAKE_A_CALL, _A_NUMBER = 1.0, 1e-3, 2e-4, 1e-8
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


def chosen(job: Job, partition: Partition, policy: Policy, steps: int | None, backend: Backend) -> Packing:
    structure, steps, is_fixed = job.structure, steps or _STEPS_UNKNOWN, isinstance(policy, Fixed)
    filters = len(partition.ids if is_fixed else partition.owner)
    work = _A_NUMBER * job.working_numbers(partition.members, *job.shapes(partition)).sum()
    is_shared = structure.reads is None or bool(partition.spanning(structure.reads).any())
    is_linked = (
        is_shared or (partition.owner[structure.parents.rows] != partition.owner[structure.parents.values]).any()
    )

    def seconds(actors: int, cpus: int) -> float:
        """Hosts that need not hear from each other take many steps in a call."""
        calls = 1 + is_shared + job.method.horizon if (is_linked and actors > 1) or not is_fixed else 0
        turns = actors / min(actors, cpus)
        each_step = turns * (work / actors + _A_CALL * max(calls, 0.3)) + calls * actors * _TO_MAKE_A_CALL
        return turns * _TO_START + steps * each_step

    counts = np.unique(np.geomspace(1, filters, 200).round().astype(int)).tolist()
    backend.request(min(counts, key=lambda count: seconds(count, count) + _WORTH_A_CPU * count))
    cpus = backend.cpus()
    best = min({min(count, cpus) for count in counts}, key=lambda count: seconds(count, cpus))
    if policy._sees_readings:  # it regroups far too often to start an actor each time
        return Packing(best)
    added = seconds(filters, cpus) - seconds(best, cpus)
    if filters <= _MOST_A_CPU * cpus and added <= max(_SECONDS_ALLOWED, _SHARE_ALLOWED * seconds(best, cpus)):
        return Packing(None)
    cause = f"be more than {_MOST_A_CPU} a CPU" if filters > _MOST_A_CPU * cpus else f"add about {added:,.0f} s"
    return Packing(
        best,
        f"An actor for each of {filters:,} filters would {cause}, so they are packed into {best} "
        f"actor{'s' * (best > 1)}. The results are the same. To overrule this, pass --actors per-filter or --actors N.",
    )
