"""Stone Soup's particle predictor and updater on the ring or on the targets, with vectorised models."""

import json
import sys
from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState, State
from stonesoup.updater.particle import ParticleUpdater
from timing import time_runs

data, settings = dict(np.load(sys.argv[1])), json.loads(sys.argv[2])
size, channels = len(data["start"]), data["readings"].shape[2]


class Volatility(MeasurementModel):
    ndim_meas = channels

    def logpdf(self, reading: State, state: ParticleState, **options: object) -> np.ndarray:
        cells, values = np.asarray(state.state_vector), np.asarray(reading.state_vector, float)
        return -0.5 * (cells + values**2 * np.exp(-cells) + np.log(2 * np.pi)).sum(axis=0)

    def pdf(self, reading: State, state: ParticleState, **options: object) -> np.ndarray:
        return np.exp(self.logpdf(reading, state))

    def function(self, state: State, noise: bool = False, **options: object) -> StateVectors:
        return StateVectors(np.exp(np.asarray(state.state_vector) / 2) * self.rvs(state.state_vector.shape[1]) * noise)

    def rvs(self, num_samples: int = 1, **options: object) -> StateVectors:
        return StateVectors(np.random.default_rng().normal(size=(channels, num_samples)))


class SignalStrength(NonLinearGaussianMeasurement):
    ndim_meas = channels

    def function(self, state: State, noise: bool = False, **options: object) -> StateVectors:
        x, sensors = np.asarray(state.state_vector), data["sensors"][:, :, None, None]
        squared = (x[0::4] - sensors[:, 0]) ** 2 + (x[1::4] - sensors[:, 1]) ** 2
        return StateVectors(-10 * np.log10(np.maximum(squared, 1)).sum(axis=1))


def filtered(readings: np.ndarray) -> np.ndarray:
    shape, count, now = {"ndim_state": size, "mapping": range(size)}, settings["particles"], datetime(2000, 1, 1)
    sensing = SignalStrength(noise_covar=np.eye(channels), **shape) if "sensors" in data else Volatility(**shape)
    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=data["motion"], covariance_matrix=data["noise"]
    )
    predictor, updater = ParticlePredictor(motion), ParticleUpdater(sensing, resampler=ESSResampler())
    samples = np.random.default_rng(0).multivariate_normal(data["start"], data["prior"], count)
    state, means = ParticleState(StateVectors(samples.T), log_weight=np.full(count, -np.log(count)), timestamp=now), []
    for reading in readings:
        now += timedelta(seconds=1)
        state = updater.update(SingleHypothesis(predictor.predict(state, now), Detection(reading, timestamp=now)))
        means.append(np.asarray(state.mean, float).ravel())
    return np.array(means)


time_runs(filtered, data["readings"])
