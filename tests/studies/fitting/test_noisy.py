"""Likelihoods that are too noisy for Newton's steps, as those of wrong models on real data are."""

import numpy as np
import pytest
from oracles import kalman, linear_model
from scipy.optimize import minimize_scalar

import mpf_actors as mpf
from mpf_actors.studies.fitting.curvature import Curvature, Stencil
from mpf_actors.studies.fitting.effort import Effort
from mpf_actors.studies.fitting.evolution import evolved
from mpf_actors.studies.fitting.likelihood import Pass

TOP, OWN = np.linspace(-1, 1, 30), np.eye(30, dtype=bool)


def bowls(luck=0.0, lasts=False, fails_below=-np.inf):
    """Each of 30 filters has its own entry and 40 terms. Luck is new at every point, and may last a whole pass."""
    data = np.random.default_rng(0).normal(size=(40, 30))
    data += TOP - data.mean(axis=0)

    def evaluate(trials):
        for point, seed in trials:
            random = np.random.default_rng([seed, *point.view(np.uint64)])
            terms = luck * random.normal(size=(1 if lasts else 40, 30)) - (data - point) ** 2 / 2
            yield Pass(None, error=mpf.ModelError("too low")) if point[0] < fails_below else Pass(terms)

    return lambda trials: list(evaluate(trials))


def test_thirty_entries_that_their_own_filters_judge_evolve_at_once():
    points = [evolved([TOP + 1.5], judges, bowls(0.1), 0, lambda *_: None) for judges in (OWN, np.ones_like(OWN))]
    (apart, spread), (together, _) = points
    assert np.abs(apart - TOP).max() < 0.16 < np.abs(together - TOP).max()  # one standard error
    assert spread.mean() == pytest.approx(np.std(apart - TOP), rel=0.4)


def test_a_search_that_went_astray_is_taken_up_where_each_filter_was_best():
    trail, notes = [TOP + np.where(np.arange(30) % 2 == half, 0.1, 9.0) for half in (0, 0, 0, 0, 1)], []
    evolved(trail + trail[-1:] * 30, OWN, bowls(), 0, lambda point, height: notes.append(point))
    assert np.abs(notes[0] - TOP).max() < 0.2


def test_it_keeps_away_from_where_the_model_fails():
    point, _ = evolved([TOP + 1.0], OWN, bowls(fails_below=-0.8), 0, lambda *_: None)
    assert -0.8 <= point[0] < -0.5 and np.abs(point - TOP)[1:].max() < 0.3


@pytest.mark.parametrize("lasts", [False, True])
def test_the_noise_of_a_slope_is_its_variance_over_seeds_even_where_luck_lasts(lasts):
    stencil = Stencil.guessed(OWN, False, steps=40)
    rounds = [Curvature.at(TOP, stencil, bowls(0.3, lasts), seed) for seed in range(0, 20, 2)]
    stated = np.mean([each.noise.diagonal() for each in rounds])
    assert stated == pytest.approx(np.mean([each.slope**2 for each in rounds]), rel=0.3)


class Tanks(mpf.Model):
    """Levels that hardly forget, so that a filter keeps its luck."""

    components, state, inflow = 8, ("level", "swell"), np.zeros(8)

    def prior(self):
        return mpf.Normal(np.zeros(2), 1.0)

    def transition(self, own, parents, step):
        return mpf.Normal(own[..., 0] + self.inflow[step.component], 0.05), mpf.Normal(0.5 * own[..., 1], 1.0)

    def observation(self, own, step):
        return mpf.Normal(own.sum(axis=-1), 0.5)


def test_a_wrong_model_with_few_particles_ends_near_the_exact_maximum_and_says_that_it_is_noisy():
    values = mpf.simulate(Tanks(inflow=np.linspace(-0.3, 0.3, 8)), steps=50).values
    values += 2 * np.sin(np.arange(50) / 8)[:, None]
    with pytest.warns(RuntimeWarning, match="Raise filter.particles"):
        fit = mpf.fit(Tanks(), values, {"inflow": (-1, 1)}, filter={"particles": 60}, passes=16)
    assert "evolution strategy" in fit.method and fit.status == "settled" and "noisy" in fit.warnings
    matrices = {"transition_matrix": np.diag([1, 0.5]), "process_covariance": np.diag([0.05**2, 1])}
    exact = linear_model(2, observation_matrix=[[1, 1]], observation_covariance=[[0.25]], **matrices)
    for column, found in zip(values.T, fit.parameters["inflow"], strict=True):
        best = minimize_scalar(
            lambda inflow, y=column: -kalman(exact, (y - inflow * np.arange(1, 51))[:, None]).log_likelihood.sum()
        )
        assert found == pytest.approx(best.x, abs=0.06)


def test_the_best_so_far_is_the_start_if_the_search_has_only_lost_height():
    effort = Effort(map, lambda done, total: None, 0)
    for height in (-50.0, -40.0, -70.0):
        effort.note(0, np.array([height]), height)
    assert effort.best().point == [-50]
    effort.note(1, np.array([-45.0]), -45.0)
    assert effort.best().search == 1
