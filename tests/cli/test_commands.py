import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

SUMMARY_KEYS = {"format", "steps", "filters", "actors_created", "actors_retired", "splits", "merges", "recoveries"}


def test_help_imports_none_of_the_heavy_libraries():
    code = "import sys, mpf_actors.cli; print([name for name in ('numpy', 'ray', 'pydantic') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_an_actor_imports_only_what_it_needs_to_filter():
    code = (
        "import sys, mpf_actors.runtime.actor, mpf_actors.models.ring_volatility\n"
        "print([name for name in ('polars', 'pydantic', 'matplotlib', 'typer') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_simulated_files_filter_to_the_result_of_the_simulated_run(mpf_command, examples, tmp_path):
    ring, local = examples / "ring.toml", ("--backend", "local", "--seed", 5)
    assert mpf_command("simulate", ring, "--seed", 5, "--out", "data").returncode == 0
    assert mpf_command("run", ring, *local, "--out", "a").returncode == 0
    files = ("--observations", "data/observations.csv", "--set", "observations.truth=data/truth.csv")
    assert "mean squared" in mpf_command("run", ring, *local, *files, "--out", "b").stdout

    assert (tmp_path / "a/estimates.csv").read_text() == (tmp_path / "b/estimates.csv").read_text()
    summary = json.loads((tmp_path / "b/summary.json").read_text())
    errors = pd.read_csv(tmp_path / "b/estimates.csv", index_col=0) - pd.read_csv(
        tmp_path / "data/truth.csv", index_col=0
    )
    assert summary["mse"] == pytest.approx(np.mean(errors.to_numpy() ** 2)) and set(summary) > SUMMARY_KEYS
    assert summary["bytes"]["exchange"] == 60 * 30 * 21 and {"startup", "filtering"} <= set(summary["seconds"])
    for name in ("std.csv", "traffic.csv", "events.jsonl", "scenario.toml", "report.html"):
        assert (tmp_path / "b" / name).stat().st_size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "filter.partcles=5"], 'Did you mean "particles"'),
        (["--set", "nonsense"], "expected KEY=VALUE"),
        (["--actors", "many"], "runtime.actors"),
        (["--observations", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_exits_with_two_and_one_message(mpf_command, examples, tmp_path, arguments, message):
    done = mpf_command("run", examples / "ring.toml", *arguments)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_init_writes_what_check_passes_and_spares_edited_files(mpf_command, tmp_path):
    assert mpf_command("init").returncode == 0 and "pass" in mpf_command("check", "scenario.toml").stdout
    model = tmp_path / "my_model.py"
    model.write_text(model.read_text().replace("own + exchanged", "own + exchanged + own.mean(axis=0)"))
    done = mpf_command("check", "scenario.toml")
    assert done.returncode == 2 and "not declared" in done.stderr
    assert mpf_command("init").returncode == 2 and mpf_command("init", "robots").returncode == 0
    assert "own.mean" in model.read_text() and (tmp_path / "robots.py").exists()
