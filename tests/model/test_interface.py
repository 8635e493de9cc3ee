"""Every kind of model that the interface promises to carry, written as a user would."""

import numpy as np
import pytest
from oracles import kalman, linear_model
from scipy import stats

import mpf_actors as mpf


class Walk(mpf.Model):
    components = 3
    noise = 1.0

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(own, np.sqrt(step.dt))

    def observation(self, own, step):
        return mpf.Normal(own, self.noise)


def test_noise_follows_uneven_time_steps():
    with mpf.Filter(Walk(), filter={"particles": 20_000}) as live:
        stds = [live.step([np.nan] * 3, time=time).std for time in (10.0, 10.25, 19.25)]
    np.testing.assert_allclose(np.square(stds), np.outer([2, 2.25, 11.25], np.ones(3)), rtol=0.04)


def test_a_masked_reading_is_missing():
    with mpf.Filter(Walk()) as masked, mpf.Filter(Walk()) as plain:
        estimate = masked.step(np.ma.masked_equal([1, -999, 2], -999))
        np.testing.assert_array_equal(estimate.mean, plain.step([1, np.nan, 2]).mean)


def test_known_inputs_reach_the_transition():
    class Driven(Walk):
        def transition(self, own, parents, step):
            return own + step.inputs[step.component] * step.dt

    with mpf.Filter(Driven(), filter={"particles": 5000}) as live:
        np.testing.assert_allclose(live.step([np.nan] * 3, inputs=[1, 20, 300]).mean, [1, 20, 300], atol=0.06)


def test_angles_average_on_the_circle():
    class Compass(mpf.Model):
        state = angles = ("heading",)

        def prior(self):
            return mpf.WrappedNormal(np.pi, 0.3)

        def transition(self, own, parents, step):
            return own

        def observation(self, own, step):
            return mpf.WrappedNormal(own[..., 0], 0.3)

    result = mpf.run(Compass(), [[-np.pi + 0.1]], filter={"particles": 20_000})
    np.testing.assert_allclose([result.mean[0, 0], result.std[0, 0]], [-np.pi + 0.05, 0.3 / 2**0.5], atol=0.01)


class Mixed(mpf.Model):
    """A cart with position and speed, and a wind of one number that pushes it."""

    components = ("cart", "wind")

    def state_of(self, component):
        return [("x", "v"), ("force",)][component]

    def parents(self, component):
        return [[1], []][component]

    def prior(self):
        return mpf.Normal(0.0, 1.0)

    def transition(self, own, parents, step):
        if own.shape[-1] == 1:
            return mpf.Normal(0.9 * own, 0.5)
        return own[..., 0] + own[..., 1], mpf.Normal(0.5 * own[..., 1] + parents[..., 0, 0], 0.5)

    def observation(self, own, step):
        return mpf.Normal(own[..., 0], 1.0)


def test_components_of_different_sizes_with_singular_noise_match_kalman():
    same = linear_model(
        3,
        transition_matrix=[[1, 1, 0], [0, 0.5, 1], [0, 0, 0.9]],
        process_covariance=np.diag([0, 0.25, 0.25]),
        observation_matrix=[[1, 0, 0], [0, 0, 1]],
    )
    data = mpf.simulate(Mixed(), steps=10, seed=4)
    result = mpf.run(Mixed(), data, filter={"particles": 50_000}, partition={"block_size": "all"})
    assert result.names == ["cart.x", "cart.v", "wind.force"]
    np.testing.assert_allclose(result.mean, kalman(same, data.values).mean, atol=0.06)
    assert mpf.run(Mixed(), data).summary["bytes"]["exchange"] == 10 * (16 + 5)


def test_a_transition_without_density_keeps_counts_whole_and_has_the_right_mean():
    class Deaths(mpf.Model):
        def prior(self):
            return 100

        def transition(self, own, parents, step):
            return own - step.draw(mpf.Binomial(own, 0.1))

        def observation(self, own, step):
            return mpf.Poisson(own)

    assert (mpf.simulate(Deaths(), steps=5).truth % 1 == 0).all()
    alive = np.arange(101)
    posterior = stats.binom(100, 0.9).pmf(alive) * stats.poisson(alive).pmf(70)
    result = mpf.run(Deaths(), [[70]], filter={"particles": 20_000})
    np.testing.assert_allclose(result.mean[0], alive @ posterior / posterior.sum(), atol=0.1)
    np.testing.assert_allclose(result.log_likelihood, np.log(posterior.sum()), atol=0.03)


