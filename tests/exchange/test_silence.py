"""Forecasts, angles and new links where summaries fail to arrive, or are held back."""

from dataclasses import dataclass

import numpy as np
import pytest

import mpf_actors as mpf

pytestmark = pytest.mark.filterwarnings("ignore:no message has crossed")


class Procession(mpf.Model):
    """The first component advances by `pace` a step, and the second goes where the first just was."""

    components, pace, start = 2, 1.0, 0.0
    Noise = mpf.Normal

    def parents(self, component):
        return [0] if component else []

    def prior(self):
        return self.Noise(self.start, 0.1)

    def transition(self, own, parents, step):
        return self.Noise(parents[..., 0] if parents.shape[-1] else own + self.pace, 0.01)

    def observation(self, own, step):
        return self.Noise(own.reshape(own.shape[:2]), 1.0)


class Turning(Procession):
    state = angles = ("heading",)
    Noise = mpf.WrappedNormal


@pytest.mark.parametrize(
    "settings",
    [
        {"exchange": {"scheme": "none"}},
        {"network": {"loss": 1.0}},
        {"network": {"loss": 0.8}},
        {"exchange": {"threshold": 0.5}},
        {"exchange": {"threshold": 0.5, "max_silence": 1}, "network": {"loss": 0.3}},
    ],
)
def test_each_forecast_starts_from_the_present(settings):
    result = mpf.run(Procession(), np.full((40, 2), np.nan), filter={"horizon": 5}, **settings)
    # Under a threshold the first loss is taken for "no news", which leaves the neighbour one step behind.
    lag = 1.0 if len(settings) == 2 else 0.0
    np.testing.assert_allclose(result.forecast.mean[:, 1], np.arange(40) + 5, atol=0.1 + lag)


@pytest.mark.parametrize("method", ["bootstrap", "unscented"])
def test_a_silent_neighbour_turns_past_pi_like_anywhere_else(method):
    settings = {"exchange": {"scheme": "none"}, "filter": {"method": method}}
    result = mpf.run(Turning(start=2.0, pace=0.1), np.full((30, 2), np.nan), **settings)
    missed = np.angle(np.exp(1j * (result.mean[:, 1] - 2.0 - 0.1 * np.arange(30))))
    assert np.abs(missed).max() < 0.08
    np.testing.assert_allclose(result.std[:, 1], np.sqrt(0.1**2 + 0.01**2 * np.arange(1, 31)), rtol=0.3)


def test_crossing_pi_is_no_news():
    def sent(start):
        result = mpf.run(Turning(start=start, pace=0.01), np.full((30, 2), np.nan), exchange={"threshold": 1.0})
        return result.summary["bytes"]["exchange"]

    assert sent(np.pi - 0.13) == sent(0.0)


@dataclass(frozen=True, kw_only=True)
class UntilTwenty(mpf.Policy):
    def judge(self, beliefs):
        yield mpf.Verdict(0, 1, beliefs.step < 20)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_link_that_is_silent_from_its_split_goes_on_from_there(tmp_path, resumed):
    result = mpf.run(
        Procession(),
        steps=20 if resumed else 25,
        partition={"policy": UntilTwenty, "block_size": 2},
        network={"failures": [[0, 21]], "coordinator": 1},
        output={"report": False},
        out=tmp_path,
    )
    if resumed:  # from a checkpoint between the split and the new link's first round
        scenario = tmp_path / "scenario.toml"
        scenario.write_text(scenario.read_text().replace("steps = 20", "steps = 25"))
        result = mpf.resume(tmp_path)
    assert result.summary["splits"] == 1
    np.testing.assert_allclose(result.mean[:, 1], result.truth[:, 1], atol=0.3)


class Pair(mpf.Model):
    """One sensor reads the sum of a known mover and an unknown constant."""

    components, sensors = 2, 1

    def prior(self, step):
        return mpf.Normal(0.0, 3.0 * step.component)

    def transition(self, own, parents, step):
        return own + 10.0 * (step.component == 0)

    def contribution(self, own, step):
        return own

    def observation(self, total, step):
        return mpf.Normal(total, 1.0)


def test_a_neighbour_that_is_never_heard_is_weighed_where_it_is_now():
    result = mpf.run(Pair(), [[12.0]], exchange={"scheme": "none"}, filter={"particles": 20_000})
    assert result.mean[0, 1] == pytest.approx(2 * 9 / 10, abs=0.05)
