"""Fits against the exact likelihood of the Kalman filter, and the ways in which a fit can go wrong."""

import json
import math
from math import inf

import numpy as np
import pytest
from oracles import kalman, linear_model
from scipy.optimize import brentq, minimize, minimize_scalar

import mpf_actors as mpf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ALL = {"coupling": (0, 1), "drift": (0, inf), "noise": (0, inf)}
POOR = {"coupling": 0.7, "drift": 2.5, "noise": 0.4}
CHEAP = {"filter": {"particles": 100}, "passes": 16}


class Ring(mpf.Model):
    components = 4
    coupling, drift, noise, gain, idle = 0.3, 1.0, 1.0, 1.0, 1.0

    def parents(self, component):
        return [(component - 1) % self.components]

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(0.95 * (own + self.coupling * (parents[..., 0] - own)), self.drift)

    def observation(self, own, step):
        return mpf.Normal(own, self.noise * self.gain)


def exact(readings, coupling=0.3, drift=1.0, noise=1.0):
    eye = np.eye(readings.shape[1])
    dynamics = 0.95 * ((1 - coupling) * eye + coupling * np.roll(eye, 1, axis=0))
    matrices = {"process_covariance": drift**2 * eye, "observation_covariance": np.square(noise) * eye}
    return kalman(linear_model(len(eye), transition_matrix=dynamics, **matrices), readings).log_likelihood.sum()


@pytest.fixture(scope="module")
def readings():
    return mpf.simulate(Ring(), steps=80, seed=1).values


@pytest.fixture(scope="module")
def short(readings):
    return readings[:30]


@pytest.fixture(scope="module")
def top(readings):
    """The exact maximum, and the standard errors from its curvature."""
    found = minimize(lambda values: -exact(readings, *values), [0.3, 1, 1], method="Nelder-Mead", tol=0.01)
    steps, x = 0.02 * np.eye(3), found.x

    def bend(a, b):
        return sum(s * t * exact(readings, *x + s * a + t * b) for s in (1, -1) for t in (1, -1)) / (4 * 0.02**2)

    return -found.fun, np.sqrt(np.diag(np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])))


@pytest.mark.parametrize(("block_size", "way"), [(1, "COBYQA"), (2, "iterated block filtering")])
def test_a_poor_start_ends_at_the_exact_maximum_with_its_standard_errors(readings, top, block_size, way):
    fit = mpf.fit(Ring(**POOR), readings, estimate=ALL, partition={"block_size": block_size})
    assert way in fit.method and fit.status == "settled" and not fit.warnings
    after_forty = fit.trace.filter(fit.trace["passes"] <= 40).select(*ALL).row(-1)
    assert exact(readings, *after_forty) > top[0] - 1.5 and exact(readings, **fit.parameters) > top[0] - 0.7
    assert list(fit.standard_errors.values()) == pytest.approx(top[1], rel=0.35)
    again = [mpf.run(fit.model, readings, seed=seed, partition={"block_size": block_size}) for seed in range(4)]
    again = np.mean([result.summary["log_likelihood"] for result in again])
    assert 0 < fit.log_likelihood_error < 1 and abs(fit.log_likelihood - again) < 6 * fit.log_likelihood_error


class Gauges(mpf.Model):
    """Unlinked cells, each read with its own noise."""

    components = 8
    noise = np.ones(8)

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(0.95 * own, 0.5)

    def observation(self, own, step):
        return mpf.Normal(own, self.noise[step.sensor])


class DerivedGauges(Gauges):
    def setup(self):
        self.squares = np.asarray(self.noise) ** 2

    def observation(self, own, step):
        return mpf.Normal(own, np.sqrt(self.squares)[step.sensor])


class ListedGauges(DerivedGauges):
    def setup(self):
        self.squares = [float(noise) ** 2 for noise in self.noise]


