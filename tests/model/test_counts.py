import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import mpf_actors as mpf
from mpf_actors.model.numerics.inversion import UNDECIDED, count_quantiles
from mpf_actors.model.random import Random

VALUES = np.array([-1, 0, 0.5, 1, 2, 7, 9, 10, 40, 1000, np.nan])[:, None]
ENDS = np.array([-0.1, 0, 1e-30, 0.2, 0.5, 1, 1.1, np.nan])[:, None]
ODD = np.array([np.nan, -np.inf, -1, 0, 1e-320, 1e-9, 0.5, 1, 30, 1e9, 1e12, 1e18, 1e300, np.inf])


def test_poisson_draws_are_scipys_quantiles_of_the_same_uniforms():
    rates = np.geomspace(1e-4, 1e7, 30_000)
    expected = stats.poisson.ppf(Random(1).uniform(len(rates)), rates)
    np.testing.assert_array_equal(mpf.Poisson(rates).sample(Random(1), expected.shape), expected)


def test_binomial_draws_are_scipys_quantiles_of_the_same_uniforms():
    generator = np.random.default_rng(0)
    trials, chances = np.floor(np.geomspace(1, 1e7, 30_000)), special.expit(generator.normal(0, 4, 30_000))
    expected = stats.binom.ppf(Random(1).uniform(len(trials)), trials, chances)
    np.testing.assert_array_equal(mpf.Binomial(trials, chances).sample(Random(1), expected.shape), expected)


@pytest.mark.parametrize("mean", [0.3, 11.9, 12.0, 13.0, 20.0, 75.0, 2000.0])
@pytest.mark.parametrize("chance", [-1.0, 0.02, 0.25, 0.5, 0.6, 0.97])
def test_the_kernel_alone_finds_both_sides_of_every_step(mean, chance):
    size = mean if chance < 0 else np.ceil(mean / min(chance, 1 - chance))
    law = stats.poisson(mean) if chance < 0 else stats.binom(size, chance)
    counts = np.arange(law.ppf(1e-8), law.isf(1e-8))
    for share in (1e-4, 1e-2, 0.5, 1 - 1e-2, 1 - 1e-4):
        probabilities = law.cdf(counts) - share * law.pmf(counts)
        found = count_quantiles(probabilities, np.full_like(counts, size), np.full_like(counts, chance))
        np.testing.assert_array_equal(found, counts)


def test_the_far_upper_tail_of_a_large_rate_agrees_with_summed_probabilities():
    counts = np.arange(1_004_000.0, 1_012_000.0)
    masses = stats.poisson.pmf(counts, 1e6)
    from_here = masses[::-1].cumsum()[::-1]
    np.testing.assert_array_equal(mpf.Poisson(1e6).quantile(1 - (from_here - masses / 2)[:2000]), counts[:2000])


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        (mpf.Poisson(3.0), stats.poisson(3.0)),
        (mpf.Poisson(30.0), stats.poisson(30.0)),
        (mpf.Binomial(9, 0.5), stats.binom(9, 0.5)),
        (mpf.Binomial(61, 0.7), stats.binom(61, 0.7)),
        (mpf.NegativeBinomial(6.0, 2.0), stats.nbinom(2.0, 0.25)),
    ],
)
def test_a_probability_exactly_on_a_step_gives_what_scipy_gives(ours, scipys):
    steps = scipys.cdf(np.arange(60))
    np.testing.assert_array_equal(ours.quantile(steps), scipys.ppf(steps))


def test_poisson_has_scipys_edges():
    rates = np.array([np.nan, -1, 0, 1e-9, 3, 500])
    np.testing.assert_allclose(mpf.Poisson(rates).log_density(VALUES), stats.poisson.logpmf(VALUES, rates), 1e-12)
    np.testing.assert_array_equal(mpf.Poisson(rates).quantile(ENDS), stats.poisson.ppf(ENDS, rates))


@pytest.mark.parametrize("trials", [np.nan, -1, 0, 1, 2.5, 9, 1000])
def test_binomial_has_scipys_edges(trials):
    chances = np.array([np.nan, -1, 0, 1e-9, 0.3, 0.999, 1, 2])
    law, scipys = mpf.Binomial(trials, chances), stats.binom(trials, chances)
    np.testing.assert_allclose(law.log_density(VALUES), scipys.logpmf(VALUES), 1e-11, 1e-14)
    np.testing.assert_array_equal(law.quantile(ENDS), scipys.ppf(ENDS))


