"""What a result needs to know of its model and deployment, so that it opens without either."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpf_actors.arrays import Ints, run_starts
from mpf_actors.network.deployment import Deployment
from mpf_actors.outputs.keeping import Keeping
from mpf_actors.partition.partition import Partition

FORMAT = 1
#: Past this many coordinates names are numbers, places are left out, and tables are binary.
WIDE = 10_000


@dataclass(frozen=True, kw_only=True)
class Layout:
    """It is stored as `layout.json`. A list is empty where it does not apply, or where the state is wide."""

    format: int = FORMAT
    model: str
    dimension: int
    components: int
    state_names: list[str] = field(default_factory=list)
    component_names: list[str] = field(default_factory=list)
    #: Where each component starts in the state, and where the last one ends.
    starts: list[int] = field(default_factory=list)
    #: Each component's filter at the first step, however wide the state.
    first_partition: list[int] = field(default_factory=list)
    angles: list[int] = field(default_factory=list)
    #: For each moving component, the coordinates of its position.
    position: list[list[int]] = field(default_factory=list)
    component_positions: list[list[float]] = field(default_factory=list)
    sensor_positions: list[list[float]] = field(default_factory=list)
    radio_range: float | None = None
    coordinator_node: int | None = None
    # Release 0.1 wrote none of the rest.
    #: Pairs of a size and how many components in a row have it, however wide the state.
    size_runs: list[list[int]] = field(default_factory=list)
    quantile_levels: list[float] = field(default_factory=list)
    likelihood_by_sensor: bool = False
    node_names: list[str] = field(default_factory=list)
    node_positions: list[list[float]] = field(default_factory=list)
    #: The number of each component's first node, and of each sensor's node.
    component_nodes: list[int] = field(default_factory=list)
    sensor_nodes: list[int] = field(default_factory=list)
    #: Whether the parts of a split stay on their parent's node. Otherwise each goes back to its first one.
    filters_move: bool = False
    #: Of the steps' times that state none.
    time_zone: str | None = None
    #: The tables have one step in so many.
    every: int = 1

    @property
    def sizes(self) -> Ints:
        """Each component's coordinates. Empty for a wide state of release 0.1, unless all are scalars."""
        if self.size_runs:
            return np.repeat(*np.transpose(self.size_runs))
        return np.ones(self.components, np.int64) if self.components == self.dimension else np.diff(self.starts)

    @classmethod
    def of(
        cls,
        keeping: Keeping,
        partition: Partition,
        deployment: Deployment | None,
        filters_move: bool = False,
        levels: Sequence[float] = (),
    ) -> "Layout":
        structure, details = keeping.structure, dict[str, Any]()
        model = structure.model
        if structure.dimension <= WIDE:
            details = {
                "state_names": structure.state_names,
                "component_names": structure.component_names,
                "starts": structure.starts.tolist(),
                "angles": np.flatnonzero(structure.angles).tolist(),
                "position": structure.position.tolist() if model.position else [],
                "component_positions": _listed(model.component_positions, keeping.components),
                "sensor_positions": _listed(structure.sensor_positions),
            }
        if deployment:
            details["radio_range"] = deployment.range if np.isfinite(deployment.range) else None
            details["coordinator_node"] = deployment.coordinator
        if deployment and structure.dimension <= WIDE:
            details |= {
                "node_names": list(deployment.names),
                "node_positions": _listed(deployment.positions),
                "component_nodes": deployment.component_nodes.tolist(),
                "sensor_nodes": deployment.sensor_nodes.tolist(),
            }
        runs = run_starts(structure.sizes)
        return cls(
            model=type(model).__name__,
            dimension=structure.dimension,
            components=structure.components,
            first_partition=partition.owner[keeping.components].tolist(),
            every=keeping.every,
            size_runs=np.column_stack([structure.sizes[runs], np.diff(runs, append=structure.components)]).tolist(),
            quantile_levels=list(levels),
            filters_move=filters_move,
            **details,
        )


def _listed(positions: Any, rows: Ints | slice = slice(None)) -> list[list[float]]:
    return [] if positions is None else np.asarray(positions, float)[rows].tolist()
