"""Reports of runs that are very short, long or wide, or that went badly."""

import json
import shutil
import tracemalloc

import numpy as np
import polars as pl
import pytest

import mpf_actors as mpf
from mpf_actors.report import plots, write_comparison_report, write_report

pytestmark = pytest.mark.filterwarnings("error")


def report_of(folder):
    write_report(mpf.load(folder), folder / "report.html")
    return (folder / "report.html").read_text()


def edit(path, **keys):
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


@pytest.fixture(scope="module")
def long(cells, tmp_path_factory):
    """100,000 steps, with a policy that checks at every tenth, a sparse truth and some impossible readings."""
    folder = tmp_path_factory.mktemp("long")
    mpf.run(cells(count=2), steps=1, out=folder, output={"report": False})
    step = pl.int_range(1, 100_001, eager=True)
    for name in ("estimates", "std", "true_state", "steps"):
        table = pl.read_csv(folder / f"{name}.csv")[[0] * len(step)].with_columns(time=step)
        if name == "steps":
            table = table.with_columns(step=step, log_likelihood=np.where(step % 7, -1.0, -np.inf))
        if name == "true_state":
            table = table.with_columns(x0=pl.when(step % 3 == 0).then("x0"), x1=None)
        table.write_csv(folder / f"{name}.csv")
    signals = pl.DataFrame({"step": step[9::10], "first": 0, "second": 1, "figure": "gap", "value": 1.0})
    signals.write_csv(folder / "signals.csv")
    edit(folder / "summary.json", steps=len(step), log_likelihood=None)
    return folder


def test_one_step_of_one_component_is_a_visible_dot(cells, tmp_path):
    result = mpf.run(cells(count=1), steps=1, out=tmp_path)
    assert plots.estimates(result).axes[0].lines[0].get_marker() == "o"
    assert "1 step of 1 component." in (tmp_path / "report.html").read_text()


def test_a_long_run_has_a_small_report(long):
    text = report_of(long)
    assert len(text) < 600_000
    assert all(words in text for words in ("100,000 steps", "minus infinity", "not finite", ">gap<"))


def test_a_long_run_is_never_in_memory_whole(long):
    plots.estimates(mpf.load(long))
    tracemalloc.start()
    try:
        plots.estimates(mpf.load(long))
        assert tracemalloc.get_traced_memory()[1] < 3 * 100_000 * 2 * 8  # its three matrices
    finally:
        tracemalloc.stop()


def test_a_run_that_is_already_thin_is_not_thinned_again(long):
    assert len(plots.fit(mpf.load(long).every(500)).axes[0].lines[0].get_xdata()) == 200


def test_a_million_coordinates_have_a_small_report(cells, tmp_path):
    mpf.run(cells(count=2), steps=2, out=tmp_path, output={"report": False})
    for name in ("estimates", "std", "true_state", "ess"):
        (tmp_path / f"{name}.csv").unlink()
    for name in ("estimates", "std"):
        np.lib.format.open_memmap(tmp_path / f"{name}.npy", "w+", float, (2, 1_000_000))
    (tmp_path / "layout.json").write_text(
        json.dumps({"format": 1, "model": "Wide", "dimension": 10**6, "components": 10**6})
    )
    text = report_of(tmp_path)
    assert len(text) < 200_000
    assert "the first 400 of 1,000,000 coordinates" in text


def test_a_thousand_targets_have_a_small_report(tmp_path):
    start = np.column_stack([np.random.default_rng(1).uniform(0, 5000, (1000, 2)), np.ones((1000, 2))])
    model = {"name": "signal_strength", "start": start.tolist(), "area": [5000, 5000], "sensing_range": 100.0}
    partition = {"policy": "distance", "merge_distance": 30.0}
    mpf.run({"model": model}, steps=3, filter={"particles": 10}, partition=partition, out=tmp_path)
    text = (tmp_path / "report.html").read_text()
    assert len(text) < 1_000_000
    assert "24 of 1,000 components" in text


def test_a_killed_run_has_a_report_of_what_it_left(ring, tmp_path):
    folder = shutil.copytree(ring.folder, tmp_path / "run")
    (folder / "summary.json").unlink()
    (folder / "steps.csv").write_text((folder / "steps.csv").read_text()[:-5])
    text = report_of(folder)
    assert "has not finished" in text
    assert "7 steps" in text


def test_a_flood_of_warnings_hides_no_other_event(ring, tmp_path):
    folder = shutil.copytree(ring.folder, tmp_path / "run")
    events = [{"event": "warning", "step": 1, "kind": "zero_weights", "message": "<none>"}] * 5000
    events.append({"event": "node_died", "step": 8, "node": "<last>"})
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    text = report_of(folder)
    assert text.count("&lt;none&gt;") < 200
    assert "And 4,997 more" in text
    assert "node &lt;last&gt;" in text


def test_a_comparison_of_single_runs_without_a_network_has_no_intervals_or_maps(cells, tmp_path):
    comparison = mpf.compare(cells(count=2), {"filter.particles": [10]}, runs=1, steps=3, budget=0.0)
    write_comparison_report(comparison, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "No variant meets" in text
    assert "±" not in text
    assert "Load per node" not in text
