"""Placement never changes the answer."""

import numpy as np
import pytest

import mpf_actors as mpf

RING = {"model": {"name": "ring_volatility", "dimension": 7}, "steps": 12, "filter": {"particles": 20, "children": 3}}
TARGETS = {
    "model": {"name": "signal_strength", "start": [[420, 400, 8, 5], [560, 400, -8, 5], [490, 530, 0, -9]]},
    "steps": 30,
    "filter": {"particles": [60, 200]},
    "partition": {"policy": "distance"},
}
LOSSY = {"loss": 0.2, "burst": 2.0, "retries": 1}
CASES = {
    "ring": (RING, {}),
    "uneven blocks": (RING, {"partition": {"groups": [[0, 4], [2, 3, 6]]}, "exchange": {"scheme": "particles"}}),
    "lossy forecasts": (RING, {"network": LOSSY, "filter": {"horizon": 2}, "partition": {"groups": [[0, 4]]}}),
    "lossy ring": (RING, {"network": LOSSY, "exchange": {"threshold": 0.4, "resolution": 0.1}}),
    "targets": (TARGETS, {}),
    "powers in range": (TARGETS, {"model": {"superposition": "powers", "sensing_range": 200}}),
    "lossy targets": (
        TARGETS,
        {"network": {"loss": 0.05}, "model": {"sensing_range": 150}, "exchange": {"threshold": 9.0}},
    ),
    "gated targets": (TARGETS, {"filter": {"method": "square_root", "gate": 2, "adaptive_inflation": True}}),
    "point targets": (TARGETS, {"network": LOSSY, "exchange": {"scheme": "point"}}),
}


def assert_same(first, second):
    for array in ("mean", "std", "log_likelihood", "effective_sample_size"):
        np.testing.assert_allclose(getattr(first, array), getattr(second, array), rtol=1e-9, atol=1e-9)
    assert first.traffic.equals(second.traffic)
    for figure in ("likelihood_evaluations", "predictive_coverage"):
        assert first.summary[figure] == second.summary[figure]


@pytest.mark.parametrize("case", CASES)
def test_hosts_and_batches_do_not_change_the_result(case, monkeypatch):
    scenario, settings = CASES[case]
    together = mpf.run(scenario, **settings)
    assert scenario is RING or together.summary["merges"]
    for actors in ("per-filter", 2):
        assert_same(together, mpf.run(scenario, actors=actors, **settings))
    monkeypatch.setattr("mpf_actors.host.host.BATCH_NUMBERS", 150)
    assert_same(together, mpf.run(scenario, **settings))


@pytest.mark.parametrize(("case", "actors", "created"), [("uneven blocks", "per-filter", 4), ("lossy targets", 2, 2)])
def test_ray_actors_give_the_in_process_result(embedded_ray, case, actors, created):
    scenario, settings = CASES[case]
    on_ray = mpf.run(scenario, backend="ray", actors=actors, runtime={"spares": 0}, **settings)
    assert_same(on_ray, mpf.run(scenario, **settings))
    assert (
        len({event["pid"] for event in on_ray.events if event["event"] == "actor_started" and not event["step"]})
        == created
    )


def test_an_exception_in_an_actor_shows_the_users_line(embedded_ray, tmp_path):
    (tmp_path / "late.py").write_text(
        "import mpf_actors as mpf\n"
        "class Late(mpf.Model):\n"
        "    def prior(self): return mpf.Normal(0, 1)\n"
        "    def transition(self, own, parents, step): return own + 1 // (3 - step.number)\n"
        "    def observation(self, own, step): return mpf.Normal(own, 1)\n"
    )
    with pytest.raises(mpf.ModelError, match=r'step 3, subspace 0.*ZeroDivisionError.*\n.*late.py", line 4'):
        mpf.run({"model": {"name": f"{tmp_path}/late.py:Late"}}, np.zeros((5, 1)), backend="ray")


def test_the_global_random_state_is_neither_read_nor_changed():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = mpf.run(RING), mpf.run(RING)
    assert (first.mean == second.mean).all() and (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert (first.mean != mpf.run(RING, seed=1).mean).all()
