"""What the report of one run holds."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mpf_actors.exchange.ledger import PURPOSES
from mpf_actors.outputs.result import Result
from mpf_actors.report import coverage, homes, nodes, policy, progress, states
from mpf_actors.report.events import events_section, warnings_of
from mpf_actors.report.overview import Overview
from mpf_actors.report.page import Page, Table, drawn
from mpf_actors.report.tracking import maps
from mpf_actors.report.tracking.playback import playback_section
from mpf_actors.report.wording import counted, number, share, shortened, size

_PLOTS: tuple[tuple[str, Callable[[Overview], Figure], str], ...] = (
    ("Tracks", maps.tracks, "Where each target was estimated to be."),
    ("Field", states.field, "The state over time, a row to a coordinate."),
    ("Map", states.field_map, "Each component's first coordinate, in its place."),
    ("Estimates", states.estimates, "A band is the mean give or take 1.645 standard deviations."),
    ("Calibration", coverage.calibration, "Below the diagonal, bands and ellipses are too narrow to be believed."),
    ("Partition", policy.partition, "Which components were tracked jointly at each step."),
    ("Policy", policy.signals, "The figures that the policy weighed for pairs of components."),
    ("Sample size", progress.effective_sample_size, "Near 1, a single particle carries all of a filter's weight."),
    ("Fit", progress.fit, "A lasting fall in the likelihood means that the filters have lost the state."),
    ("Bytes", progress.traffic, "Encoded messages by purpose, envelopes included. Control is tasking and routes."),
    ("Filters", homes.filter_nodes, "The nodes that the filters sat on, and their moves from one to another."),
    ("Network", nodes.of_run, "The load on each node over the whole run, with relaying and retries."),
)
_SCORES = (
    ("mse", "Mean squared error", number),
    ("coverage", "Truth in 90% bands", share),
    ("position_error", "Mean position error", number),
    ("ospa", "OSPA", number),
    ("swaps", "Label swaps", number),
    ("predictive_coverage", "Readings in 90% bands", share),
)
_HELD_OUT = (
    ("count", "Readings held out", number),
    ("rmse", "Held-out RMS error", number),
    ("last_value_rmse", "The same, by the last value", number),
    ("coverage", "Held-out in 90% bands", share),
    ("log_density", "Held-out log density", number),
)


def write_report(result: Result, path: Path) -> None:
    run = Overview(result)
    tables = {"Bytes": _bytes(run.summary), "Network": _network(run.summary)}
    sections = [drawn(title, caption, partial(plot, run), tables.get(title)) for title, plot, caption in _PLOTS]
    Page(
        title=run.layout.model,
        subtitle=_subtitle(run),
        figures=_headlines(run.summary),
        warnings=_unfinished(run) + warnings_of(run),
        sections=[playback_section(run), *sections, events_section(run)],
    ).write(path)


def _subtitle(run: Overview) -> str:
    layout = run.layout
    text = f"{counted(run.length, 'step')} of {counted(layout.components, 'component')}"
    text += f" with {layout.dimension:,} coordinates" * (layout.dimension != layout.components)
    stride = run.stride * layout.every
    return f"{text}." + f" Plots show one step in {stride:,}; figures and tables count them all." * (stride > 1)


def _unfinished(run: Overview) -> list[str]:
    status = run.summary.get("status", "no summary")
    return [] if status == "finished" else [f"The run has not finished ({status}). This is what it recorded so far."]


def _headlines(summary: dict[str, Any]) -> dict[str, str]:
    if not summary:
        return {}
    figures: dict[str, str] = {}
    for key, name, spelt in _SCORES:
        for scores, place in ((summary, ""), (summary.get("sink", {}), " at the sink")):
            figures |= {name + place: spelt(scores[key])} if scores.get(key) is not None else {}
    held_out = summary.get("held_out", {})
    figures |= {name: spelt(held_out[key]) for key, name, spelt in _HELD_OUT if held_out.get(key) is not None}
    likelihood = summary["log_likelihood"]
    figures["Log-likelihood"] = "not finite" if likelihood is None else number(likelihood)
    figures["Filters at the end"] = number(summary["filters"])
    if summary["merges"] or summary["splits"]:
        figures["Merges and splits"] = f"{summary['merges']:,} and {summary['splits']:,}"
    if summary["actors_created"]:
        figures["Actors started, retired"] = f"{summary['actors_created']:,}, {summary['actors_retired']:,}"
    if summary["recoveries"]:
        figures["Recoveries"] = number(summary["recoveries"])
    return figures | {
        "Bytes exchanged": size(summary["bytes"]["exchange"]),
        "Bytes in all": size(summary["bytes"]["total"]),
        "Seconds filtering": number(round(summary["seconds"]["filtering"], 3)),
    }


def _bytes(summary: dict[str, Any]) -> Table | None:
    if not summary or not summary["bytes"]["total"]:
        return None
    sent, messages = summary["bytes"], summary["messages"] | {"total": sum(summary["messages"].values())}
    rows = [
        [purpose, f"{messages[purpose]:,}", f"{sent[purpose]:,}", share(sent[purpose] / sent["total"])]
        for purpose in (*PURPOSES, "total")
        if sent.get(purpose)
    ]
    return Table(("Purpose", "Messages", "Bytes", "Share"), rows)


def _network(summary: dict[str, Any]) -> Table | None:
    if not (network := summary.get("network")):
        return None
    cells = {
        "Busiest node": shortened(network["busiest_node"], 60),
        "Its load": size(network["busiest_node_bytes"]),
        "Bytes on the air": size(network["radio_bytes"]),
        "Frames": number(network["frames"]),
        "Joules": number(network["joules"]),
        "Messages lost": number(sum(network["lost"].values())),
        "Dead nodes": number(network["dead_nodes"]),
        "Lifetime in steps": "∞" if network["lifetime"] is None else number(network["lifetime"]),
    }
    return Table(list(cells), [list(cells.values())])
