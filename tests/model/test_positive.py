import numpy as np
import pytest
from scipy import special, stats

import mpf_actors as mpf
from mpf_actors.model.lattice import Lattice
from mpf_actors.model.numerics.special import log_gamma
from mpf_actors.model.random import Random
from mpf_actors.model.tape import Tape

VALUES = np.array([-1, 0, 1e-200, 0.01, 1, 2.5, 1e4, np.nan])
PAIRS = [
    *((mpf.Gamma(shape, 2.0), stats.gamma(shape, scale=2.0)) for shape in (0.05, 0.7, 1.0, 3.5, 1e4)),
    (mpf.LogNormal(1.0, 0.4), stats.lognorm(0.4, scale=np.e)),
]
STREAMS = {
    "plain": lambda rows: Random(3, rows),
    "lattice": lambda rows: Lattice(Random(3, rows), rows, 5),
    "tape": lambda rows: Tape().streams(Random(3, rows), rows),
}


@pytest.mark.parametrize(("ours", "scipys"), PAIRS)
def test_densities_quantiles_and_draws_agree_with_scipy(ours, scipys):
    np.testing.assert_allclose(ours.log_density(VALUES), scipys.logpdf(VALUES), 1e-12)
    np.testing.assert_allclose(ours.quantile(np.linspace(0, 1, 9)), scipys.ppf(np.linspace(0, 1, 9)), 1e-12)
    assert ours.log_density(np.array([np.inf])) == -np.inf
    assert stats.kstest(ours.sample(Random(0), (1, 100_000))[0], scipys.cdf).pvalue > 0.001


@pytest.mark.parametrize("streams", STREAMS)
def test_gamma_draws_keep_their_law_on_every_kind_of_stream(streams):
    draws = mpf.Gamma(0.8, 1.0).sample(STREAMS[streams](np.arange(4)), (4, 10_000))
    assert stats.kstest(draws.ravel(), stats.gamma(0.8).cdf).pvalue > 0.001


@pytest.mark.parametrize("streams", STREAMS)
@pytest.mark.parametrize("law", [mpf.Gamma, mpf.LogNormal, mpf.NegativeBinomial, lambda mean, _: mpf.Poisson(mean)])
def test_a_row_draws_the_same_alone_as_in_a_batch(law, streams):
    rows, first = np.arange(4), np.geomspace(0.1, 200, 4 * 203).reshape(4, 203)
    together = law(first, 1.5).sample(STREAMS[streams](rows), first.shape)
    alone = [law(first[[row]], 1.5).sample(STREAMS[streams](rows[[row]]), (1, 203))[0] for row in rows]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    "law",
    [
        *(mpf.Gamma(odd, 1.0) for odd in (0.0, -0.5, -3.0, np.nan, np.inf)),
        *(mpf.Gamma(1.0, odd) for odd in (0.0, -1.0, np.nan, np.inf)),
        mpf.LogNormal(0.0, -1.0),
        mpf.LogNormal(np.nan, 1.0),
    ],
)
def test_invalid_parameters_give_nan(law):
    assert np.isnan(law.sample(Random(0), (1, 50))).all()
    assert np.isnan(law.log_density(VALUES)).all()


@pytest.mark.parametrize("shape", [1e-300, 1e-3, 1e17, 1e300])
def test_gamma_draws_of_extreme_shapes_are_positive_and_finite(shape):
    draws = mpf.Gamma(shape, 1.0).sample(Random(0), (1, 2000))
    assert ((draws > 0) & (draws < np.inf)).all()


def test_a_log_normal_without_spread_allows_only_its_median():
    law = mpf.LogNormal(0.1, 0.0)
    assert law.log_density(law.sample(Random(0), (1, 2)) * [1, 2]).tolist() == [[0.0, -np.inf]]


def test_log_gamma_is_right_to_rounding():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 2001), np.linspace(0.01, 20, 2000)])
    np.testing.assert_allclose(log_gamma(values), special.gammaln(values), 2e-15, 1e-14)


def test_student_t_weighs_with_other_degrees_for_every_element():
    degrees = np.geomspace(0.1, 500, 40)[:, None]
    expected = stats.t.logpdf(VALUES, degrees, 1.0, 2.0)
    np.testing.assert_allclose(mpf.StudentT(degrees, 1.0, 2.0).log_density(VALUES), expected, 1e-12)
