"""The pool and the supervisor, on a make-believe cluster whose faults come at chosen calls."""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from cluster.alike import STATEFUL, assert_alike, events

import mpf_actors as mpf
from mpf_actors.api.session import Session
from mpf_actors.cluster.pool import Loss, Node, Pool
from mpf_actors.host.host import Host

FIRST, SECOND = Node("first", "1", 2.0), Node("second", "2", 2.0)


@dataclass(eq=False)
class Process:
    node: Node
    host: Host
    pid: int


class Pretend:
    """`fault(cluster, process, seconds)` is asked at every call, and gives a `Loss` or None."""

    def __init__(self, fault=lambda *_: None, free=2.0):
        self.fault, self.free, self.live, self.calls, self.pids = fault, free, [], 0, itertools.count()

    def nodes(self):
        return [FIRST, SECOND]

    def demand(self, bundles):
        pass

    def scaling(self):
        return "fixed"

    def free_cpus(self, node):
        return self.free

    def launch(self, node, cpus, warm):
        self.live.append(Process(node, Host(self.job), next(self.pids)))
        return self.live[-1]

    def ask(self, calls, seconds):
        return {key: self._reply(process, request, seconds) for key, (process, request) in calls.items()}

    def kill(self, process):
        self.live = [other for other in self.live if other is not process]

    def _reply(self, process, request, seconds):
        self.calls += 1
        self.is_starting = request is None
        if process not in self.live:
            return Loss("died", "died")
        if loss := self.fault(self, process, seconds):
            if loss.kind == "died":
                self.kill(process)
            return loss
        return {"pid": process.pid} if request is None else process.host.handle(request)


