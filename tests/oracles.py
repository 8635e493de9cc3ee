"""Exact filters that share no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy.stats import multivariate_normal


class Exact(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray

    @property
    def std(self):
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))


def kalman(model, readings):
    """For the keys of a `linear_gaussian` model, all given as full matrices. Nan readings are missing."""
    dynamics, sensing = np.array(model["transition_matrix"]), np.array(model["observation_matrix"])
    mean, covariance, steps = np.array(model["prior_mean"], float), np.array(model["prior_covariance"]), []
    for reading in np.asarray(readings):
        mean, covariance = dynamics @ mean, dynamics @ covariance @ dynamics.T + model["process_covariance"]
        seen, log_likelihood = ~np.isnan(reading), 0.0
        if seen.any():
            rows = sensing[seen]
            spread = rows @ covariance @ rows.T + np.array(model["observation_covariance"])[np.ix_(seen, seen)]
            log_likelihood = multivariate_normal(rows @ mean, spread).logpdf(reading[seen])
            gain = covariance @ rows.T @ np.linalg.inv(spread)
            mean, covariance = mean + gain @ (reading[seen] - rows @ mean), covariance - gain @ spread @ gain.T
        steps.append((mean, covariance, log_likelihood))
    return Exact(*map(np.array, zip(*steps, strict=True)))


def linear_model(size=2, **matrices):
    """The keys of a `linear_gaussian` model with every matrix spelt out."""
    sensors = len(matrices.get("observation_matrix", range(size)))
    return {
        "name": "linear_gaussian",
        "transition_matrix": 0.9 * np.eye(size),
        "process_covariance": 0.5 * np.eye(size),
        "observation_matrix": np.eye(size),
        "observation_covariance": np.eye(sensors),
        "prior_mean": np.zeros(size),
        "prior_covariance": np.eye(size),
    } | {key: np.array(value, float) for key, value in matrices.items()}
