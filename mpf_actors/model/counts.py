"""The distributions of counts. Invalid parameters give nan, from draws and densities alike."""

from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Mask
from mpf_actors.model.distributions import Family, FromScipy, Shape
from mpf_actors.model.numerics.elementwise import elementwise
from mpf_actors.model.numerics.gamma_draws import standard_gamma
from mpf_actors.model.numerics.inversion import UNDECIDED, count_quantiles
from mpf_actors.model.numerics.special import log_gamma, stirling_rest, times_log
from mpf_actors.model.random import Random

# Past these dispersions the arithmetic overflows, and a count is all but surely zero, or Poisson's to the last digit.
_LEAST_DISPERSION, _MOST_DISPERSION = 1e-200, 1e100


class Poisson(FromScipy):
    """A count of events whose mean is `rate`."""

    _law = Family("poisson", lambda rate: np.asarray(rate, float))

    def __init__(self, rate: Any) -> None:
        self._arguments, self._keywords = (rate,), {}

    def quantile(self, probability: Floats) -> Floats:
        (rate,) = self._arguments
        return _decided(elementwise(count_quantiles, probability, rate, -1.0), "poisson", probability, rate)

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        value, (rate,) = np.asarray(value, float), self._floats()
        density = times_log(value, np.log(rate)) - log_gamma(value + 1) - rate
        return _on_counts(density, value, (rate >= 0) & (rate < np.inf))


class Binomial(FromScipy):
    """The number of successes in so many `trials`, each with the same `probability`."""

    _law = Family("binom", np.multiply)

    def __init__(self, trials: Any, probability: Any) -> None:
        self._arguments, self._keywords = (trials, probability), {}

    def quantile(self, probability: Floats) -> Floats:
        trials, chance = self._floats()
        chance = np.where(chance < 0, np.nan, chance)  # the kernel would take -1 for a Poisson distribution
        return _decided(elementwise(count_quantiles, probability, trials, chance), "binom", probability, trials, chance)

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        value, (trials, chance) = np.asarray(value, float), self._floats()
        failures = trials - value
        ways = log_gamma(trials + 1) - log_gamma(failures + 1) - log_gamma(value + 1)
        density = ways + times_log(value, np.log(chance)) + times_log(failures, np.log1p(-chance))
        is_valid = _is_count(trials) & (chance >= 0) & (chance <= 1)
        return _on_counts(np.where(failures < 0, -np.inf, density), value, is_valid)


class NegativeBinomial(FromScipy):
    """A count with this `mean`, and the variance `mean + mean**2 / dispersion`.

    `dispersion` is any positive number, often written k. The smaller it is the more the counts vary, and an infinite
    one gives `Poisson(mean)`. The mean may be zero.
    """

    _law = Family("nbinom", lambda mean, dispersion: np.asarray(mean, float))

    def __init__(self, mean: Any, dispersion: Any) -> None:
        self.mean, self.dispersion = mean, dispersion
        self._arguments, self._keywords = (mean, dispersion), {}

    @np.errstate(all="ignore")
    def sample(self, random: Random, shape: Shape) -> Floats:
        """A Poisson count whose rate has a gamma distribution."""
        mean, dispersion = self._floats()
        uniforms, dispersion = random.uniform(*shape[1:]), _workable(dispersion)
        factors = standard_gamma(dispersion, random, shape[1:]) / dispersion
        return Poisson(np.where(mean < 0, np.nan, mean) * factors).quantile(uniforms)

    @np.errstate(all="ignore")
    def quantile(self, probability: Floats) -> Floats:
        from scipy.stats import nbinom

        mean, dispersion = self._floats()
        chance = np.where((mean >= 0) & (dispersion > 0), 1 / (1 + mean / dispersion), np.nan)
        # SciPy's form loses the mean to rounding as the chance nears one, where the law is Poisson's to eight digits.
        is_poisson = chance > 1 - 1e-8
        general = nbinom.ppf(probability, dispersion, np.where(is_poisson, np.nan, chance))
        return np.where(is_poisson, Poisson(mean).quantile(probability), general)

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        value, (mean, dispersion) = np.asarray(value, float), self._floats()
        dispersion = _workable(dispersion)
        total = value + dispersion
        # log Γ(total) - log Γ(dispersion) - value log(dispersion), whose own terms would cancel at a large dispersion
        rising = (total - 0.5) * np.log1p(value / dispersion) - value + stirling_rest(total) - stirling_rest(dispersion)
        density = rising - log_gamma(value + 1) + times_log(value, np.log(mean)) - total * np.log1p(mean / dispersion)
        return _on_counts(density, value, (mean >= 0) & (mean < np.inf) & (dispersion > 0))


def _workable(dispersion: Floats) -> Floats:
    return np.where(dispersion > 0, np.clip(dispersion, _LEAST_DISPERSION, _MOST_DISPERSION), np.nan)


def _is_count(value: Floats) -> Mask:
    return (value >= 0) & (value < np.inf) & (value == np.floor(value))


def _on_counts(density: Floats, value: Floats, is_valid: Mask) -> Floats:
    """The log density where the value is a count and the parameters are valid, and minus infinity or nan elsewhere."""
    if not (is_count := _is_count(value)).all():
        density = np.where(is_count, density, np.where(np.isnan(value), np.nan, -np.inf))
    return (density if is_valid.all() else np.where(is_valid, density, np.nan))[()]


def _decided(counts: Floats, name: str, *arguments: Any) -> Floats:
    """SciPy has the last word where rounding decides, so that the quantile of its distribution function is exact."""
    if (is_open := counts == UNDECIDED).any():
        from scipy import stats

        counts[is_open] = getattr(stats, name).ppf(*(part[is_open] for part in np.broadcast_arrays(*arguments)))
    return counts[()]
