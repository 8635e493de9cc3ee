"""Real actors on an embedded Ray: their faults, and what is left of them after a run."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from time import sleep

import numba.extending
import psutil
import pytest
from cluster.alike import STATEFUL, assert_alike, events
from cluster.namespaces import until

import mpf_actors as mpf
from mpf_actors.api.run import Watcher, start
from mpf_actors.catalogue.ring_volatility import RingVolatility
from mpf_actors.cluster.janitor import MARK
from mpf_actors.inputs.scenarios.describing import scenario_of


class Fatal(RingVolatility):
    def observation(self, own, step):
        if step.number == 3:
            os._exit(1)
        return super().observation(own, step)


class SlowToCompile(RingVolatility):
    def observation(self, own, step):
        if step.number == 2:

            def slow():
                pass

            @numba.extending.overload(slow)
            def _():
                sleep(3)
                return lambda: None

            numba.njit(lambda: slow())()
        return super().observation(own, step)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def marked(mark):
    """The processes that descend from a command which was given this mark, whoever their parent is by now."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            found += [process] * (process.environ().get("TEST_MARK") == mark)
    return found


def live_actors():
    import ray

    return {actor["Pid"] for actor in ray._private.state.actors().values() if actor["State"] != "DEAD"}


class TestOnOneRay:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def _ray():
        from mpf_actors.cluster.ray_backend import connected
        from mpf_actors.cluster.settings import Runtime

        with connected(Runtime()):
            yield

    def test_live_actors_match_the_events_and_splits_take_warm_spares(self, tmp_path, examples):
        scenario, out, spares, checks = examples / "crossing_targets.toml", tmp_path / "ray", [], []

        def stepped(outcome, row):
            if outcome.changes or outcome.clock.number == 1:
                started, retired = ({e["pid"] for e in events(out, f"actor_{kind}")} for kind in ("started", "retired"))
                until(lambda: 0 not in (live := live_actors()) and len(live) == len(started - retired) + 2)
                assert started - retired <= live_actors() and not retired & live_actors()
                spares.extend(live_actors() - started)
                checks.append(outcome.clock.number)

        settings = {"backend": "ray", "runtime.spares": 2, "output.report": False}
        summary = start(scenario_of(scenario, settings), out=out, watcher=Watcher(stepped=stepped)).summary
        assert summary["splits"] and summary["merges"] and len(checks) >= 3
        assert all(event["pid"] in spares for event in events(out, "actor_started") if event["step"])
        assert_alike(out, mpf.run(scenario, out=tmp_path / "calm", output={"report": False}).folder)
        until(lambda: not live_actors())

    def test_a_live_filter_goes_back_and_is_saved_on_actors(self, tmp_path):
        data, scenario = mpf.simulate(STATEFUL), STATEFUL | {"observations": {"max_delay": 2}}
        local = mpf.Filter(scenario)
        for time in (1, 2, 4):
            local.step(data.values[time - 1], time)
        local.save(tmp_path / "live")
        with mpf.Filter.load(tmp_path / "live", backend="ray", actors=1) as live:
            for time in (3, 5, 7, 6, 8, 10):
                live.step(data.values[time - 1], time)
            assert sum(len(cloud.names) for cloud in live.particles()) == 4
            live.save(tmp_path / "live")
            with pytest.raises(mpf.MpfError, match="save"):
                pickle.dumps(live)
        estimate = mpf.Filter.load(tmp_path / "live").step(data.values[8], 9)
        assert estimate.mean == pytest.approx(mpf.run(scenario, data).mean[9], abs=1e-9)

    def test_a_killed_actor_and_a_frozen_one_are_replaced(self, tmp_path, capfd):
        out, victims = tmp_path / "ray", []

        def stepped(outcome, row):
            if number := {5: signal.SIGKILL, 8: signal.SIGSTOP}.get(outcome.clock.number):
                victims.append(psutil.Process(events(out, "actor_started")[-1]["pid"]))
                victims[-1].send_signal(number)

        runtime = {"backend": "ray", "actors": 2, "spares": 1, "timeout": 3, "checkpoint_every": 3}
        start(scenario_of(STATEFUL, {"runtime": runtime}), out=out, watcher=Watcher(stepped=stepped))
        assert_alike(out, mpf.run(STATEFUL, out=tmp_path / "calm").folder)
        causes = " ".join(event["cause"] for event in events(out, "recovered"))
        assert "died" in causes and "no answer" in causes
        until(lambda: not any(map(is_running, victims)))
        assert capfd.readouterr() == ("", "")

    def test_compiling_for_longer_than_the_timeout_in_mid_run_is_no_hang(self):
        runtime = {"backend": "ray", "actors": 1, "timeout": 2}
        assert mpf.run(SlowToCompile(dimension=2), [[0.1, 0.2]] * 2, runtime=runtime).summary["recoveries"] == 0

    def test_a_model_that_exits_at_some_step_ends_the_run_with_that(self, tmp_path):
        runtime = {"backend": "ray", "actors": 1, "retries": 1}
        with pytest.raises(mpf.MpfError, match=r"lost [23] times in a row at step 3: actor \d died.*exited"):
            mpf.run(Fatal(dimension=2), [[0.1, 0.2]] * 5, out=tmp_path, runtime=runtime)
        result = mpf.load(tmp_path)
        assert (result.summary["status"], len(result.mean)) == ("failed", 2)


@pytest.fixture
def endless(tmp_path, examples):
    """`mpf run` in a process group of its own."""
    command = [sys.executable, "-m", "mpf_actors", "run", examples / "ring.toml", "--out", tmp_path / "run"]
    command += ["--actors=1", "--set=steps=1000000", "--set=model.dimension=3"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}

    def heeding_ctrl_c():  # a shell that runs the tests in the background has it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    environment = os.environ | {"TEST_MARK": str(tmp_path)}
    with subprocess.Popen(command, env=environment, preexec_fn=heeding_ctrl_c, **options) as run:
        yield run
        run.kill()


def test_ctrl_c_keeps_the_finished_steps_and_leaves_no_process(endless, tmp_path):
    until(lambda: events(tmp_path / "run", "checkpoint"))
    os.killpg(endless.pid, signal.SIGINT)
    said, _ = endless.communicate(timeout=120)
    assert (endless.returncode, said.count("\n")) == (130, 1), said
    assert not marked(str(tmp_path))
    result = mpf.load(tmp_path / "run")
    assert result.summary["status"] == "interrupted"
    assert len(result.mean) == len(result.std) == result.summary["steps"] == result.traffic["step"].max()


def test_sigterm_while_ray_starts_leaves_no_process(endless, tmp_path):
    until(lambda: len(marked(str(tmp_path))) > 3)
    os.killpg(endless.pid, signal.SIGTERM)
    said, _ = endless.communicate(timeout=120)
    assert (endless.returncode, said.count("\n")) == (130, 1), said
    assert not marked(str(tmp_path))


def test_a_killed_coordinator_takes_its_ray_along_even_a_frozen_actor(endless, tmp_path):
    actor = psutil.Process(until(lambda: events(tmp_path / "run", "actor_started"))[0]["pid"])
    home = actor.environ()[MARK]
    actor.suspend()
    endless.kill()
    until(lambda: not marked(str(tmp_path)) and not is_running(actor))
    assert not os.access(home, os.F_OK)
