"""A run that keeps only some components or steps has just those of the whole run."""

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.api.run import Watcher, start
from mpf_actors.inputs.scenarios.describing import scenario_of

TARGETS = {
    "model": {"name": "signal_strength", "start": [[420, 400, 8, 5], [560, 400, -8, 5], [100, 900, 1, -2]]},
    "steps": 14,
    "filter": {"particles": 40, "lag": 2, "horizon": 1},
}
KEPT = {"components": [2, "0"], "every": 3, "quantiles": [0.5]}
COLUMNS = [0, 1, 2, 3, 8, 9, 10, 11]


@pytest.mark.parametrize("tables", [None, "csv", "npy"])
def test_the_tables_are_those_of_the_whole_run_and_the_summary_counts_all(tables, tmp_path):
    whole = mpf.run(TARGETS, output={"quantiles": [0.5]})
    if tables:

        def stepped(outcome, row):
            if outcome.clock.number == 8:
                raise KeyboardInterrupt

        settings = {"output": KEPT | {"tables": tables, "report": tables == "csv"}, "runtime.checkpoint_every": 5}
        with pytest.raises(KeyboardInterrupt):
            start(scenario_of(TARGETS, settings), out=tmp_path, watcher=Watcher(stepped=stepped))
    kept = mpf.resume(tmp_path) if tables else mpf.run(TARGETS, output=KEPT)

    for pick in (
        lambda run: run.mean,
        lambda run: run.std,
        lambda run: run.truth,
        lambda run: run.smoothed.mean,
        lambda run: run.forecast.std,
        lambda run: run.quantiles[0.5],
    ):
        np.testing.assert_array_equal(pick(kept), pick(whole)[::3, COLUMNS])
    np.testing.assert_array_equal(kept.covariance("2"), whole.covariance(2)[::3])
    np.testing.assert_array_equal(kept.effective_sample_size, whole.effective_sample_size[::3, [0, 2]])
    assert kept.names == [whole.names[column] for column in COLUMNS]
    assert kept.steps.equals(whole.every(3).steps) and kept.traffic.equals(whole.every(3).traffic)
    assert kept.every(2).times == whole.times[::6] and len(kept.every(2).mean) == 3
    assert all(kept.summary[key] == whole.summary[key] for key in ("steps", "mse", "log_likelihood", "messages"))
    assert tables != "csv" or "one step in 3" in (tmp_path / "report.html").read_text()


def test_a_wide_run_has_names_and_csv_for_the_few_components_that_it_keeps(tmp_path):
    ring = {"model": {"name": "ring_volatility", "dimension": 10_001}, "steps": 2, "filter": {"particles": 4}}
    mpf.run(ring, out=tmp_path, output={"components": [10_000, "x7"], "report": False})
    assert (tmp_path / "estimates.csv").read_text().startswith("time,x7,x10000\n")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"output": {"components": [3]}}, "output.components: there is no component 3"),
        ({"output": {"components": ["zero"]}}, 'output.components: no component is called "zero"'),
        ({"output": {"components": [0]}, "partition": {"policy": "distance"}}, "Use output.every"),
    ],
)
def test_what_cannot_be_kept_is_refused(settings, said):
    with pytest.raises(mpf.InputError, match=said):
        mpf.run(TARGETS, **settings)
