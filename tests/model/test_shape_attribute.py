from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.filters.calls import fitting


class Weibull(mpf.Distribution):
    def __init__(self, shape, scale):
        self.shape, self.scale = shape, scale

    def quantile(self, probability):
        return self.scale * (-np.log1p(-probability)) ** (1 / self.shape)

    def log_density(self, value):
        scaled = value / self.scale
        return np.log(self.shape / self.scale) + (self.shape - 1) * np.log(scaled) - scaled**self.shape


@dataclass(frozen=True)
class WithFields(Weibull):
    shape: Any
    scale: Any


class WithProperty(Weibull):
    def __init__(self, shape, scale):
        self._shape, self.scale = shape, scale

    @property
    def shape(self):
        return self._shape


class Tabled(mpf.Distribution):
    def __init__(self, mean):
        self.mean, self.table = mean, np.arange(7.0)

    @property
    def shape(self):
        return self.mean.shape


def growth(law):
    class Growth(mpf.Model):
        components = 2

        def prior(self):
            return law(3.0, 1.0)

        def transition(self, own, parents, step):
            return step.draw(law(8.0, own))

        def observation(self, own, step):
            return mpf.Mixture([law(4.0, own), law(2.0, own)])

    return Growth()


def test_a_parameter_called_shape_gives_one_simulation_however_it_is_held():
    first, *others = (mpf.simulate(growth(law), steps=3).truth for law in (Weibull, WithFields, WithProperty))
    np.testing.assert_array_equal(others, [first, first])


def test_a_model_of_gamma_draws_and_readings_passes_its_check():
    assert not mpf.check(growth(mpf.Gamma)).faults


@pytest.mark.parametrize("law", [Weibull, WithFields, mpf.Gamma])
def test_a_parameter_called_shape_must_broadcast_like_any_other(law):
    assert fitting(law(np.ones((2, 1)), np.ones(5)), (2, 5)).shape.shape == (2, 1)
    with pytest.raises(ValueError, match=r"has shape \(3, 5\)"):
        fitting(law(np.ones((3, 1)), np.ones(5)), (2, 5))


@pytest.mark.parametrize("law", [mpf.Normal, mpf.Uniform, mpf.Binomial, mpf.LogNormal, mpf.NegativeBinomial])
def test_without_such_a_parameter_shape_is_the_broadcast_shape(law):
    assert law(np.ones((2, 1)), np.ones(5)).shape == (2, 5)


def test_a_property_that_states_the_broadcast_shape_is_honoured():
    law = Tabled(np.ones((2, 5)))
    assert fitting(law, (2, 5)) is law
    assert mpf.Mixture([law, mpf.Gamma(2.0, 1.0)]).shape == (2, 5)
    assert fitting((law, law), (2, 5, 2)).shape == (2, 5, 2)


def test_such_a_property_may_build_on_the_inherited_shape():
    class Paired(mpf.Uniform):
        @property
        def shape(self):
            return (*super().shape, 2)

    assert fitting(Paired(np.zeros((3, 5)), 1.0), (3, 5, 2)).shape == (3, 5, 2)
