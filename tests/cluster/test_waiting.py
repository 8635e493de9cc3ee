"""How long a run waits for nodes and for answers, on a clock that only waiting moves."""

from dataclasses import dataclass

import pytest

import mpf_actors as mpf
from mpf_actors.cluster import pulse, supply
from mpf_actors.cluster.settings import Runtime
from mpf_actors.cluster.supply import Node, Supply


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(supply, "time", clock := Clock())
    monkeypatch.setattr(pulse, "time", clock)
    return clock


@dataclass
class Cloud:
    """Nodes of two CPUs, which take `delay` seconds to come. With no `most`, there is no autoscaler."""

    clock: Clock
    count: int
    most: int | None = None
    delay: float = 100
    refuses: bool = False
    bundles = since = None

    def demand(self, bundles):
        if bundles != self.bundles:
            self.bundles, self.since = bundles, self.clock.now
            self.wanted = -(-len(bundles) // (2 // max(bundles)))

    def scaling(self):
        if self.most is None:
            return "fixed"
        if self.clock.now < self.since + 5:
            return "steady"
        if self.refuses and self.wanted > self.most:
            return "refused"
        return "growing" if self.count < min(self.wanted, self.most) else "steady"

    def nodes(self):
        if self.scaling() == "growing" and self.clock.now >= self.since + self.delay:
            self.count = int(min(self.wanted, self.most))
        return [Node("", str(number), 2.0) for number in range(self.count)]


@pytest.mark.parametrize(
    ("cloud", "nodes", "seconds"),
    [
        ({"count": 1}, 1, 0),
        ({"count": 8, "most": 9}, 8, 0),
        ({"count": 0, "most": 9}, 8, 100),
        ({"count": 1, "most": 1}, 1, 15),
        ({"count": 1, "most": 3}, 3, 115),
        ({"count": 0, "most": 3, "refuses": True}, 2, 110),
        ({"count": 1, "most": 9, "delay": 1e9}, 1, 300),
    ],
    ids=["fixed", "large enough", "from zero", "at its most", "up to its most", "too large a request", "stuck"],
)
def test_a_request_waits_only_while_nodes_may_come(clock, cloud, nodes, seconds):
    nodes_of_run = Supply(Cloud(clock, **cloud), Runtime())
    nodes_of_run.request(16)
    assert (len(nodes_of_run.nodes()), clock.now) == (nodes, pytest.approx(seconds, abs=1))


def test_actors_that_reserve_cpus_are_asked_for_whole(clock):
    cloud = Cloud(clock, count=0, most=9)
    assert len(Supply(cloud, Runtime(cpus_per_actor=1.25)).nodes(actors=4)) == 4
    assert cloud.bundles == [1.25] * 4


@pytest.mark.parametrize(("most", "message"), [(None, "30 s. Start a worker"), (1, "300 s. Its autoscaler was asked")])
def test_a_cluster_that_gets_no_node_is_named(clock, most, message):
    with pytest.raises(mpf.InputError, match=f"no node with a CPU for {message}"):
        Supply(Cloud(clock, 0, most, delay=1e9), Runtime()).nodes()


@pytest.mark.parametrize(("compiles_until", "hung_at"), [(None, 30), (0, 30), (100, 130), (1e9, 630)])
def test_the_deadline_counts_from_the_end_of_compiling(clock, compiles_until, hung_at):
    clock.sleep(1)
    for wait in pulse.waits(30, 1, lambda: None if compiles_until is None else b"%f" % min(clock.now, compiles_until)):
        clock.sleep(wait)
    assert clock.now == hung_at
