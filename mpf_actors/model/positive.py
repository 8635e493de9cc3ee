"""The distributions of positive values. Invalid parameters give nan, from draws and densities alike."""

from typing import Any

import numpy as np

from mpf_actors.arrays import Floats
from mpf_actors.model.distributions import Family, FromScipy, Shape
from mpf_actors.model.normal import Normal
from mpf_actors.model.numerics.gamma_draws import standard_gamma
from mpf_actors.model.numerics.special import log_gamma, times_log
from mpf_actors.model.random import Random

# A gamma draw of a tiny shape can round to zero, where its density is infinite.
_LEAST = np.finfo(float).tiny


class Gamma(FromScipy):
    """A positive value with the mean `shape * scale` and the variance `shape * scale**2`."""

    _law = Family("gamma", np.multiply)

    def __init__(self, shape: Any, scale: Any) -> None:
        self.shape, self.scale = shape, scale
        self._arguments, self._keywords = (shape, scale), {}

    def sample(self, random: Random, shape: Shape) -> Floats:
        shapes, scale = self._floats()
        return np.maximum(standard_gamma(shapes, random, shape[1:]) * _positive(scale), _LEAST)

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import gammaincinv

        shape, scale = map(_positive, self._floats())
        return gammaincinv(shape, probability) * scale

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        value, (shape, scale) = np.asarray(value, float), self._floats()
        constant = log_gamma(shape) + shape * np.log(_positive(scale))
        varying = times_log(shape - 1, np.log(value)) - value / scale
        return np.where((value < 0) | (value == np.inf), -np.inf, varying) - constant


class LogNormal(FromScipy):
    """A positive value whose logarithm is `Normal(mean_of_log, std_of_log)`. Its median is `exp(mean_of_log)`."""

    _law = Family("lognorm", lambda mean, std: np.exp(np.add(mean, np.square(std) / 2)))

    def __init__(self, mean_of_log: Any, std_of_log: Any) -> None:
        self.mean_of_log, self.std_of_log = mean_of_log, std_of_log
        self._arguments, self._keywords = (mean_of_log, std_of_log), {}

    def sample(self, random: Random, shape: Shape) -> Floats:
        return self._at(random.normal(*shape[1:]))

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import ndtri

        return self._at(ndtri(probability))

    def _at(self, scores: Floats) -> Floats:
        mean, std = self._floats()
        return np.exp(mean + np.where(std < 0, np.nan, std) * scores)

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        value, (mean, std) = np.asarray(value, float), self._floats()
        logarithm = np.log(np.where(value <= 0, 1.0, value))
        density = Normal(mean, std).log_density(logarithm) - logarithm
        if (std == 0).any():  # the logarithm of the one possible value need not round back to the mean
            density = np.where((std == 0) & (value == np.exp(mean)), 0.0, density)
        return np.where((value <= 0) & ~np.isnan(density), -np.inf, density)


def _positive(parameter: Floats) -> Floats:
    return np.where((parameter > 0) & (parameter < np.inf), parameter, np.nan)