@pytest.mark.parametrize(("kind", "way"), [(DerivedGauges, "iterated"), (ListedGauges, "Newton")])
def test_an_array_is_estimated_entry_by_entry_however_the_model_uses_it(kind, way):
    values = mpf.simulate(kind(noise=np.linspace(0.7, 3, 8)), steps=50).values
    fit = mpf.fit(kind(), values, estimate={"noise": (0, inf)}, **CHEAP)
    assert fit.method.startswith(way) and fit.parameters["noise"].shape == (8,)
    assert ("[float(noise)" in fit.warnings.get("not_iterated", "")) == (way == "Newton")
    for column, found, error in zip(values.T, fit.parameters["noise"], fit.standard_errors["noise"], strict=True):
        best = minimize_scalar(
            lambda noise, y=column: -exact(y[:, None], 0, 0.5, noise), bounds=(0.2, 5), options={"xatol": 0.02}
        )
        assert abs(found - best.x) < 0.7 * error and 0.05 < error / found < 0.25


def test_an_entry_whose_bounds_are_its_value_stays_fixed():
    values, is_fixed = mpf.simulate(Gauges(noise=np.full(8, 2.0)), steps=30).values, np.arange(8) == 2
    bounds = np.where(is_fixed, 1, 0), np.where(is_fixed, 1, inf)
    fit = mpf.fit(Gauges(), values, estimate={"noise": bounds}, **CHEAP)
    assert fit.method.startswith("iterated") and "noise[2]" not in fit.table["parameter"]
    assert (fit.model.noise[2], fit.standard_errors["noise"][2]) == (1, 0) and fit.model.noise[~is_fixed].min() > 1.2


def test_a_covariance_stays_symmetric_and_may_be_negative():
    truth = linear_model(2, transition_matrix=np.zeros((2, 2)), process_covariance=[[4, -3], [-3, 4]])
    values = mpf.simulate({"model": truth}, steps=40).values
    keys = {"filter": {"method": "gaussian_sum"}, "partition": {"block_size": "all"}}
    start = {"model": truth | {"process_covariance": 3 * np.eye(2)}}
    fit = mpf.fit(start, values, ["process_covariance"], **keys)
    assert fit.parameters["process_covariance"] == pytest.approx(values.T @ values / 40 - np.eye(2), abs=0.35)


class Level(Ring):
    level = 0.0

    def transition(self, own, parents, step):
        return mpf.Normal(0 * own, 1.0)

    def observation(self, own, step):
        return mpf.Normal(self.level + 0 * own, 3000.0)


def test_a_value_without_bounds_is_found_whatever_its_unit():
    values = np.random.default_rng(0).normal(size=(36, 4))
    fit = mpf.fit(Level(), 380 + 3000 * (values - values.mean()), ["level"], **CHEAP)
    assert (fit.parameters["level"], fit.standard_errors["level"]) == pytest.approx((380, 3000 / 12), rel=0.1)


def test_a_start_where_the_scale_is_flat_is_not_taken_for_a_bound(short):
    fit = mpf.fit(Ring(drift=1e-5), short, {"drift": (0, inf)}, **CHEAP)
    best = minimize_scalar(lambda drift: -exact(short, drift=drift), bounds=(0.5, 2), options={"xatol": 0.02})
    assert fit.parameters["drift"] == pytest.approx(best.x, abs=0.1) and not fit.warnings


class Private(Ring):
    def __init__(self, spread=1.0, error=1.0):
        self._kept = {"spread": spread, "error": error}

    drift, noise = property(lambda self: self._kept["spread"]), property(lambda self: self._kept["error"])


def test_the_arguments_of_a_models_own_constructor_are_kept_however_it_stores_them(short, tmp_path):
    fit = mpf.fit(Private(2.0, 0.7), short, {"spread": (0, inf)}, out=tmp_path, **CHEAP)
    assert fit.model.noise == 0.7 and fit.table["start"].to_list() == [2.0]
    assert "error = 0.7" in (tmp_path / "scenario.toml").read_text()


