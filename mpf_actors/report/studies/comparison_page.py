"""What the report of a comparison holds."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpf_actors.outputs.comparison import Comparison, caveat
from mpf_actors.report import nodes
from mpf_actors.report.page import Page, Section, Table, drawn
from mpf_actors.report.studies import variants
from mpf_actors.report.wording import MISSING, counted, number, share, shortened, size

_SCORES = (
    ("coverage", "Inside 90% bands", share),
    ("own_error", "Error in own view", number),
    ("sink_error", "Error at the sink", number),
    ("position_error", "Position error", number),
    ("sink_position_error", "Position error at the sink", number),
    ("held_out_rmse", "Held-out RMS error", number),
    ("last_value_rmse", "By the last value", number),
    ("log_likelihood", "Log-likelihood", number),
    ("swaps", "Swaps", number),
)
_COSTS = (
    ("exchange_bytes", "Exchanged", size),
    ("total_bytes", "Bytes in all", size),
    ("radio_bytes", "On the air", size),
    ("frames", "Frames", number),
    ("joules", "Joules", number),
    ("busiest_node_bytes", "Busiest node", size),
    ("lifetime", "Lifetime in steps", number),
    ("likelihood_evaluations", "Likelihood evaluations", number),
)


def write_comparison_report(comparison: Comparison, path: Path) -> None:
    rows = comparison.table.to_dicts()
    Page(
        title=f"Variants of {comparison.layout.model}",
        subtitle=f"{counted(len(rows), 'variant')}, with {counted(rows[0]['runs'], 'run')} of each.",
        verdict=_verdict(comparison),
        notes=comparison.remarks(),
        sections=[
            Section(
                "Variants",
                f"Means over the runs. The error is the {comparison.error_name}. "
                "The log-likelihood is of the readings that a variant used, and so not of those lost or skipped.",
                table=_table(comparison, _SCORES, {"Error, 95% interval": _error}),
            ),
            Section("Costs", "Means, for a whole run.", table=_table(comparison, _COSTS, {})),
            drawn(
                f"Error against {comparison.cost.rpartition('_')[2]}",
                "Bars are 95% confidence intervals. A variant on the frontier is more accurate than every cheaper one.",
                lambda: variants.frontier(comparison),
            ),
            drawn(
                "Load per node",
                "Bytes sent and received in a run, on one colour scale. A cross marks a node that died in most runs.",
                lambda: nodes.node_load(comparison.nodes, comparison.layout),
            ),
        ],
    ).write(path)


def _verdict(comparison: Comparison) -> str:
    if comparison.budget is None:
        return ""
    budget, row = number(comparison.budget), comparison.cheapest()
    if row is None:
        return f"No variant meets the error budget of {budget}."
    name, spelt = variants.COSTS[comparison.cost]
    best = "longest-lived" if comparison.cost == "lifetime" else "cheapest"
    verdict = f"The {best} variant within the error budget of {budget} is {row['variant']}"
    cost = f"{spelt(row[comparison.cost])} {name.removeprefix('bytes ')}"
    return f"{verdict}: an error of {number(row['error'])} for {cost}.{caveat(row)}"


def _table(
    comparison: Comparison,
    figures: Sequence[tuple[str, str, Callable[[Any], str]]],
    leading: dict[str, Callable[[dict[str, Any]], str]],
) -> Table:
    """`leading` columns are made from a whole row."""
    rows, columns = comparison.table.to_dicts(), [column for column in figures if column[0] in comparison.columns]
    cells = [
        [
            str(index),
            shortened(row["variant"], 200) + " (baseline)" * row["baseline"],
            *(spelt(row) for spelt in leading.values()),
            *(spelt(row[key]) for key, _, spelt in columns),
        ]
        for index, row in enumerate(rows, 1)
    ]
    cheapest = None if comparison.budget is None else comparison.cheapest()
    chosen = [row["variant"] for row in rows].index(cheapest["variant"]) if cheapest else None
    return Table(["#", "Variant", *leading, *(name for _, name, _ in columns)], cells, (1,), chosen)


def _error(row: dict[str, Any]) -> str:
    error, high = row["error"], row["error_high"]
    margin = MISSING if None in (error, high) else number(float(f"{high - error:.2g}"))
    return number(error) + f" ± {margin}" * (margin != MISSING)
