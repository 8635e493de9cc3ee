"""The reports' plots, one by one.

Each returns a new matplotlib figure that pyplot knows nothing of, and raises `InputError` if the run has
nothing to show for it. A long run is thinned to about a thousand steps.
"""

from collections.abc import Sequence

from matplotlib.figure import Figure

from mpf_actors.errors import InputError
from mpf_actors.outputs.comparison import Comparison
from mpf_actors.outputs.result import Result
from mpf_actors.report import coverage, homes, nodes, policy, progress, states
from mpf_actors.report.overview import Overview
from mpf_actors.report.studies import variants
from mpf_actors.report.tracking import maps

__all__ = [
    "calibration",
    "effective_sample_size",
    "estimates",
    "field",
    "field_map",
    "filter_nodes",
    "fit",
    "frontier",
    "node_load",
    "partition",
    "signals",
    "tracks",
    "traffic",
]


def estimates(result: Result, coordinates: Sequence[str | int] | str | int | None = None) -> Figure:
    """Estimates with their 90% bands and the truth, for coordinates by name or number, or else for up to six."""
    return states.estimates(_overview(result), [coordinates] if isinstance(coordinates, str | int) else coordinates)


def tracks(result: Result) -> Figure:
    """A map of sensors and tracks, with error ellipses, merges and splits, for a model that has a `position`."""
    return maps.tracks(_overview(result))


def field(result: Result) -> Figure:
    """A heat map of the components over time, beside the truth."""
    return states.field(_overview(result))


def field_map(result: Result) -> Figure:
    """The components at the end of the run, for a model that has `component_positions`."""
    return states.field_map(_overview(result))


def calibration(result: Result) -> Figure:
    """How often the truth lay in the bands and the ellipses of each level, and below each quantile."""
    return coverage.calibration(_overview(result))


def filter_nodes(result: Result) -> Figure:
    """A map of the nodes that the filters sat on, with their moves."""
    return homes.filter_nodes(_overview(result))


def partition(result: Result) -> Figure:
    """Which components shared a filter at each step, and how many filters there were."""
    return policy.partition(_overview(result))


def signals(result: Result) -> Figure:
    """Each figure that the policy weighed, against its threshold."""
    return policy.signals(_overview(result))


def effective_sample_size(result: Result) -> Figure:
    """The mean and the least over the filters, at each step."""
    return progress.effective_sample_size(_overview(result))


def fit(result: Result) -> Figure:
    """Each step's log-likelihood and, where the truth is known, its mean squared error."""
    return progress.fit(_overview(result))


def traffic(result: Result) -> Figure:
    """Each step's bytes, by purpose."""
    return progress.traffic(_overview(result))


def node_load(source: Result | Comparison, /) -> Figure:
    """A map of the bytes that each node sent and received: one for a run, or one for each variant."""
    if isinstance(source, Comparison):
        return nodes.node_load(source.nodes, source.layout)
    return nodes.of_run(_overview(source))


def frontier(comparison: Comparison) -> Figure:
    """Each variant's error, with its 95% interval, against its bytes."""
    if not isinstance(comparison, Comparison):
        raise InputError(f"expected what mpf.compare returns, not {type(comparison).__name__}")
    return variants.frontier(comparison)


def _overview(result: Result) -> Overview:
    if not isinstance(result, Result):
        raise InputError(f"expected what mpf.run or mpf.load returns, not {type(result).__name__}")
    return Overview(result)
