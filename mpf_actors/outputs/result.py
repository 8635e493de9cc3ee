"""A finished run, read back from its folder or from memory."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.errors import InputError
from mpf_actors.outputs.covariances import NOT_KEPT, Triangles, component_number
from mpf_actors.outputs.folder import Folder
from mpf_actors.outputs.labelled import data_set
from mpf_actors.outputs.layout import FORMAT, Layout
from mpf_actors.outputs.store import Store

if TYPE_CHECKING:
    import polars as pl
    import xarray


class Moments(NamedTuple):
    mean: Floats
    std: Floats


class Result:
    """Arrays are `(steps, coordinates)` and tables are polars frames. Each is read when first asked for."""

    def __init__(self, store: Store, stride: int = 1) -> None:
        self._store, self._stride = store, stride

    def every(self, stride: int) -> "Result":
        """The same run at every `stride`-th step, from the first, without reading the others into memory."""
        return Result(self._store, self._stride * stride)

    @property
    def folder(self) -> Path | None:
        return self._store.path if isinstance(self._store, Folder) else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._store.get("summary")

    @cached_property
    def layout(self) -> Layout:
        return Layout(**self._store.get("layout"))

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        return self._store.events()

    @property
    def names(self) -> list[str]:
        """The name of each coordinate."""
        return self.layout.state_names or [f"x{index}" for index in range(self.layout.dimension)]

    @property
    def times(self) -> list[str]:
        """Each step's time, as the observations spelt it."""
        return self.steps["time"].to_list() if len(self.steps) else []

    @cached_property
    def mean(self) -> Floats:
        return self._required("estimates", self.layout.dimension)

    @cached_property
    def std(self) -> Floats:
        return self._required("std", self.layout.dimension)

    def covariance(self, component: int | str) -> Floats:
        """`(steps, size, size)` of one component, by number or name. Angles deviate the short way round."""
        number = component_number(component, self.layout.component_names, self.layout.components)
        return self._triangles.matrix(number, self.std, self._covariances)

    @cached_property
    def quantiles(self) -> dict[float, Floats] | None:
        """With `output.quantiles`: an array for each level. An angle's lie within half a turn of its mean."""
        matrix, levels = self._store.matrix("quantiles", self._stride), self.layout.quantile_levels
        return None if matrix is None or not levels else dict(zip(levels, np.hsplit(matrix, len(levels)), strict=True))

    @cached_property
    def effective_sample_size(self) -> Floats:
        """`(steps, components)`: that of the filter which held each component."""
        return self._required("ess", self.layout.components)

    @cached_property
    def truth(self) -> Floats | None:
        """Nan where a coordinate is not known, and None if none is."""
        return self._store.matrix("true_state", self._stride)

    @cached_property
    def smoothed(self) -> Moments | None:
        """With `filter.lag`: each step's state, given the readings up to that many steps later."""
        return self._moments("smoothed")

    @cached_property
    def forecast(self) -> Moments | None:
        """With `filter.horizon`: at each step, the state that many steps later."""
        return self._moments("forecast")

    @property
    def log_likelihood(self) -> Floats:
        """The predictive log-likelihood of each step's readings."""
        return self.steps["log_likelihood"].to_numpy()

    @cached_property
    def sensor_log_likelihood(self) -> Floats | None:
        """With `output.likelihood_by_sensor`: `(steps, sensors)` predictive log densities; nan without a reading."""
        return self._store.matrix("sensor_log_likelihood", self._stride)

    @cached_property
    def steps(self) -> "pl.DataFrame":
        """A row a step: likelihood, sample sizes, evaluations, and bytes by purpose."""
        return self._table("steps")

    @cached_property
    def traffic(self) -> "pl.DataFrame":
        """The ledger."""
        return self._table("traffic")

    @cached_property
    def signals(self) -> "pl.DataFrame":
        """The figures that the policy weighed: `step`, `first`, `second`, `figure` and `value`."""
        return self._table("signals")

    @cached_property
    def nodes(self) -> "pl.DataFrame":
        """Each network node's place and load. Empty without a network."""
        return self._store.table("node_load", 1)

    @cached_property
    def partitions(self) -> Ints:
        """`(steps, components)`: the filter that held each component during each step."""
        owner, numbers = np.array(self.layout.first_partition, np.int64), self.steps["step"].to_numpy()
        partitions = np.tile(owner, (len(numbers), 1))
        for event in self.events if len(owner) else ():
            for subspace in event["after"] if event["event"] in ("split", "merge") else ():
                partitions[
                    np.searchsorted(numbers, event["step"], side="left" if event.get("ahead") else "right") :, subspace
                ] = subspace[0]
        return partitions

    def to_frame(self, values: Floats | None = None) -> "pl.DataFrame":
        """The means, or any other of the arrays, with `time` and a column for each coordinate."""
        import polars as pl

        names = [f"{name}." * (name == "time") or name for name in self.names]
        frame = pl.DataFrame(np.asarray(self.mean if values is None else values), schema=names, orient="row")
        return frame.insert_column(0, pl.Series("time", self.times[: len(frame)]))

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays over `time`, `coordinate` and `component`, with dates in UTC. It needs the extra `netcdf`."""
        state, layout = ("time", "coordinate"), self.layout
        variables: dict[str, Any] = {name: (state, getattr(self, name)) for name in ("mean", "std", "truth")}
        for name in ("smoothed", "forecast"):
            if moments := getattr(self, name):
                variables |= {name: (state, moments.mean), f"{name}_std": (state, moments.std)}
        variables["effective_sample_size"] = ("time", "component"), self.effective_sample_size
        variables["log_likelihood"] = ("time",), self.log_likelihood if self.times else np.empty(0)
        axes: dict[str, Any] = {
            "coordinate": self.names,
            "component": layout.component_names or range(layout.components),
        }
        if self.quantiles:
            variables["quantiles"] = (*state, "level"), np.stack(list(self.quantiles.values()), axis=-1)
            axes["level"] = list(self.quantiles)
        return data_set(variables, self.times, layout.time_zone, **axes).assign_attrs(model=layout.model)

    def __repr__(self) -> str:
        steps = self.summary.get("steps", "some")
        return f"<Result of {self.layout.model}: {steps} steps, {self.layout.dimension} coordinates>"

    @cached_property
    def _triangles(self) -> Triangles:
        if not len(sizes := self.layout.sizes):
            raise InputError(NOT_KEPT)
        return Triangles(sizes)

    @cached_property
    def _covariances(self) -> Floats | None:
        return self._store.matrix("covariances", self._stride) if self.layout.size_runs else None

    def _table(self, name: str) -> "pl.DataFrame":
        return self._store.table(name, self._stride * self.layout.every)

    def _moments(self, name: str) -> Moments | None:
        mean, std = (self._store.matrix(matrix, self._stride) for matrix in (name, f"{name}_std"))
        return None if mean is None or std is None else Moments(mean, std)

    def _required(self, name: str, width: int) -> Floats:
        matrix = self._store.matrix(name, self._stride)
        return np.empty((0, width)) if matrix is None else matrix


def load(folder: str | Path) -> Result:
    """Open the folder of a run, finished or not."""
    store = Folder(Path(folder))
    layout = store.get("layout")
    if not layout:
        raise InputError(f"{folder} is not the folder of a run: it has no layout.json")
    if layout["format"] > FORMAT:
        raise InputError(f"{folder} has format {layout['format']}, and needs a newer mpf-actors")
    return Result(store)
