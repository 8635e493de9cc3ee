"""A user's own targets on a line: what a policy sees of them, and which sensors they hear."""

from dataclasses import dataclass

import numpy as np
import pytest

import mpf_actors as mpf


class Targets(mpf.Model):
    components, leap, sensing_range = 1, 0.0, 15.0
    state = position = ("x",)
    sensors = 21
    sensor_positions = np.arange(-100, 101, 10.0)[:, None]

    def prior(self, step):
        return mpf.Normal(8.0 * (step.component // 5)[..., None], 0.1)

    def transition(self, own, parents, step):
        return mpf.Mixture([mpf.Normal(own, 0.1), mpf.Normal(own + 60, 0.1)], [1 - self.leap, self.leap])

    def contribution(self, own, step):
        return 10 * np.maximum(1 - np.abs(own - self.sensor_positions[step.sensor])[..., 0] / 15, 0)

    def observation(self, total, step):
        return mpf.Normal(total, 1.0)


def test_the_sensors_that_see_a_rare_leap_are_heard():
    readings = np.where(Targets.sensor_positions.T > 30, 0.0, np.nan)
    readings[0, 15:18] = 10 / 3, 10, 10 / 3
    for seed in range(5):
        result = mpf.run(Targets(leap=0.03), readings, seed=seed, filter={"particles": 3000})
        assert result.mean[0, 0] == pytest.approx(60, abs=0.2)


def test_a_close_group_stays_whole_beyond_each_targets_four_nearest():
    partition = {"policy": "distance", "largest": 10, "block_size": 10}
    assert mpf.run(Targets(components=10), steps=2, partition=partition).summary["splits"] == 0


@dataclass(frozen=True, kw_only=True)
class Careless(mpf.Policy):
    def judge(self, beliefs):
        gap = beliefs.mean(0)
        gap -= 100
        return []


def test_a_policy_that_works_in_place_leaves_the_estimates_alone():
    careless, fixed = (mpf.run(Targets(), steps=3, partition={"policy": policy}) for policy in (Careless, "fixed"))
    np.testing.assert_array_equal(careless.mean, fixed.mean)


def test_an_angle_is_no_position(tmp_path):
    class Bearing(Targets):
        angles = ("x",)

    with pytest.raises(mpf.InputError, match='"x" is an angle'):
        mpf.run(Bearing(sensing_range=np.inf), steps=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
