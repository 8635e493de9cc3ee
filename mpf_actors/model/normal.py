"""The normal distributions, which closed-form weights and the Gaussian methods can see into."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpf_actors.arrays import Floats, Ints, plain
from mpf_actors.model.distributions import Distribution, Mixture, Shape
from mpf_actors.model.elementary import exp, inlined, kernel, log, prefer_wide_vectors
from mpf_actors.model.linear_algebra import conditional_log_densities, root
from mpf_actors.model.random import Random

Correlation = Floats | Callable[[Ints, Ints], Floats]


def wrapped(angle: Floats) -> Floats:
    """The same angle in [-pi, pi)."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


@dataclass(frozen=True)
class Normal(Distribution):
    """A normal distribution with a standard deviation, which may be zero.

    `correlation` ties the noise of different components, or sensors, together. It is a matrix over the
    whole state (or over all readings), or a function of two index arrays that gives its entries.
    """

    mean: Any
    std: Any
    correlation: Correlation | None = None

    @staticmethod
    def from_log_std(mean: Any, log_std: Any) -> "Normal":
        """The same as `Normal(mean, exp(log_std))`, and several times quicker to weigh by."""
        return _ByLogStd(mean, log_std)

    def _shape_of_parameters(self) -> Shape:
        return _common_shape(self.mean, self.std)

    @property
    def _is_correlated(self) -> bool:
        return self.correlation is not None

    def residual(self, value: Floats) -> Floats:
        return value - self.mean

    def sample(self, random: Random, shape: Shape) -> Floats:
        return self.shift(random.normal(*shape[1:]))

    def shift(self, noise: Floats) -> Floats:
        """Turn standard normal noise, in place, into draws."""
        if self.std < 0 if isinstance(self.std, (float, int)) else np.less(self.std, 0).any():
            raise ValueError(f"a standard deviation is negative ({np.min(self.std):g})")
        if isinstance(self.std, (float, int)) and _is_like(self.mean, noise):
            _shift(noise.ravel(), self.mean.ravel(), float(self.std))
            return noise
        noise *= self.std
        noise += self.mean
        return noise

    def log_density(self, value: Floats) -> Floats:
        residual, std = np.asarray(self.residual(value), float), np.asarray(self.std, float)
        if residual.ndim == std.ndim == 2 and len(residual) == len(std) and 1 in (residual.shape[1], std.shape[1]):
            return _log_densities(plain(residual), plain(std))
        shape = _common_shape(residual, std)
        return _log_densities(_as_rows(residual, shape), _as_rows(std, shape)).reshape(shape)

    def correlations(self, indices: Ints) -> Floats:
        """`(..., size, size)` correlations among the `(..., size)` indices."""
        if self.correlation is None:
            return np.eye(indices.shape[-1])
        first, second = indices[..., :, None], indices[..., None, :]
        if callable(self.correlation):
            return np.asarray(self.correlation(*np.broadcast_arrays(first, second)), float)
        return np.asarray(self.correlation, float)[first, second]


class _ByLogStd(Normal):
    log_std: Floats

    def __init__(self, mean: Any, log_std: Any) -> None:
        vars(self).update(mean=mean, log_std=np.asarray(log_std, float))

    @cached_property
    def std(self) -> Floats:
        return np.exp(self.log_std)

    def _shape_of_parameters(self) -> Shape:
        return _common_shape(self.mean, self.log_std)

    def log_density(self, value: Floats) -> Floats:
        residual = np.asarray(self.residual(value), float)
        if self.log_std.ndim == 2 and residual.shape == (len(self.log_std), 1):
            return _log_densities_by_log_std(plain(residual), plain(self.log_std))
        return super().log_density(value)


class WrappedNormal(Normal):
    """Normal noise on an angle in radians, such as a bearing."""

    def residual(self, value: Floats) -> Floats:
        return wrapped(value - self.mean)

    def shift(self, noise: Floats) -> Floats:
        return wrapped(super().shift(noise))

    def log_density(self, value: Floats) -> Floats:
        """A wide one also reaches the value the long way round, and past a spread of 6 it is uniform."""
        nearest = super().log_density(value)
        if np.max(self.std) <= 0.5:
            return nearest
        std = np.clip(self.std, 0.5, 6.0)
        turns = 2 * np.pi * np.arange(-5, 6).reshape(-1, *(1,) * nearest.ndim)
        bells = np.exp(-0.5 * ((self.residual(value) + turns) / std) ** 2)
        return np.where(np.greater(self.std, 0.5), np.log(bells.sum(axis=0) / (std * math.sqrt(2 * math.pi))), nearest)