def test_a_profile_gives_the_exact_interval(short):
    fit = mpf.fit(Ring(), short, estimate={"drift": (0, inf), "noise": (0, inf)}, profile="noise", **CHEAP)

    def height(noise):
        return -minimize_scalar(
            lambda drift: -exact(short, 0.3, drift, noise), bounds=(0.3, 2), options={"xatol": 0.02}
        ).fun

    centre = fit.parameters["noise"]
    level = height(centre) - 1.645**2 / 2
    ends = [brentq(lambda noise: height(noise) - level, centre, far, xtol=0.01) for far in (0.05, 3)]
    assert fit.profiles["noise"].interval == pytest.approx(ends, abs=0.3 * fit.standard_errors["noise"] + 0.04)


def test_a_bound_is_kept_and_named(short):
    fit = mpf.fit(Ring(noise=0.3), short, estimate={"noise": (0.1, 0.5)}, **CHEAP)
    assert 0.48 < fit.parameters["noise"] <= 0.5 and math.isnan(fit.standard_errors["noise"])
    assert "noise" in fit.warnings["on_bound"]


def test_parameters_that_the_readings_cannot_tell_apart_are_named(short):
    with pytest.warns(RuntimeWarning, match="cannot tell noise, gain and idle apart"):
        fit = mpf.fit(Ring(), short, estimate=dict.fromkeys(("drift", "noise", "gain", "idle"), (0, inf)), **CHEAP)
    assert fit.standard_errors["idle"] == inf and fit.standard_errors["drift"] < 0.5


def test_a_fit_that_is_cut_short_says_so(short, monkeypatch):
    monkeypatch.setattr("mpf_actors.studies.fitting.stages._ROUNDS", 1)
    fit = mpf.fit(Ring(noise=1e4), short, estimate={"noise": (0, inf)}, filter={"particles": 50}, passes=1)
    assert fit.status == "unsettled" and "Fit again" in fit.warnings["unsettled"]


class Spanned(Ring):
    def reads(self, sensor):
        return sensor, (sensor + 1) % self.components

    def observation(self, both, step):
        return mpf.Normal(both.sum(axis=-1), self.noise)


def test_sensors_that_span_filters_bring_a_warning_whose_remedy_removes_it():
    values, estimate = mpf.simulate(Spanned(), steps=20).values, {"noise": (0, inf)}
    assert 'block_size = "all"' in mpf.fit(Spanned(), values, estimate, **CHEAP).warnings["partition_bias"]
    whole = {"partition": {"block_size": "all"}, "filter": {"method": "square_root", "particles": 50}}
    assert "partition_bias" not in mpf.fit(Spanned(), values, estimate, **whole).warnings


def test_a_bias_from_cutting_strong_links_brings_a_warning():
    model = Ring(components=16, coupling=0.9, noise=2.0)
    values = mpf.simulate(model, steps=80).values
    fit = mpf.fit(model, values, {"drift": (0, inf)}, exchange={"scheme": "point"}, **CHEAP)
    assert 0.25 < fit.parameters["drift"] - 1 < 1.645 * fit.standard_errors["drift"]
    assert "block_size = 4 or more" in fit.warnings["partition_bias"]


class Brittle(Ring):
    def setup(self):
        if self.drift > 2.6:
            raise ValueError("too wild")

    def observation(self, own, step):
        return mpf.Normal(own, self.noise * math.sqrt(self.drift - 0.4) / math.sqrt(self.drift - 0.4))


def test_a_value_at_which_the_model_fails_is_only_a_bad_value(short):
    fit = mpf.fit(Brittle(drift=2.59), short, estimate={"drift": (0, inf)}, **CHEAP)
    best = minimize_scalar(lambda drift: -exact(short, drift=drift), bounds=(0.5, 2), options={"xatol": 0.02})
    assert fit.parameters["drift"] == pytest.approx(best.x, abs=0.1) and fit.status == "settled"


