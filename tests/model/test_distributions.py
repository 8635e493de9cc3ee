import numpy as np
import pytest
from scipy import stats

import mpf_actors as mpf
from mpf_actors.model.distributions import as_distribution
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.random import Random

PAIRS = [
    (mpf.Normal(1.0, 2.0), stats.norm(1, 2)),
    (mpf.StudentT(4, 1.0, 2.0), stats.t(4, 1, 2)),
    (mpf.Uniform(-1.0, 3.0), stats.uniform(-1, 4)),
    (mpf.Poisson(3.5), stats.poisson(3.5)),
    (mpf.Binomial(9, 0.3), stats.binom(9, 0.3)),
    (as_distribution(stats.gamma(2.0, scale=3.0)), stats.gamma(2.0, scale=3.0)),
]


@pytest.mark.parametrize(("ours", "scipys"), PAIRS)
def test_densities_and_draws_agree_with_scipy(ours, scipys):
    values = np.array([[0.0, 1.0, 2.0]])
    density = getattr(scipys, "logpdf", None) or scipys.logpmf
    np.testing.assert_allclose(ours.log_density(values), density(values), rtol=1e-12)
    draws = ours.sample(Random(0), (1, 20_000))
    np.testing.assert_allclose((values >= draws.T).mean(axis=0), scipys.cdf(values[0]), atol=0.012)


def test_normal_density_is_exact_over_the_whole_range_of_spreads():
    stds = np.exp(np.linspace(-720, 700, 4001))[None]
    np.testing.assert_allclose(
        mpf.Normal(0.0, stds).log_density(stds), -np.log(stds) - 0.5 - 0.5 * np.log(2 * np.pi), 1e-13
    )


def test_a_spread_of_zero_rules_out_every_other_value():
    assert mpf.Normal(np.array([[1.0, 2.0]]), 0.0).log_density(np.array([[1.0]])).tolist() == [[0.0, -np.inf]]


def test_a_wrapped_normal_measures_the_short_way_round():
    density = mpf.WrappedNormal(3.1, 0.1).log_density(np.array([[-3.1]]))
    np.testing.assert_allclose(density, stats.norm(0, 0.1).logpdf(2 * np.pi - 6.2))


def test_a_multivariate_normal_leaves_out_what_is_missing():
    covariance = np.array([[2.0, 0.5, 0.3], [0.5, 1.0, 0.2], [0.3, 0.2, 1.5]])
    density = mpf.MultivariateNormal(np.zeros((1, 1, 3)), covariance).joint_log_density(
        np.array([[[1.0, np.nan, 2.0]]])
    )
    np.testing.assert_allclose(density, stats.multivariate_normal([0, 0], covariance[::2, ::2]).logpdf([1, 2]))


def test_a_mixture_draws_and_weighs_by_its_weights():
    mixture = mpf.Mixture([mpf.Normal(-9.0, 1.0), mpf.Normal(0.0, 1.0), mpf.Normal(9.0, 1.0)], [1, 2, 5])
    picks = np.round(mixture.sample(Random(0), (1, 20_000)) / 9)
    np.testing.assert_allclose([(picks == pick).mean() for pick in (-1, 0, 1)], [1 / 8, 2 / 8, 5 / 8], atol=0.01)
    np.testing.assert_allclose(mixture.log_density(np.array([[9.0]])), np.log(5 / 8 * stats.norm.pdf(0)))


def test_the_root_of_a_singular_covariance_reproduces_it():
    factor = np.random.default_rng(0).normal(size=(20, 6, 3))
    covariance = factor @ factor.transpose(0, 2, 1)
    lower = root(covariance)
    np.testing.assert_allclose(lower @ lower.transpose(0, 2, 1), covariance, atol=1e-7)
