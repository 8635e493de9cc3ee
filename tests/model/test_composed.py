"""Distributions within distributions, and the user's own, through simulation and filtering."""

import numpy as np
import pytest
from oracles import kalman, linear_model

import mpf_actors as mpf

CORRELATION = np.array([[1, 0.9], [0.9, 1]])
CHANCES = np.array([[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0.2, 0.1, 0.7]])


def twice(normal, shared=True):
    return mpf.Mixture([normal, normal], shared=shared)


class Tied(mpf.Model):
    components = 2

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return twice(mpf.Normal(0 * own, 1.0, CORRELATION))

    def observation(self, own, step):
        return twice(mpf.Normal(own, 0.5, CORRELATION))


def test_a_shared_mixture_simulates_the_correlation_of_its_parts():
    data = mpf.simulate(Tied(), steps=1000)
    for noise in (data.truth, data.values - data.truth):
        assert np.corrcoef(noise.T)[0, 1] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("method", ["bootstrap", "xnes", "gaussian_sum_particles", "flow"])
def test_a_shared_mixture_is_filtered_with_the_correlation_of_its_parts(method):
    readings = np.array([[1.5, np.nan], [0.5, 0.2]])
    matrices = {"process_covariance": CORRELATION, "observation_covariance": CORRELATION / 4}
    exact = kalman(linear_model(transition_matrix=np.zeros((2, 2)), **matrices), readings)
    result = mpf.run(Tied(), readings, filter={"method": method, "particles": 20_000}, partition={"block_size": "all"})
    np.testing.assert_allclose([result.mean, result.std], [exact.mean, exact.std], atol=0.04)


@pytest.mark.parametrize(
    ("wrapping", "message"),
    [
        (lambda normal, step: (normal,), "cannot stand in a tuple"),
        (lambda normal, step: twice(normal, shared=False), "mixture with shared=True"),
        (lambda normal, step: twice(twice(normal)), "cannot be part of another mixture"),
        (lambda normal, step: step.draw(normal), "cannot tie components together"),
    ],
)
def test_a_correlation_that_would_be_dropped_is_refused(wrapping, message):
    class Wrapped(Tied):
        def transition(self, own, parents, step):
            return wrapping(mpf.Normal(own, 1.0, CORRELATION), step)

    with pytest.raises(mpf.ModelError, match=message):
        mpf.simulate(Wrapped(), steps=1)


class Categorical(mpf.Distribution):
    def __init__(self, state):
        self._chances, self.state = CHANCES, state.astype(int)

    def quantile(self, probability):
        return (probability[..., None] > self._chances.cumsum(axis=1)[self.state]).sum(axis=-1)

    def log_density(self, value):
        return np.log(self._chances[self.state, value.astype(int)])


class Hidden(mpf.Model):
    def prior(self):
        return 0

    def transition(self, own, parents, step):
        return Categorical(own)

    def observation(self, own, step):
        return Categorical(own)


class HiddenWithChannels(Hidden):
    channels = ("only",)

    def observation(self, own, step):
        return (Categorical(own),)


@pytest.mark.parametrize("model", [Hidden, HiddenWithChannels])
def test_a_table_of_chances_follows_the_forward_algorithm_across_a_gap(model):
    readings, belief, expected = [2, np.nan, 1, 0], np.eye(3)[0], []
    for reading in readings:
        belief = belief @ CHANCES * (1 if np.isnan(reading) else CHANCES[:, int(reading)])
        expected.append(belief @ np.arange(3) / belief.sum())
    result = mpf.run(model(), np.array(readings), filter={"particles": 100_000})
    np.testing.assert_allclose(result.mean[:, 0], expected, atol=0.03)


def test_a_table_that_is_taken_for_a_parameter_is_named():
    law = Categorical(np.zeros((4, 7)))
    law.table = CHANCES
    with pytest.raises(ValueError, match=r"table \(3, 3\). Start the name of a look-up table with an underscore"):
        mpf.Mixture([law]).shape  # noqa: B018
