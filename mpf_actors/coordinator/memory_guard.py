"""Refuses a job that cannot fit in memory, before any of it is allocated."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
import psutil

from mpf_actors.cluster.cgroups import headroom
from mpf_actors.coordinator.footprint import BYTES_A_COMPONENT, Demands, footprint
from mpf_actors.errors import InputError
from mpf_actors.host.job import Job
from mpf_actors.methods.base import Method
from mpf_actors.model.base import Model
from mpf_actors.model.structure import Structure
from mpf_actors.partition.partition import Partition

#: A key is named as a cause if halving it leaves at most this share of the need.
_RELIEF = 0.7
_TRIFLE = 10**7  # bytes


def refuse_oversized_model(model: Model, method: Method) -> None:
    """A lower bound that needs nothing to be built, so that it is at hand at once for any size."""
    count = model.components if isinstance(model.components, int) else 0
    particles = min(method.particles) if isinstance(method.particles, tuple) else method.particles
    tables, clouds = count * BYTES_A_COMPONENT, 8 * count * particles * max(len(model.state), 1)
    if tables + clouds > (free := _room_for(tables + clouds)):
        cause = "the model's components" if tables > min(clouds, free) else "filter.particles"
        raise _refusal(tables + clouds, free, f"Reduce {cause}")


def refuse_oversized_job(job: Job, partition: Partition, actors: int) -> None:
    """`actors` is the number that will run on this machine."""
    demands = Demands.of(job, partition)
    needs = footprint(job, demands, actors)
    if (total := sum(needs.values())) > (free := _room_for(total)):
        halved = {key: footprint(other, demands, actors) for key, other in _halved(job)}
        halved["partition.block_size"] = footprint(job, demands.split(), actors)
        halved["partition.halo"] = footprint(job, Demands.of(replace(job, halo=job.halo // 2), partition), actors)
        keys = [key for key, less in halved.items() if sum(less.values()) <= _RELIEF * total]
        raise _refusal(total, free, f"Reduce {' or '.join(keys) or max(needs, key=needs.__getitem__)}")


def refuse_oversized_result(structure: Structure, steps: int) -> None:
    """For a run without a folder. It holds means, deviations and sample sizes, twice while they are stacked."""
    if (needed := 2 * 8 * steps * (2 * structure.dimension + structure.components)) > (free := _room_for(needed)):
        raise _refusal(needed, free, "Reduce the steps, or pass out= so that the results go to a folder")


def _halved(job: Job) -> Iterator[tuple[str, Job]]:
    """The job with each key of its method and its scheme halved in turn, if that is a count."""
    for section, part in (("filter", "method"), ("exchange", "scheme")):
        settings: Any = getattr(job, part)
        for field in fields(settings):
            value = getattr(settings, field.name)
            if np.asarray(value).dtype.kind == "i" and np.max(value) > 1:
                half = tuple((count + 1) // 2 for count in value) if isinstance(value, tuple) else value // 2
                try:
                    smaller = replace(settings, **{field.name: half})
                except InputError:  # it is as small as it may be
                    continue
                yield f"{section}.{field.name}", replace(job, **{part: smaller})


def _refusal(needed: float, free: int, advice: str) -> InputError:
    return InputError(
        f"this job needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. {advice}."
    )


def _room_for(needed: float) -> int:
    """Looking takes longer than a small run does."""
    return _TRIFLE if needed <= _TRIFLE else _available()


def _available() -> int:
    """Free memory, within the limit of the container if there is one."""
    free, room = psutil.virtual_memory().available, headroom()
    return free if room is None else min(free, room)
