"""A model that is given a value for each particle does, for each, what a model made with that value does."""

import math
from operator import iadd, imul

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.model.base import Step
from mpf_actors.model.distributions import as_distribution
from mpf_actors.model.random import Random
from mpf_actors.studies.fitting.per_particle import PerParticleModel

ROWS, SAMPLES = 3, 5
ENTRIES = {"rate": np.array(0), "gains": np.arange(1, 5), "pairs": np.arange(5, 13).reshape(4, 2)}
SIZES = np.array([1.0, 2.0, 3.0, 4.0])
FORMS = {
    "a number": lambda m, own, step: mpf.Normal((1 - m.rate) * own, np.sqrt(m.rate * step.dt)),
    "a number as a vector's spread": lambda m, own, step: mpf.Normal(own, m.rate),
    "by component": lambda m, own, step: mpf.Normal(own[..., 0] * m.gains[step.component], m.rate),
    "computed, then by component": lambda m, own, step: (m.rate * SIZES / m.gains)[step.component][..., None] + own,
    "a row by component": lambda m, own, step: own * m.pairs[step.component] + m.pairs[step.component, 1, None],
    "a fixed entry": lambda m, own, step: (own[..., 0] + m.gains[2], mpf.Normal(own[..., 1], m.pairs[0][1] ** 2)),
    "a vector": lambda m, own, step: mpf.Normal(own, m.gains[:2]),
    "drawn on the way": lambda m, own, step: step.draw(mpf.Normal(own, m.rate)) * np.exp(-m.rate),
    "counts": lambda m, own, step: mpf.NegativeBinomial(9 * own[..., 0] ** 2, 1 / m.rate),
    "a choice": lambda m, own, step: np.where(own[..., 0] > 0, m.rate, 2 * m.gains[step.component]),
    "a mixture": lambda m, own, step: mpf.Mixture([mpf.Normal(own[..., 0], m.rate), own[..., 1]], [m.rate, 1]),
    "in place": lambda m, own, step: own[..., 0] * imul(iadd(SIZES[step.component], m.rate), imul(m.rate, 2)),
    "rounded": lambda m, own, step: own[..., 0] + np.round(9 * m.gains).astype(int)[step.component],
    "by math": lambda m, own, step: own * math.exp(max(m.rate, 0.5)) * halved(m.rate) * math.sqrt(min(3, 4)),
    "converted": lambda m, own, step: own[..., 0] * np.asarray(m.gains, float)[step.component],
    "spread out": lambda m, own, step: own[..., 0] * (np.full(4, m.rate) + np.broadcast_to(m.gains, 4))[step.component],
    "spread over the batch": lambda m, own, step: np.broadcast_to(m.rate, own.shape),
    "listed": lambda m, own, step: mpf.Normal(own, np.array([m.rate, 2.0])),
    "stacked": lambda m, own, step: own + np.stack([SIZES[step.component], m.gains[step.component]], axis=-1),
    "derived in setup": lambda m, own, step: own[..., 0] * m.scaled[step.component],
}


def halved(value):
    return math.exp(math.log(value) - math.log(2))


def formula(form):
    class Formula(mpf.Model):
        rate, gains, pairs, formed = 0.5, np.ones(4), np.ones((4, 2)), form

        def setup(self):
            if self.rate <= 0 or np.min(self.gains) <= 0:
                raise ValueError("they must be positive")
            self.scaled = np.array(self.gains) * self.rate

        def transition(self, own, parents, step):
            return self.formed(own, step)

    return Formula


def drawn(model, own):
    component = np.array([[2], [0], [3]])
    step = Step(1, 1.0, 0.5, np.zeros(0), component, component, Random(0, np.arange(ROWS)), SAMPLES, np.arange(ROWS))
    law = as_distribution(model.transition(own, None, step))
    return law.sample(step._random, law._broadcast_shape)


def per_particle(form, values):
    return PerParticleModel(formula(form)(), ENTRIES, lambda filters, entries, _: values[filters, entries], True)


@pytest.mark.parametrize("form", FORMS)
def test_each_particle_meets_its_own_value(form):
    generator = np.random.default_rng(0)
    own, values = generator.normal(size=(ROWS, SAMPLES, 2)), generator.uniform(0.2, 0.8, (ROWS, 13, SAMPLES))
    together = drawn(per_particle(FORMS[form], values), own)
    for row, sample in np.ndindex(ROWS, SAMPLES):
        model = formula(FORMS[form])(**{name: values[row, places, sample][()] for name, places in ENTRIES.items()})
        np.testing.assert_allclose(together[row, sample], drawn(model, own)[row, sample], rtol=1e-12)


@pytest.mark.parametrize(
    "form",
    [
        lambda m, own, step: own * math.gamma(m.rate),
        lambda m, own, step: own if m.rate else -own,
        lambda m, own, step: own @ m.pairs[:2],
        lambda m, own, step: own * np.sum(m.gains),
    ],
)
def test_what_cannot_be_done_for_each_particle_is_refused_and_not_guessed(form):
    with pytest.raises(TypeError):
        drawn(per_particle(form, np.ones((ROWS, 13, SAMPLES))), np.ones((ROWS, SAMPLES, 2)))
