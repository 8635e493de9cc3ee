"""The subspaces at one step, and the ways that a scenario can describe the first ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mpf_actors.arrays import Ints, Mask, Ragged
from mpf_actors.errors import InputError, suggestion
from mpf_actors.model.structure import Structure
from mpf_actors.parameters import Count, Whole
from mpf_actors.partition.localisation import compact_blocks


@dataclass(frozen=True)
class Partition:
    """`owner` gives each component's filter. A filter's id is its lowest component."""

    owner: Ints

    @classmethod
    def labelled(cls, labels: Ints) -> "Partition":
        """Components with equal labels share a subspace."""
        _, lowest, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return cls(lowest[inverse])

    @cached_property
    def ids(self) -> Ints:
        return np.flatnonzero(self.owner == np.arange(len(self.owner)))

    @cached_property
    def rows(self) -> Ints:
        """The position of each component's filter among the ids."""
        return np.searchsorted(self.ids, self.owner)

    @cached_property
    def members(self) -> Ragged:
        """Each filter's components, in order."""
        return Ragged.from_pairs(self.rows, np.arange(len(self.owner)), len(self.ids))

    def spanning(self, reads: Ragged) -> Mask:
        """Which sensors read components of more than one subspace."""
        owners = self.owner[reads.values]
        return np.bincount(reads.rows, owners != owners[reads.starts[reads.rows]], len(reads.lengths)) > 0

    def subspace(self, component: int) -> list[int]:
        """The components that share a filter with this one."""
        return self.members.row(self.rows[component]).tolist()


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """The keys of `[partition]` that set the first partition."""

    block_size: Count | Literal["all"] = 1
    #: Explicit subspaces, by component number or name. Components in none of them fall into blocks.
    groups: tuple[tuple[int | str, ...], ...] = ()

    #: "order" fills blocks by component number. "auto" keeps neighbours together, by place or by dependency.
    grouping: Literal["order", "auto"] = "order"
    #: Under an ordered exchange, how many of the nearest other sensors each filter also uses.
    halo: Whole = 0

    def partition(self, structure: Structure) -> Partition:
        labels = np.full(structure.components, -1)
        for label, group in enumerate(self.groups):
            for component in numbers_of(group, structure, "partition.groups"):
                if labels[component] >= 0:
                    raise InputError(f"partition.groups: component {component} stands twice")
                labels[component] = label
        rest = np.flatnonzero(labels < 0)
        size = structure.components if self.block_size == "all" else self.block_size
        labels[rest] = len(self.groups) + np.arange(len(rest)) // size
        for label, block in enumerate(compact_blocks(structure, rest, size) if self.grouping == "auto" else ()):
            labels[block] = len(self.groups) + label
        return Partition.labelled(labels)


def numbers_of(group: Sequence[int | str], structure: Structure, key: str) -> list[int]:
    """Of the components that some key lists by number or name."""
    for member in group:
        if isinstance(member, str) and member not in structure.component_names:
            hint = suggestion(member, structure.component_names)
            raise InputError(f'{key}: no component is called "{member}". {hint}')
        if isinstance(member, int) and not 0 <= member < structure.components:
            raise InputError(f"{key}: there is no component {member}; they are 0 to {structure.components - 1}")
    return [structure.component_names.index(member) if isinstance(member, str) else member for member in group]
