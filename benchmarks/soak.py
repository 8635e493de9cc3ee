"""Kills processes of a run on an embedded Ray at random moments, and compares the result with a calm run's.

Run it with `python benchmarks/soak.py`. The run has a lossy network, and splits and merges throughout. Nine
victims in ten are actors, at work, spare or still loading; the tenth is the coordinator, which is then resumed.
The seed fixes the pauses and the draws of victims; what each kill interrupts depends on the machine's timing.
"""

import argparse
import filecmp
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from leak import actor_processes

import mpf_actors as mpf

MPF = [sys.executable, "-m", "mpf_actors"]
SCENARIO = f"""
seed = 3
steps = 20_000
model = {{ name = "ring_volatility", dimension = 4 }}
filter = {{ particles = 50 }}
partition = {{ policy = "{Path(__file__).with_name("leak.py").resolve()}:Restless", interval = 25 }}
network = {{ loss = 0.1, retries = 1 }}
output = {{ report = false }}
runtime = {{ spares = 2 }}
"""


class Stream:
    """A run that is fed readings for as long as the killing lasts."""

    def __init__(self, scenario: Path, out: Path) -> None:
        self._rows = mpf.simulate(scenario).values.tolist()
        self._out, self.steps = out, 0
        self._launch(["run", str(scenario), "--out", str(out)], 0)

    def crash_and_resume(self) -> None:
        self.process.kill()
        self.end()
        self._launch(["resume", str(self._out)], (self._out / "received.csv").read_text().count("\n") - 1)

    def await_step(self) -> None:
        before = self.steps
        while self.steps == before:
            self.require_running()
            time.sleep(0.01)

    def require_running(self) -> None:
        if self.process.poll() is not None:
            sys.exit(f"the run ended with status {self.process.returncode}")

    def end(self) -> int:
        self._ending.set()
        self._feeder.join()
        return self.process.wait()

    def _launch(self, arguments: list[str], fed: int) -> None:
        command = [*MPF, *arguments, "--observations", "-"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._ending, self._feeder = threading.Event(), threading.Thread(target=self._feed, args=[fed], daemon=True)
        self._feeder.start()
        self.await_step()

    def _feed(self, fed: int) -> None:
        """A row goes in whenever a line comes out. The first line is the header, so one row is always waiting."""
        assert self.process.stdin and self.process.stdout
        with suppress(BrokenPipeError), self.process.stdin as rows:
            print("time,y0,y1,y2,y3", file=rows)
            while not self._ending.is_set():
                print(fed + 1, *self._rows[fed % len(self._rows)], sep=",", file=rows, flush=True)
                fed += 1
                self.steps += self.process.stdout.readline()[:1].isdigit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options, began = parser.parse_args(), time.monotonic()
    chance, victims = random.Random(options.seed), Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        scenario, soaked, calm = Path(name, "soak.toml"), Path(name, "soaked"), Path(name, "calm")
        scenario.write_text(SCENARIO)
        stream = Stream(scenario, soaked)
        while victims.total() < options.kills:
            pause, victim, place = chance.expovariate(1 / 2), chance.random(), chance.random()
            time.sleep(pause)
            stream.require_running()
            if victim < 0.1:
                stream.crash_and_resume()
                victims["coordinators"] += 1
            elif actors := actor_processes(stream.process.pid):
                with suppress(psutil.NoSuchProcess):
                    actors[int(place * len(actors))].kill()
                    victims["actors"] += 1
        stream.await_step()
        status, summary = stream.end(), mpf.load(soaked).summary
        mpf.run(scenario, soaked / "received.csv", out=calm)
        tables = ["estimates.csv", "std.csv", "traffic.csv", "steps.csv"]
        same, *_ = filecmp.cmpfiles(soaked, calm, tables, shallow=False)

    print(f"Killed {victims['actors']} actors and {victims['coordinators']} coordinators; exit status {status}")
    print(", ".join(f"{summary[count]:,} {count}" for count in ("steps", "splits", "merges", "recoveries")))
    print(f"The same as the calm run's, byte for byte: {', '.join(same)} ({time.monotonic() - began:.0f} s)")
    sys.exit(status or same != tables)


if __name__ == "__main__":
    main()