@pytest.mark.parametrize(
    ("law", "is_valid"),
    [
        (mpf.Poisson, lambda rate: (rate >= 0) & (rate < np.inf)),
        (mpf.Binomial, lambda trials, chance: (trials >= 0) & (trials % 1 == 0) & (chance >= 0) & (chance <= 1)),
        (mpf.NegativeBinomial, lambda mean, dispersion: (mean >= 0) & (mean < np.inf) & (dispersion > 0)),
    ],
)
@np.errstate(all="ignore")
def test_any_parameters_give_a_count_or_nan(law, is_valid):
    parameters = [grid.reshape(-1, 1) for grid in np.meshgrid(*[ODD] * is_valid.__code__.co_argcount)]
    valid = is_valid(*parameters).ravel()
    draws = law(*parameters).sample(Random(0, np.arange(len(valid))), (len(valid), 20))
    assert np.isnan(draws[~valid]).all()
    assert ((draws[valid] >= 0) & (draws[valid] % 1 == 0)).all()
    np.testing.assert_array_equal(np.isnan(law(*parameters).log_density(np.ones((1, 1)))).ravel(), ~valid)


@pytest.mark.parametrize("rate", [1e9, 1e12, 1e17])
def test_a_huge_rate_has_normal_quantiles(rate):
    probabilities = np.linspace(0.01, 0.99, 20)
    scores = (mpf.Poisson(rate).quantile(probabilities) - rate) / rate**0.5
    np.testing.assert_allclose(scores, special.ndtri(probabilities), atol=1e-4)


def test_a_tie_is_left_undecided_by_the_kernel():
    assert (
        count_quantiles(np.array([0.5, 0.5]), np.array([9.0, 99.0]), np.array([0.5, 0.5])).tolist() == [UNDECIDED] * 2
    )


@pytest.mark.parametrize(("mean", "dispersion"), [(0.4, 0.1), (6.0, 2.5), (300.0, 0.7), (1e5, 40.0)])
def test_negative_binomial_agrees_with_scipy(mean, dispersion):
    law, scipys = mpf.NegativeBinomial(mean, dispersion), stats.nbinom(dispersion, dispersion / (dispersion + mean))
    assert scipys.stats() == pytest.approx((mean, mean + mean**2 / dispersion))
    np.testing.assert_allclose(law.log_density(VALUES), scipys.logpmf(VALUES), 1e-11)
    marks = scipys.ppf(np.linspace(0.01, 0.99, 15))
    np.testing.assert_allclose((marks >= law.sample(Random(2), (1, 100_000)).T).mean(0), scipys.cdf(marks), atol=0.005)


@pytest.mark.parametrize("dispersion", [1e18, np.inf])
def test_a_negative_binomial_of_endless_dispersion_is_poisson(dispersion):
    means = np.array([0.0, 0.2, 8.0, 400.0])
    law, poisson = mpf.NegativeBinomial(means, dispersion), mpf.Poisson(means)
    np.testing.assert_allclose(law.log_density(VALUES), stats.poisson.logpmf(VALUES, means), 1e-11, 1e-14)
    np.testing.assert_array_equal(law.sample(Random(0), (1, 500, 4)), poisson.sample(Random(0), (1, 500, 4)))
    np.testing.assert_array_equal(law.quantile(ENDS), stats.poisson.ppf(ENDS, means))


def test_a_negative_binomial_of_mean_zero_is_always_zero():
    law = mpf.NegativeBinomial(0.0, 0.5)
    assert not law.sample(Random(0), (1, 100)).any()
    assert law.log_density(np.array([0.0, 1.0])).tolist() == [0.0, -np.inf]


def test_drawing_and_weighing_do_not_import_scipy_stats():
    code = """
import sys
import mpf_actors as mpf
from mpf_actors.model.random import Random
for law in mpf.Poisson(40), mpf.Binomial(90, 0.4), mpf.NegativeBinomial(5, 2), mpf.Gamma(2, 1), mpf.LogNormal(0, 1):
    law.log_density(law.sample(Random(0), (1, 100_000)))
print("scipy.stats" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
