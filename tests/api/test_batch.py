"""Steps that are recorded together, and runs that are stepped together, come out as they would alone."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.studies import trials
from mpf_actors.studies.trials import Trials

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EXAMPLES = Path(__file__).parents[2] / "examples"
RING = {"model": {"name": "ring_volatility", "dimension": 5}, "filter": {"particles": 16}}
TIED = np.eye(3) + 0.4 * (np.eye(3, k=1) + np.eye(3, k=-1))
LINEAR = {"name": "linear_gaussian", "process_covariance": TIED, "observation_covariance": TIED}
CASES = {
    "ring": RING,
    "subsets and children": RING | {"filter": {"particles": 8, "children": 3}, "exchange": {"scheme": "particles"}},
    "lattice, forecasts": RING | {"filter": {"particles": 16, "noise": "lattice", "horizon": 2, "lag": 1}},
    "thresholds, rounded": RING | {"exchange": {"threshold": 0.4, "resolution": 0.1}, "partition": {"block_size": 2}},
    "no exchange": RING | {"exchange": {"scheme": "none"}, "output": {"quantiles": [0.1, 0.9]}},
    "thin": RING | {"filter": {"particles": 2}},
    "correlated sums": {"model": LINEAR | {"observation_matrix": TIED}, "partition": {"block_size": 2}},
    "counts": {"model": {"name": f"{EXAMPLES}/epidemic.py:Epidemic"}, "filter": {"particles": 30}},
    "angles, shared sensors": {"model": {"name": f"{EXAMPLES}/robots.py:Robots"}, "filter": {"particles": 20}},
    "a file with gaps": RING,
}
ARRAYS = ("mean", "std", "truth", "effective_sample_size", "smoothed", "forecast", "quantiles")


def assert_equal(first, second):
    for name in ARRAYS:
        np.testing.assert_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_equal(first.covariance(0), second.covariance(0))
    assert first.steps.equals(second.steps) and first.traffic.equals(second.traffic)
    assert first.events == second.events
    assert first.summary | {"seconds": None} == second.summary | {"seconds": None}


@pytest.mark.parametrize("case", CASES)
def test_each_run_of_a_batch_is_the_run_alone_to_the_last_bit(case, tmp_path, monkeypatch):
    scenario, together, batches = CASES[case] | {"steps": 30, "seed": 4}, trials.run_together, []
    if case == "a file with gaps":
        rows = np.where(np.arange(150).reshape(30, 5) % 7, mpf.simulate(scenario).values, np.nan)
        np.savetxt(tmp_path / "y.csv", rows, delimiter=",", header="x0,x1,x2,x3,x4", comments="")
        scenario["observations"] = {"file": tmp_path / "y.csv"}
    monkeypatch.setattr(trials, "run_together", lambda *given: batches.append(together(*given)) or batches[-1])
    (results,) = Trials(3)(scenario, [{}], lambda result: result)
    assert batches == [results]
    for run, result in enumerate(results):
        assert_equal(result, mpf.run(scenario, seed=4 + run))


class Fragile(mpf.Model):
    components = 2

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(own, np.where((step.component == 1) & (step.number == 3) & (own.shape[1] > 1), np.nan, 1.0))

    def observation(self, own, step):
        return mpf.Normal(own, 1.0)


def test_a_fault_in_a_batch_names_the_step_and_the_subspace_of_one_run():
    with pytest.raises(mpf.ModelError, match=r"step 3, subspace 1 \(component x1\)"):
        mpf.compare(Fragile(), {}, runs=4, baselines=False, steps=5)


@pytest.mark.parametrize("particles", [2, 50])
def test_the_length_of_a_block_changes_no_figure_and_no_warning(particles, monkeypatch):
    readings = mpf.simulate(RING, steps=120, seed=1)
    readings.values[60:] *= 40
    in_blocks = mpf.run(RING, readings, filter={"particles": particles}, model={"process_noise": 0.1})
    monkeypatch.setattr("mpf_actors.api.blocks._MOST_STEPS", 1)
    assert in_blocks.summary["warnings"]
    assert_equal(in_blocks, mpf.run(RING, readings, filter={"particles": particles}, model={"process_noise": 0.1}))


@pytest.mark.parametrize("method", ["bootstrap", "square_root", "gaussian_sum", "flow"])
@pytest.mark.parametrize("model", [f"{EXAMPLES}/robots.py:Robots", "signal_strength"])
def test_sensors_without_a_reading_are_not_worked_on_and_change_nothing(method, model, monkeypatch):
    scenario = {"model": {"name": model}, "filter": {"method": method, "particles": 30}, "steps": 8}
    if model == "signal_strength":
        scenario["model"] |= {"start": [[420, 400, 8, 5], [560, 400, -8, 5]], "grid": [3, 2]}
    values = mpf.simulate(scenario).values.reshape(8, 6, -1)
    values[np.random.default_rng(0).random((8, 6)) < 0.6] = values[5] = np.nan
    monkeypatch.setattr("mpf_actors.filters.sensors._WORK_TO_PLAN", np.inf)
    with_all = mpf.run(scenario, values.reshape(8, -1))

    monkeypatch.setattr("mpf_actors.filters.sensors._WORK_TO_PLAN", 0)
    with mpf.Filter(scenario) as live, warnings.catch_warnings():
        live.step(values[0].ravel())
        kind, asked = type(live._structure.model), set()
        observation = kind.observation

        def noting(self, seen, step):
            asked.update((step.number, sensor) for sensor in step.sensor.ravel().tolist() if seen.shape[1] >= 19)
            return observation(self, seen, step)

        monkeypatch.setattr(kind, "observation", noting)
        means = [live.step(row.ravel()).mean for row in values[1:3]]
    np.testing.assert_allclose(means, with_all.mean[1:3], rtol=1e-7)
    assert not any(np.isnan(values[step - 1, sensor]).all() for step, sensor in asked)
    assert asked or method in ("gaussian_sum", "flow")  # which hand the model few states
    skipping = mpf.run(scenario, values.reshape(8, -1))
    np.testing.assert_allclose(skipping.log_likelihood, with_all.log_likelihood, rtol=1e-6)
    assert skipping.summary["likelihood_evaluations"] == with_all.summary["likelihood_evaluations"]