@pytest.fixture
def run_on(monkeypatch, tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def run(cluster, scenario=STATEFUL, **runtime):
        def backend(session):
            cluster.job = session.job
            return Pool(cluster, session.scenario.runtime, spares=1)

        with monkeypatch.context() as patches:
            patches.setattr(Session, "_backend", backend)
            settings = {"actors": "per-filter", "checkpoint_every": 5} | runtime
            return mpf.run(scenario, out=next(folders), runtime=settings)

    return run


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    result = mpf.run(STATEFUL, out=tmp_path_factory.mktemp("calm"))
    assert result.summary["splits"] and result.summary["merges"] and sum(result.summary["network"]["lost"].values())
    return result.folder


def dying_at(*calls):
    return Pretend(lambda cluster, *_: Loss("died", "died") if cluster.calls in calls else None)


@pytest.mark.parametrize("actors", ["per-filter", 2])
def test_a_death_at_any_call_leaves_no_trace(run_on, calm, actors):
    """The calls include those of the start, of snapshots, and of both halves of splits and merges."""
    run_on(counted := Pretend(), actors=actors)
    for call in range(1, counted.calls + 1):
        result = run_on(cluster := dying_at(call), actors=actors)
        assert_alike(result.folder, calm)
        assert not cluster.live


@pytest.mark.parametrize("gap", range(1, 14))
def test_a_second_death_during_a_recovery_leaves_no_trace(run_on, calm, gap):
    result = run_on(dying_at(45, 45 + gap))
    assert_alike(result.folder, calm)
    summary = result.summary
    assert summary["recoveries"] == len(events(result.folder, "recovered")) >= 1
    assert summary["actors_created"] - summary["actors_retired"] == summary["filters"]


def test_actors_spread_evenly_over_the_nodes(run_on):
    started = events(run_on(Pretend()).folder, "actor_started")
    assert Counter(event["node"] for event in started[:4]) == {"first": 2, "second": 2}


@pytest.mark.parametrize("from_call", [1, 30])
def test_a_silent_node_is_waited_for_once(run_on, calm, from_call):
    """Ray takes a minute to notice, so the node is still listed, and at first its spare is still there."""
    silences = []

    def fault(cluster, process, seconds):
        if process.node == FIRST and cluster.calls >= from_call:
            silences.append(process)
            return Loss("silent", "gave no answer")

    assert_alike(run_on(Pretend(fault)).folder, calm)
    assert 0 < len(silences) == len(set(silences)) <= 3


def test_a_slow_step_gets_ever_longer_to_finish(run_on, calm):
    waits = []

    def fault(cluster, process, seconds):
        if not cluster.is_starting and cluster.calls > 30 and max(waits, default=0) < 3500:
            waits.append(seconds)
            return Loss("silent", "gave no answer") if seconds < 3500 else None
        cluster.last_wait = seconds

    assert_alike(run_on(cluster := Pretend(fault), timeout=1000).folder, calm)
    assert sorted(set(waits)) == [1000, 2000, 4000]
    assert cluster.last_wait == 1000


@pytest.mark.parametrize(
    ("is_starting", "message"),
    [
        (False, "lost [56] times in a row at step 1: .* ran amok"),
        (True, "failed to start 5 times in a row: it ran amok"),
    ],
)
def test_a_fault_that_recurs_ends_the_run_with_its_cause(run_on, is_starting, message):
    cluster = Pretend(lambda cluster, *_: Loss("died", "ran amok") if cluster.is_starting == is_starting else None)
    with pytest.raises(mpf.MpfError, match=message):
        run_on(cluster)
    assert not cluster.live


def test_losses_in_ever_different_calls_are_put_up_with_for_longer(run_on, calm):
    """Each recovery gets one call further than the one before it."""
    fatal = list(itertools.accumulate(range(3, 10), initial=14))
    result = run_on(dying_at(*fatal), actors=1, checkpoint_every=100)
    assert_alike(result.folder, calm)
    assert list(Counter(event["step"] for event in events(result.folder, "recovered")).values()) == [8]


def test_actors_that_cannot_fit_are_refused_at_once(run_on):
    with pytest.raises(mpf.InputError, match="4 actors of 2 CPUs do not fit the cluster's 4"):
        run_on(cluster := Pretend(), cpus_per_actor=2)
    assert not cluster.live and not cluster.calls


def test_spares_give_way_where_cpus_are_short(run_on, calm):
    assert_alike(run_on(Pretend(), cpus_per_actor=1).folder, calm)


def test_cpus_held_by_other_work_are_named(run_on):
    with pytest.raises(mpf.InputError, match="other work holds the CPUs"):
        run_on(Pretend(lambda *_: Loss("silent", "gave no answer"), free=0.0), cpus_per_actor=1)


PAIRS = {"name": "linear_gaussian", "observation_matrix": np.kron(np.eye(2), [[1, 1], [0, 1]]).tolist()}
APART = {
    "a ring on one actor": ({"model": {"name": "ring_volatility", "dimension": 5}, "exchange": {"threshold": 0.3}}, 1),
    "shared sensors on two": ({"model": PAIRS}, 2),
}


@pytest.mark.parametrize("case", APART)
def test_hosts_that_need_no_word_take_many_steps_in_a_call_and_survive_a_death_in_any(run_on, tmp_path, case):
    scenario, actors = APART[case]
    scenario = scenario | {"steps": 40, "filter": {"particles": 30}, "output": {"report": False}}
    calm, runtime = mpf.run(scenario, out=tmp_path / "calm"), {"actors": actors, "checkpoint_every": 20}
    assert_alike(run_on(counted := Pretend(), scenario, **runtime).folder, calm.folder)
    assert counted.calls < 30 * actors  # a call a round would be 40 or 80 each
    for call in range(1, counted.calls + 1, actors):
        assert_alike(run_on(dying_at(call), scenario, **runtime).folder, calm.folder)


def test_a_fault_among_the_steps_of_one_call_keeps_those_before_it(run_on, tmp_path):
    (tmp_path / "late.py").write_text(
        "from mpf_actors.catalogue.ring_volatility import RingVolatility\n"
        "class Late(RingVolatility):\n"
        "    def transition(self, own, parents, step): return own + 1 // (14 - step.number)\n"
    )
    (tmp_path / "readings.csv").write_text("".join(["time,a\n", *(f"{time},0.5\n" for time in range(30))]))
    scenario = {"model": {"name": f"{tmp_path}/late.py:Late", "dimension": 1}}
    scenario["observations"] = {"file": tmp_path / "readings.csv"}
    with pytest.raises(mpf.ModelError, match="step 14"):
        run_on(Pretend(), scenario, actors=1, checkpoint_every=100)
    assert len(mpf.load(tmp_path / "0").mean) == 13


def test_a_wide_ring_sends_little_more_than_its_readings_and_estimates(run_on):
    ring = {"model": {"name": "ring_volatility", "dimension": 12_000}, "filter": {"particles": 8}}
    ring["output"] = {"report": False, "every": 100}
    runs = [run_on(Pretend(), ring | {"steps": steps}, actors=2, checkpoint_every=100) for steps in (4, 12)]
    short, long = (result.summary["bytes"] for result in runs)
    assert 8 + 16 < (long["ray"] - short["ray"]) / (8 * 12_000) <= 35
    assert long["exchange"] > 12 * 12_000 * 16  # though only two summaries a step left their host
    assert runs[1].summary["log_likelihood"] == mpf.run(ring, steps=12).summary["log_likelihood"]