class Jumpy(Walk):
    def observation(self, own, step):
        return mpf.Mixture([mpf.Normal(own - 3, 1.0), mpf.Normal(own + 3, 1.0)], shared=True)


def test_a_shared_label_holds_for_all_sensors_in_simulation_and_in_the_likelihood():
    data = mpf.simulate(Jumpy(components=50), steps=30)
    shifts = (data.values - data.truth).mean(axis=1)
    assert np.allclose(np.abs(shifts), 3, atol=0.6) and 5 < (shifts > 0).sum() < 25

    reading = np.array([1.0, -1.0, 0.5])
    expected = np.log(np.mean([stats.norm(shift, 3**0.5).pdf(reading).prod() for shift in (-3, 3)]))
    result = mpf.run(Jumpy(), [reading], filter={"particles": 200_000}, partition={"block_size": "all"})
    np.testing.assert_allclose(result.log_likelihood, expected, atol=0.05)


def test_a_missing_channel_drops_that_channel_alone():
    class Twice(Walk):
        components = 1
        channels = ("coarse", "fine")

        def observation(self, own, step):
            return mpf.Normal(own, 2.0), mpf.Normal(own, 0.5)

    result = mpf.run(Twice(), [[3.0, np.nan]], filter={"particles": 50_000})
    np.testing.assert_allclose([result.mean[0, 0], result.std[0, 0] ** 2], [1.0, 4 / 3], atol=0.03)


def test_a_misspelt_parameter_is_refused_with_the_nearest_name():
    with pytest.raises(mpf.InputError, match=r'model\.niose.*Did you mean "noise"'):
        Walk(niose=2)


def test_an_exception_shows_the_line_the_step_and_the_subspace():
    class Faulty(Walk):
        def transition(self, own, parents, step):
            if step.number == 3 and (step.component == 2).any():
                return {}["missing"]
            return own

    with pytest.raises(
        mpf.ModelError, match=r'step 3, subspace 2(.|\n)*test_interface.py", line \d+(.|\n)*\["missing"\]'
    ):
        mpf.run(Faulty(), np.zeros((5, 3)))


def test_an_exception_in_a_users_density_names_the_subspace_whose_reading_raised_it():
    class Picky(mpf.Distribution):
        def log_density(self, value):
            if (value < 0).any():
                raise ValueError("a negative count")
            return 0 * value

    class Counting(Walk):
        def observation(self, own, step):
            return Picky()

    with pytest.raises(mpf.ModelError, match=r"step 2, subspace 2 .*a negative count"):
        mpf.run(Counting(), [[1, 1, 1], [1, 1, -1]])


@pytest.mark.parametrize("method", ["transition", "observation"])
def test_a_nan_from_the_model_is_reported_with_its_step_and_subspace(method):
    def poisoned(self, own, *rest):
        step = rest[-1]
        return mpf.Normal(np.where((step.number == 4) & (step.component == 1), np.nan, own), 1.0)

    with pytest.raises(mpf.ModelError, match=rf"{method} failed at step 4, subspace 1 .*NaN"):
        mpf.run(type("Poisoned", (Walk,), {method: poisoned})(), np.zeros((5, 3)))


def test_a_wrong_shape_is_refused_even_where_it_would_broadcast_by_luck():
    class Unindexed(Walk):
        def observation(self, own, step):
            return mpf.Normal(own, np.array([1.0, 2.0, 3.0]))

    with pytest.raises(mpf.ModelError, match="broadcast"):
        mpf.run(Unindexed(), np.zeros((2, 3)), filter={"particles": 3})


def test_a_parent_that_does_not_exist_is_refused():
    class Open(Walk):
        def parents(self, component):
            return [component + 1]

    with pytest.raises(mpf.ModelError, match=r"parents\(2\) names component 3"):
        mpf.run(Open())


def test_zero_weights_everywhere_are_reported_and_leave_the_prediction():
    class Bounded(Walk):
        def observation(self, own, step):
            return mpf.Uniform(own - 1, own + 1)

    with pytest.warns(RuntimeWarning, match="step 1, subspace 1 .*every weight was zero"):
        result = mpf.run(Bounded(), [[0.0, 1e6, 0.0], [0.0, 0.0, 0.0]], filter={"particles": 5000})
    np.testing.assert_allclose([result.mean[0, 1], result.std[0, 1]], [0, 2**0.5], atol=0.06)
    assert result.log_likelihood[0] == -np.inf and np.isfinite(result.log_likelihood[1])
