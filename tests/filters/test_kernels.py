import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from mpf_actors.filters.kernels import covariances, is_finite, moments, reweigh
from mpf_actors.filters.resampling import RESAMPLING, one_per_family
from mpf_actors.model.random import Random

WEIGHTS = np.array([0.0, 0.33, 0.02, 0.0, 0.4, 0.25, 0.0])


def test_very_negative_log_weights_keep_their_ratio():
    weights, total = reweigh(np.full((1, 2), 0.5), np.array([[-1000.0, -1001.0]]))
    assert weights.round(3).tolist() == [[0.731, 0.269]]
    np.testing.assert_allclose(total, logsumexp([-1000, -1001], b=0.5))


@given(st.lists(st.floats(-1e4, 1e4) | st.just(-np.inf), min_size=1, max_size=40))
def test_reweighing_is_a_softmax(factors):
    factors = np.array([[0.0, *factors]])
    weights, _ = reweigh(np.full(factors.shape, 1 / factors.size), factors)
    np.testing.assert_allclose(weights, softmax(factors), rtol=1e-10, atol=1e-300)


@given(st.lists(st.floats(), max_size=40))
def test_values_are_finite_where_numpy_says_so_even_if_their_sum_is_not(values):
    assert is_finite(np.array(values, float)) == np.isfinite(values).all()


def test_moments_agree_with_numpy_far_from_the_origin():
    generator = np.random.default_rng(0)
    particles, weights = 1e8 + generator.normal(size=(1, 50, 3)), generator.dirichlet(np.ones(50), 1)
    expected, angles = np.cov(particles[0].T, aweights=weights[0], bias=True), np.zeros((1, 3), bool)
    np.testing.assert_allclose(moments(particles, weights, angles)[1][0] ** 2, np.diag(expected), rtol=1e-6)
    _, matrices = covariances(particles, weights, angles, np.array([0]), np.array([[0, 2]]))
    np.testing.assert_allclose(matrices[0], expected[::2, ::2], atol=1e-6)


def offspring(scheme, count):
    ancestors = RESAMPLING[scheme](np.tile(WEIGHTS, (20_000, 1)), count, Random(0, np.arange(20_000)))
    return (ancestors[:, :, None] == np.arange(len(WEIGHTS))).sum(axis=1)


@pytest.mark.parametrize("scheme", RESAMPLING)
@pytest.mark.parametrize("count", [1, 3, 10])
def test_resampling_is_unbiased_and_never_picks_a_zero_weight(scheme, count):
    counts = offspring(scheme, count)
    np.testing.assert_allclose(counts.mean(axis=0), count * WEIGHTS, atol=0.012 * count**0.5)
    assert not counts[:, WEIGHTS == 0].any()


def test_each_resampling_scheme_has_its_own_spread():
    assert (np.abs(offspring("systematic", 10) - 10 * WEIGHTS) < 1).all()
    assert (np.abs(offspring("stratified", 10) - 10 * WEIGHTS) < 2).all()
    assert (offspring("residual", 10) >= np.floor(10 * WEIGHTS)).all()
    np.testing.assert_allclose(offspring("multinomial", 10).var(axis=0), 10 * WEIGHTS * (1 - WEIGHTS), rtol=0.06)


def test_one_child_of_each_family_carries_the_familys_weight():
    weights = np.tile([0.1, 0.3, 0.0, 0.6], (10_000, 1))
    survivors, totals = one_per_family(weights, 2, Random(0, np.arange(10_000)))
    np.testing.assert_allclose(totals, np.tile([0.4, 0.6], (10_000, 1)))
    np.testing.assert_allclose(survivors.mean(axis=0), [0.75, 3.0], atol=0.015)