@dataclass(frozen=True)
class MultivariateNormal(Distribution):
    """Normal noise correlated within one component or sensor. Process noise may be singular."""

    mean: Any
    covariance: Any

    def _shape_of_parameters(self) -> Shape:
        return np.broadcast_shapes(np.shape(self.mean), np.shape(self.covariance)[:-1])

    def sample(self, random: Random, shape: Shape) -> Floats:
        lower = root(np.asarray(self.covariance, float))
        if np.isnan(lower).any():
            raise ValueError("a covariance is not positive semi-definite")
        noise = random.normal(*shape[1:])
        return self.mean + (noise @ lower.T if lower.ndim == 2 else (lower @ noise[..., None])[..., 0])

    def joint_log_density(self, value: Floats) -> Floats:
        residual = value - self.mean
        densities = conditional_log_densities(residual[..., None], np.asarray(self.covariance, float))
        undefined = (np.isnan(residual) & ~np.isnan(value)).any(axis=-1)
        return np.where(undefined, np.nan, densities.sum(axis=(-2, -1)))


def correlated_sample(law: Distribution, random: Random, shape: Shape, noise: Callable[[Normal], Floats]) -> Floats:
    """Like `law.sample`, but a normal distribution with a correlation takes its standard noise from `noise`."""
    if isinstance(law, Mixture) and law._is_correlated:
        return law._picked(lambda part: correlated_sample(part, random, shape, noise), random, shape)
    if isinstance(law, Normal) and law.correlation is not None:
        return law.shift(noise(law))
    return law.sample(random, shape)


def _common_shape(first: Any, second: Any) -> Shape:
    """Most often one parameter is a plain number, and NumPy need not be asked."""
    if isinstance(second, (float, int)) and isinstance(first, np.ndarray):
        return first.shape
    if isinstance(first, (float, int)) and isinstance(second, np.ndarray):
        return second.shape
    return np.broadcast(first, second).shape


def _is_like(values: Any, array: Floats) -> bool:
    """Whether a kernel can take both as they are, side by side."""
    is_alike = type(values) is np.ndarray and values.shape == array.shape and values.dtype == array.dtype
    return is_alike and values.flags.carray and array.flags.carray


def _as_rows(array: Floats, shape: Shape) -> Floats:
    """The array as `(rows or 1, rest or 1)`, without spelling out what merely repeats."""
    if array.size == 1:
        return array.reshape(1, 1).copy()
    if array.ndim != len(shape) or array.shape[1:] not in (shape[1:], (1,) * (len(shape) - 1)):
        array = np.broadcast_to(array, shape)
    return plain(array).reshape(len(array), -1)


@kernel
def _shift(noise: Floats, means: Floats, std: float) -> None:
    prefer_wide_vectors()
    for index in range(len(noise)):
        noise[index] = means[index] + std * noise[index]


@kernel
def _log_densities(residuals: Floats, stds: Floats) -> Floats:
    """Each is `(rows or 1, count or 1)`. Every case has its own loop, or none would vectorise."""
    prefer_wide_vectors()
    densities = np.empty((max(len(residuals), len(stds)), max(residuals.shape[1], stds.shape[1])))
    for row in range(len(densities)):
        mine, its = min(row, len(residuals) - 1), min(row, len(stds) - 1)
        residual, std = residuals[mine, 0], stds[its, 0]
        if stds.shape[1] == 1:
            constant, precision = -math.log(std * math.sqrt(2 * math.pi)), 1 / std
            for index in range(densities.shape[1]):
                density = constant - 0.5 * (residuals[mine, index] * precision) ** 2
                densities[row, index] = _without_noise(residuals[mine, index]) if std == 0 else density
        elif residuals.shape[1] == 1:
            for index in range(densities.shape[1]):
                densities[row, index] = _log_density(residual, stds[its, index])
        else:
            for index in range(densities.shape[1]):
                densities[row, index] = _log_density(residuals[mine, index], stds[its, index])
    return densities


@inlined
def _log_density(residual: float, std: float) -> float:
    scaled = residual / std
    density = -0.5 * (scaled * scaled + math.log(2 * math.pi)) - log(std)
    return _without_noise(residual) if std == 0 else density


@inlined
def _without_noise(residual: float) -> float:
    return 0.0 if residual == 0 else -np.inf * abs(residual)


@kernel
def _log_densities_by_log_std(residuals: Floats, log_stds: Floats) -> Floats:
    prefer_wide_vectors()
    densities = np.empty_like(log_stds)
    for row in range(len(densities)):
        squared, logs, out = residuals[row, 0] ** 2, log_stds[row], densities[row]
        for index in range(len(out)):
            scaled = squared * exp(-2 * logs[index]) if squared else 0.0
            out[index] = -0.5 * (scaled + math.log(2 * math.pi)) - logs[index]
    return densities
