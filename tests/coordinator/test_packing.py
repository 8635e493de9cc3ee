"""What `--actors auto` decides, and how filters are dealt to the actors."""

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.api.session import Session
from mpf_actors.coordinator.packing import Costs, chosen
from mpf_actors.inputs.scenarios.describing import scenario_of
from mpf_actors.model.structure import Structure


class Cpus:
    """A cluster of so many, or one that grows on request up to `most`."""

    def __init__(self, count, most=0):
        self.count, self.most = count, most

    def cpus(self):
        return self.count

    def request(self, cpus):
        self.count = max(self.count, min(cpus, self.most))


def session_of(described, **settings):
    scenario = scenario_of(described, settings)
    return Session(scenario, Structure(scenario.model))


def decided(described, steps, cluster, actors="auto"):
    session = session_of(described)
    policy = session.scenario.policy
    return chosen(Costs(session.job, session.partition, policy, steps), actors, policy, cluster)


def ring(cells, particles):
    return {"model": {"name": "ring_volatility", "dimension": cells}, "filter": {"particles": particles}}


def test_the_demo_has_an_actor_for_each_filter(examples):
    assert decided(examples / "crossing_targets.toml", 60, Cpus(2)) == (None, "")


def test_light_filters_on_a_long_file_share_one_actor_and_the_run_says_how_to_overrule_it():
    actors, reason = decided(ring(28, 500), 4000, Cpus(2))
    assert actors == 1 and "--actors per-filter" in reason


def test_heavy_filters_keep_an_actor_each_however_long_the_run():
    assert decided(ring(8, 2_000_000), 4000, Cpus(4)).actors is None


def test_many_filters_are_packed_onto_all_cpus_and_an_autoscaler_is_asked_only_for_what_pays():
    assert decided(ring(20_000, 1000), 500, Cpus(8)).actors == 8
    assert 20 < decided(ring(20_000, 1000), 50_000, Cpus(1, most=10_000)).actors < 200
    decided(ring(4, 100), 50, small := Cpus(1, most=10_000))
    assert small.count == 1
    assert decided(ring(8, 2_000_000), 4000, heavy := Cpus(1, most=100), "per-filter").actors is None
    assert heavy.count == 8


class Shuffled(mpf.Model):
    """Rings of the given sizes, whose cells are numbered at random."""

    sizes = (60,)

    def setup(self):
        self.components = sum(self.sizes)
        rings = np.split(np.random.default_rng(0).permutation(self.components), np.cumsum(self.sizes)[:-1])
        self.before = {cell: other for cells in rings for cell, other in zip(cells, np.roll(cells, 1), strict=True)}

    def parents(self, component):
        return [self.before[component]]


@pytest.mark.parametrize(("sizes", "actors", "cut"), [((60,), 2, 2), ((33, 27), 2, 0), ((21, 19, 22, 18), 4, 0)])
def test_packing_cuts_few_links(sizes, actors, cut):
    session = session_of(Shuffled(sizes=sizes), actors=actors)
    session.open(lambda *_, **__: None)
    host_of, parents = session.supervisor.coordinator.placement.host_of, session.job.structure.parents
    assert (host_of[parents.rows] != host_of[parents.values]).sum() == cut
    assert len(np.bincount(host_of)) == actors and np.bincount(host_of).max() <= 1.2 * sum(sizes) / actors