class Odd(Ring):
    name, count, blank = "ring", 3, None
    sites: mpf.Count = 2
    share: mpf.Fraction = 0.5

    def calibrate(self, readings):
        self.gain = 2.0


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"estimate": {"nois": (0, 1)}}, 'estimate.nois: the model has no such parameter. Did you mean "noise"'),
        ({"estimate": {"noise": (2, 3)}}, "estimate.noise: it starts from the model's value of 1, which is outside"),
        ({"estimate": {"name": (0, 1)}}, "estimate.name: .* is not a finite number"),
        ({"estimate": {"blank": (0, 1)}}, "estimate.blank: .* is not a finite number"),
        ({"estimate": {"sites": (0, 9)}}, "estimate.sites: it is a whole number"),
        ({"estimate": {"noise": (2, 0)}}, r"estimate.noise: \(2, 0\) should be a lower and a higher bound"),
        ({"estimate": {"noise": (0, math.nan)}}, "estimate.noise: .* should be a lower and a higher bound"),
        ({"estimate": {"noise": 1}}, "estimate.noise: 1 should be"),
        ({"estimate": {"gain": (0, 9)}}, "estimate.gain: the model's calibrate method sets it"),
        ({"estimate": {}}, "estimate: name the parameters"),
        ({"estimate": ALL, "profile": "drif"}, 'profile: "drif" is not a number that is estimated. Did you mean'),
        ({"estimate": ALL, "starts": 0}, "starts: 0 should be"),
    ],
)
def test_bad_input_is_refused_by_name(short, keys, said):
    with pytest.raises(mpf.InputError, match=said):
        mpf.fit(Odd(), short, **keys)


def test_ctrl_c_keeps_the_best_so_far_and_writes_it(short, tmp_path):
    def progress(done, total):
        assert done <= total
        if done >= 16:
            raise KeyboardInterrupt

    fit = mpf.fit(Ring(**POOR), short, ALL, out=tmp_path, progress=progress, filter={"particles": 100})
    assert fit.status == json.loads((tmp_path / "fit.json").read_text())["status"] == "interrupted"
    assert exact(short, **fit.parameters) > exact(short, **POOR) + 10
    assert mpf.run(tmp_path / "scenario.toml").mean == pytest.approx(
        mpf.run(fit.model, short, filter={"particles": 100}).mean
    )


def test_starts_side_by_side_on_ray_end_as_they_do_here(embedded_ray, short):
    keys = {"estimate": {"noise": (0, inf)}, "starts": 2, "passes": 8, "partition": {"block_size": 2}}
    here, there = (mpf.fit(Ring(), short, backend=backend, **keys) for backend in ("local", "ray"))
    assert there.parameters == pytest.approx(here.parameters) and there.trace["search"].unique().to_list() == [0, 1]


def test_the_command_writes_a_fit_whose_scenario_runs_and_spares_other_files(mpf_command, examples, tmp_path):
    values = mpf.simulate(examples / "scenario.toml", steps=25).values
    np.savetxt(tmp_path / "y.csv", values, delimiter=",", header="x0,x1,x2,x3", comments="")
    command = ["fit", examples / "scenario.toml", "--observations=y.csv", "--estimate=noise=0:", "--first=20"]
    command += ["--set=filter.particles=50", "--passes=10", "--profile=noise"]
    done = mpf_command(*command, "--out=fit")
    assert done.returncode == 0 and "Profile of noise" in done.stdout, done.stderr
    found = json.loads((tmp_path / "fit/fit.json").read_text())
    assert 0.3 < found["parameters"]["noise"] < 0.8 and (tmp_path / "fit/report.html").read_text().count("<svg") == 2
    assert f"noise = {found['parameters']['noise']}" in (tmp_path / "fit/scenario.toml").read_text()
    assert len(mpf.run(tmp_path / "fit/scenario.toml").mean) == 25

    keys = {"estimate": ["noise"], "out": tmp_path / "fit"}
    with pytest.raises(mpf.InputError, match="--overwrite"):
        mpf.fit(examples / "scenario.toml", values, **keys)
    (tmp_path / "fit/scenario.toml").write_text("# mine")
    with pytest.raises(mpf.InputError, match="mpf did not write it"):
        mpf.fit(examples / "scenario.toml", values, overwrite=True, **keys)
