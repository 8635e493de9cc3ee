"""One step from independent priors, where the marginals of the joint Kalman filter are the closed form."""

import numpy as np
import pytest
from oracles import kalman, linear_model

import mpf_actors as mpf

SENSING = np.array([[1.0, 0.8, 0.0], [0.5, -1.0, 0.7], [0.0, 0.6, 1.0]])
COUPLED = linear_model(3, observation_matrix=SENSING, prior_mean=[1, -1, 2], prior_covariance=np.diag([1, 2, 0.5]))
READING = [[1.5, 2.0, 0.0]]


def with_its_own_sensors(model, component):
    """The posterior of one component from the sensors that read it."""
    exact = kalman(model, np.where(model["observation_matrix"][:, component] != 0, READING, np.nan))
    return exact.mean[0, component], exact.std[0, component]


def filtered(model, exchange, **method):
    result = mpf.run({"model": model}, READING, filter=method, exchange=exchange, seed=1)
    return np.column_stack([result.mean[0], result.std[0]])


@pytest.mark.parametrize(
    ("exchange", "method", "tolerance"),
    [
        ({"weights": "closed_form"}, {"particles": 200_000}, 0.01),
        ({"weights": "sampled"}, {"particles": 2500, "draws": 1500}, 0.07),
        ({"scheme": "particles"}, {"particles": 2500, "draws": 1500}, 0.07),
    ],
)
def test_weights_integrate_the_neighbours_out(exchange, method, tolerance):
    expected = [with_its_own_sensors(COUPLED, component) for component in range(3)]
    np.testing.assert_allclose(filtered(COUPLED, exchange, **method), expected, atol=tolerance)


def test_point_weights_take_the_neighbours_as_known():
    def alone(component):
        only = np.diag(np.arange(3) == component)
        return COUPLED | {key: COUPLED[key] * only for key in ("prior_covariance", "process_covariance")}

    expected = [with_its_own_sensors(alone(component), component) for component in range(3)]
    np.testing.assert_allclose(filtered(COUPLED, {"scheme": "point"}, particles=200_000), expected, atol=0.01)


def test_closed_form_weights_keep_a_neighbours_inner_correlation_and_the_readings():
    tied = [[1.0, 0.0, 0.0], [0.0, 2.0, 0.9], [0.0, 0.9, 0.5]]
    model = COUPLED | {"prior_covariance": np.array(tied), "observation_covariance": 0.7 * np.eye(3) + 0.3}
    result = mpf.run({"model": model}, READING, filter={"particles": 200_000}, partition={"groups": [[1, 2]]})
    np.testing.assert_allclose([result.mean[0, 0], result.std[0, 0]], with_its_own_sensors(model, 0), atol=0.01)


def test_a_sensor_that_all_filters_read_counts_once_in_the_likelihood():
    model = linear_model(3, observation_matrix=SENSING + 0.1)
    result = mpf.run({"model": model}, READING, filter={"particles": 200_000})
    np.testing.assert_allclose(result.log_likelihood, kalman(model, READING).log_likelihood, atol=0.02)


@pytest.mark.parametrize(
    ("exchange", "variance"),
    [({"scheme": "gaussian"}, 3.5), ({"scheme": "particles", "subset": 20_000}, 3.5), ({"scheme": "point"}, 0.5)],
)
def test_propagation_integrates_the_parents_out(exchange, variance):
    model = linear_model(2, transition_matrix=[[0, 1], [1, 0]], prior_mean=[1, 5], prior_covariance=3 * np.eye(2))
    result = mpf.run({"model": model}, [[np.nan, np.nan]], filter={"particles": 40_000}, exchange=exchange)
    np.testing.assert_allclose([*result.mean[0], *result.std[0] ** 2], [5, 1, variance, variance], rtol=0.04)


def test_closed_form_weights_are_refused_where_there_are_none():
    model = {"name": "signal_strength", "targets": 2, "superposition": "powers"}
    with pytest.raises(mpf.InputError, match=r"closed_form.*sum of contributions"):
        mpf.run({"model": model}, exchange={"weights": "closed_form"})
