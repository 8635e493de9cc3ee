"""Refuses a job that cannot fit in memory, before any of it is allocated."""

from pathlib import Path

import psutil

from mpf_actors.errors import InputError
from mpf_actors.filters.method import Method
from mpf_actors.model.base import Model
from mpf_actors.partition.partition import Partition
from mpf_actors.runtime.job import Job

_BYTES_A_COMPONENT = 700  # routing tables, indices and estimates; measured on the ring
_BYTES_AN_ACTOR = 130e6
_WORKING_COPIES = 8  # of a batch's largest array, by the model's arithmetic and ours


def refuse_oversized_model(model: Model, method: Method) -> None:
    """A lower bound that needs nothing to be built, so that it is at hand at once for any size."""
    count = model.components if isinstance(model.components, int) else 0
    particles = min(method.particles) if isinstance(method.particles, tuple) else method.particles
    _require(
        {
            "the model's components": count * _BYTES_A_COMPONENT,
            "filter.particles": 8 * count * particles * max(len(model.state), 1),
        }
    )


def refuse_oversized_job(job: Job, partition: Partition, actors: int) -> None:
    """`actors` is the number that will run on this machine."""
    dimensions, counts = job.shapes(partition)
    largest = int((dimensions * counts).argmax())
    working = 8 * _WORKING_COPIES * job.working_numbers(int(dimensions[largest]), int(counts[largest]))
    reads, beliefs = job.structure.reads, job.belief_bytes(partition)
    two_rounds = len(partition.ids) > 1 and (reads is None or reads.lengths.max() > 1)
    children = two_rounds * beliefs * job.method.children
    needs = {
        "the model's components": job.structure.components * _BYTES_A_COMPONENT,
        "filter.particles": beliefs * (4 if actors else 1),  # a snapshot is held thrice on its way
        "filter.particles, filter.children, filter.draws or partition.block_size": children
        + working * (job.method.draws if two_rounds else 1) * max(min(actors, psutil.cpu_count() or 1), 1),
        "--actors": actors * _BYTES_AN_ACTOR,
    }
    _require(needs)


def _require(needs: dict[str, float]) -> None:
    total, at_hand = sum(needs.values()), _available()
    if total > at_hand:
        raise InputError(
            f"this job needs about {total / 1e9:,.1f} GB of memory, and {at_hand / 1e9:,.1f} GB are free. "
            f"Reduce {max(needs, key=needs.__getitem__)}, which takes {max(needs.values()) / 1e9:,.1f} GB."
        )


def _available() -> int:
    """Free memory, within the limit of the container if there is one."""
    free = psutil.virtual_memory().available
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free
