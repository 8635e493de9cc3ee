"""Each component's covariance and the quantiles: their values, and how a run keeps them."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import kalman, linear_model
from scipy import optimize, stats

import mpf_actors as mpf
from mpf_actors.host import spreads
from mpf_actors.host.estimates import Estimates
from mpf_actors.methods.base import Cloud
from mpf_actors.methods.gaussian_sum.belief import GaussianMixture
from mpf_actors.model.random import Random

LEVELS = [0.05, 0.5, 0.95]
OUTPUT = {"quantiles": LEVELS, "report": False}
STORED = Path(__file__).parents[1] / "promises" / "stored" / "0.1"
MOTION = np.array([[0.9, 0.5, 0.0], [0.0, 0.8, -0.6], [0.3, 0.0, 0.7]])
READINGS = np.random.default_rng(0).normal(size=(6, 2))


class Bodies(mpf.Model):
    """Two linear bodies, each read in its first coordinate. They start at rest, as a prior is only ever sampled."""

    components = ("near", "far")
    state = ("a", "b", "c")

    def prior(self):
        return mpf.Normal(np.zeros(3), 1e-4)

    def transition(self, own, parents, step):
        return mpf.Normal(own @ MOTION.T, 0.5)

    def observation(self, own, step):
        return mpf.Normal(own[..., 0], 1.0)


class Mixed(mpf.Model):
    """The first step turns independent coordinates into their running sums, which no reading tells of."""

    sizes = (2, 1, 3)

    def setup(self):
        self.components = len(self.sizes)

    def state_of(self, component):
        return tuple(f"c{index}" for index in range(self.sizes[component]))

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(own.cumsum(axis=-1) if step.number == 1 else own, 1e-6)

    def observation(self, own, step):
        return mpf.Normal(0 * own[..., 0], 1.0)


class Compass(mpf.Model):
    """A heading about the cut at π, and a coordinate that is twice its deviation from there."""

    components = 1
    state = ("heading", "twice")
    angles = ("heading",)

    def prior(self):
        return mpf.Normal(np.zeros(2), 0.2)

    def transition(self, own, parents, step):
        return mpf.Normal(own[..., 1:] * [1, 2] + [np.pi, 0], 1e-6)

    def observation(self, own, step):
        return mpf.Normal(0 * own[..., 1], 1.0)


def exact(body):
    keys = linear_model(
        3, transition_matrix=MOTION, process_covariance=0.25 * np.eye(3), observation_matrix=[[1, 0, 0]]
    )
    return kalman(keys | {"prior_covariance": 1e-8 * np.eye(3)}, READINGS[:, [body]])


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [({"method": "unscented"}, 1e-5), ({"particles": 40_000}, 0.08)],
    ids=["exact", "particles"],
)
@pytest.mark.parametrize("size", [1, 2], ids=["apart", "joint"])
def test_covariances_and_quantiles_are_the_kalman_filters(method, tolerance, size):
    result = mpf.run(Bodies(), READINGS, filter=method, partition={"block_size": size}, output=OUTPUT)
    for body, name in enumerate(Bodies.components):
        oracle = exact(body)
        assert_allclose(result.covariance(name), oracle.covariance, atol=tolerance)
        for level in LEVELS:
            expected = stats.norm.ppf(level, oracle.mean, oracle.std)
            assert_allclose(result.quantiles[level][:, 3 * body : 3 * body + 3], expected, atol=tolerance)


@pytest.mark.parametrize("sizes", [(2, 1, 3), (33, 2)])
def test_components_of_unequal_size_each_have_their_own(sizes, tmp_path):
    keys = {"steps": 1, "filter": {"particles": 10_000}, "partition": {"block_size": 2}, "output": {"report": False}}
    result = mpf.run(Mixed(sizes=sizes), out=tmp_path, **keys)
    for component, size in enumerate(sizes):
        if size > 32:
            with pytest.raises(mpf.InputError, match="33 coordinates"):
                result.covariance(component)
        else:  # of sums of 1, 2, ... standard normals
            counts = np.arange(1, size + 1)
            assert_allclose(result.covariance(component)[0], np.minimum.outer(counts, counts), rtol=0.08)
    assert result.quantiles is None


@pytest.mark.parametrize("method", [{"particles": 20_000}, {"method": "unscented"}])
def test_an_angle_is_taken_about_its_circular_mean(method):
    result = mpf.run(Compass(), steps=1, filter=method, output=OUTPUT)
    assert_allclose(result.covariance(0)[0], [[0.04, 0.08], [0.08, 0.16]], rtol=0.05)
    deviations = [result.quantiles[level][0, 0] - result.mean[0, 0] for level in LEVELS]
    assert_allclose(deviations, stats.norm.ppf(LEVELS, 0, 0.2), atol=0.01)


def test_quantiles_of_particles_are_weighted():
    generator = np.random.default_rng(1)
    cloud = Cloud(generator.exponential(size=(2, 50, 3)), generator.dirichlet(np.ones(50), 2))
    found = spreads.quantiles(cloud, np.zeros((2, 3)), np.zeros((2, 3), bool), LEVELS).reshape(2, 3, -1)
    for row, column in np.ndindex(2, 3):
        law = stats.rv_discrete(values=(cloud.particles[row, :, column], cloud.weights[row]))
        assert_array_equal(found[row, column], law.ppf(LEVELS))


def test_quantiles_of_a_gaussian_mixture_are_exact():
    shares, means, stds = np.array([0.3, 0.7]), np.array([-4.0, 1.0]), np.array([0.5, 2.0])
    belief = GaussianMixture.of(shares[None], means[None, :, None], stds[None, :, None, None], 2, Random(0))
    found = spreads.quantiles(belief, np.zeros((1, 1)), np.zeros((1, 1), bool), LEVELS)[0]
    cuts = [optimize.brentq(lambda x, p=p: shares @ stats.norm.cdf(x, means, stds) - p, -20, 20) for p in LEVELS]
    assert_allclose(found, cuts, atol=1e-9)


def test_an_offset_moves_the_quantiles_with_the_mean():
    moved = Estimates(np.ones((2, 1, 2)), np.ones(1), quantiles=np.ones((2, 1))).shifted(np.array([1.0, 2.0]))
    assert moved.mean.tolist() == moved.quantiles[:, 0].tolist() == [2, 3] and moved.std.tolist() == [1, 1]


def test_they_change_nothing_else_and_placement_does_not_change_them(examples):
    keys = {"steps": 4, "filter": {"particles": 50}, "backend": "local"}
    plain = mpf.run(examples / "robots.toml", **keys)
    one, three = (mpf.run(examples / "robots.toml", actors=actors, output=OUTPUT, **keys) for actors in (1, 3))
    assert_array_equal(plain.mean, one.mean)
    assert plain.traffic.equals(one.traffic)
    for robot in range(4):
        assert_allclose(one.covariance(robot), three.covariance(robot), rtol=1e-9)
    assert_allclose(one.quantiles[0.05], three.quantiles[0.05], rtol=1e-9)


def test_a_live_estimate_has_what_the_run_has():
    result = mpf.run(Bodies(), READINGS, output=OUTPUT)
    with mpf.Filter(Bodies(), output=OUTPUT) as live:
        estimates = [live.step(row) for row in READINGS]
    assert_array_equal([estimate.covariance("far") for estimate in estimates], result.covariance(1))
    assert_array_equal([estimate.quantiles[0.95] for estimate in estimates], result.quantiles[0.95])


@pytest.mark.parametrize("tables", ["csv", "npy"])
def test_they_survive_a_resume_and_are_overwritten(tables, tmp_path, examples):
    keys = {"filter": {"particles": 30}, "output": OUTPUT | {"tables": tables}}
    whole = mpf.run(examples / "robots.toml", steps=6, **keys)
    mpf.run(examples / "robots.toml", steps=3, out=tmp_path, **keys)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("\nsteps = 3", "\nsteps = 6"))
    resumed = mpf.resume(tmp_path)
    assert [event["from_step"] for event in resumed.events if event["event"] == "recovered"] == [3]
    assert_array_equal(resumed.every(2).covariance(3), whole.covariance(3)[::2])
    assert_array_equal(resumed.quantiles[0.5], whole.quantiles[0.5])
    if tables == "csv":
        assert_array_equal(pl.read_csv(tmp_path / "covariances.csv")["1.x:1.y"], whole.covariance(1)[:, 0, 1])
        assert_array_equal(pl.read_csv(tmp_path / "quantiles.csv")["1.y@0.95"], whole.quantiles[0.95][:, 4])

    scenario.write_text(scenario.read_text().replace("0.95", "0.9"))
    with pytest.raises(mpf.InputError, match=r"output\.quantiles has changed"):
        mpf.resume(tmp_path)
    mpf.run(examples / "ring.toml", steps=1, out=tmp_path, overwrite=True, output={"report": False})
    assert not [*tmp_path.glob("covariances.*"), *tmp_path.glob("quantiles.*")]


@pytest.mark.parametrize("name", ["covariances.csv", "quantiles.csv"])
def test_a_users_own_file_of_that_name_is_not_overwritten(name, tmp_path):
    keys = {"steps": 1, "out": tmp_path, "output": {"report": False}}
    mpf.run(Bodies(), **keys)
    shutil.copy(tmp_path / "estimates.csv", tmp_path / name)
    with pytest.raises(mpf.InputError, match="did not write it"):
        mpf.run(Bodies(), overwrite=True, **keys)


def test_a_wide_state_has_them_by_number(tmp_path):
    model = Bodies()
    model.components = 3400
    result = mpf.run(
        model, np.zeros((1, 3400)), filter={"method": "unscented", "particles": 6}, out=tmp_path, output=OUTPUT
    )
    assert_allclose(result.covariance(3399), exact(0).covariance[:1], atol=1e-5)
    assert result.quantiles[0.5].shape == (1, 10_200)


def test_a_run_of_the_first_release_says_that_it_has_none_even_when_resumed(tmp_path):
    folder = shutil.copytree(STORED / "merged-network", tmp_path / "run")
    for opened in (mpf.load, mpf.resume):
        result = opened(folder)
        assert result.quantiles is None
        with pytest.raises(mpf.InputError, match=r"release 0\.1"):
            result.covariance(0)


@pytest.mark.parametrize("component", ["nera", 2, -1, 0.0, True])
def test_an_unknown_component_is_refused(component):
    with pytest.raises(mpf.InputError, match="component: "):
        mpf.run(Bodies(), steps=1).covariance(component)


@pytest.mark.parametrize("levels", [[0], [1.0], [0.5, 0.5], [float("nan")], 0.5])
def test_bad_levels_are_refused(levels):
    with pytest.raises(mpf.InputError, match=r"output\.quantiles"):
        mpf.run(Bodies(), steps=1, output={"quantiles": levels})
