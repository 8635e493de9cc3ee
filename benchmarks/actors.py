"""What Ray costs: the coordinator's share of a wide run, the cost model, and a step beside a bare round trip.

Usage: python benchmarks/actors.py [wide] [cost-model] [round-trips]
"""

import os
import sys
import time
from collections.abc import Callable
from itertools import count

import msgpack
import numpy as np
import psutil
import ray

import mpf_actors as mpf
from mpf_actors.api.run import Watcher, start
from mpf_actors.cluster.ray_connection import connected
from mpf_actors.cluster.settings import Runtime
from mpf_actors.inputs.scenarios.describing import scenario_of

CORES = os.cpu_count()


@ray.remote(num_cpus=0, enable_task_events=False)
class Echo:
    def answer(self, message: bytes) -> bytes:
        return message


@ray.remote(num_cpus=0, enable_task_events=False)
class Bound:
    """The least that any design could do: one cell's step written out in NumPy, with no checks and no ledger."""

    def __init__(self) -> None:
        self.generator, self.particles = np.random.default_rng(0), np.zeros(20)

    def answer(self, message: bytes) -> bytes:
        mean, std, reading = msgpack.unpackb(message)
        noise = self.generator.standard_normal((2, 80))
        children = 0.8 * np.repeat(self.particles, 4) + 0.2 * (mean + std * noise[0]) + noise[1]
        logs = -0.5 * (children + reading**2 * np.exp(-children))
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        self.particles = children[
            np.searchsorted(np.cumsum(weights), (np.arange(20) + self.generator.random()) / 20.01)
        ]
        mean = weights @ children
        return msgpack.packb([mean, np.sqrt(weights @ (children - mean) ** 2)])


def now() -> np.ndarray:
    """Seconds on the clock, of this process's CPU, and of the CPU of Ray's workers."""
    workers = [other for other in psutil.Process().children(recursive=True) if other.name().startswith("ray::")]
    return np.array([time.perf_counter(), time.process_time(), sum(sum(other.cpu_times()[:2]) for other in workers)])


def timed(work: Callable[[], object], repeats: int) -> np.ndarray:
    began = now()
    for _ in range(repeats):
        work()
    return (now() - began) / repeats


def ring(cells: int, particles: int, children: int = 4) -> dict:
    return {
        "model": {"name": "ring_volatility", "dimension": cells},
        "filter": {"particles": particles, "children": children},
    }


def run(scenario: dict, actors: int, steps: int) -> np.ndarray:
    """What each step after the first tenth costs, as `now` counts it, and the bytes a step of the whole run."""
    readings, marks = np.random.default_rng(0).normal(size=(steps, scenario["model"]["dimension"])), []
    numbers = count(1)

    def stepped(*_: object) -> None:
        if next(numbers) in (steps // 10, steps):
            marks.append(now())

    placed = scenario_of(scenario, {"backend": "ray", "actors": actors})
    result = start(placed, readings, watcher=Watcher(stepped=stepped))
    return np.append((marks[1] - marks[0]) / (steps - steps // 10), result.summary["bytes"]["ray"] / steps)


def beside_bare(actors: int) -> np.ndarray:
    """Medians of eleven turns, in which a live filter's steps and the round trips alternate."""

    def round_trip(others: list) -> Callable[[], object]:
        return lambda: ray.get([other.answer.remote(msgpack.packb([0.0, 1.0, 1.0])) for other in others])

    generator = np.random.default_rng(0)
    with mpf.Filter(ring(actors, 20), backend="ray", actors=actors) as live:
        works = [lambda: live.step(generator.normal(size=actors))]
        works += [round_trip([kind.remote() for _ in range(actors)]) for kind in (Echo, Bound)]
        return np.median([[timed(work, 800 // actors) for work in works] for _ in range(12)][1:], axis=0)


def wide() -> None:
    print("\n200,000 cells of 20 × 6 on two actors, 100 steps")
    for name, output in (("every estimate kept", {}), ("every tenth step kept", {"every": 10})):
        seconds, coordinator, actors, size = run(ring(200_000, 20, 6) | {"output": output}, 2, 100)
        print(
            f"  {name}: {1e3 * seconds:.0f} ms a step, {size / 200_000:.1f} bytes a cell and step, the coordinator "
            f"takes {coordinator / actors:.1%} of the actors' time",
            flush=True,
        )


def cost_model() -> None:
    """The constants come from four runs, and are checked on others."""
    one, two = (run(ring(1000, 1000), actors, 100) for actors in (1, 2))
    print(f"\n1,000 cells of 1,000 × 4: one actor {1e3 * one[0]:.0f} ms, two {1e3 * two[0]:.0f} ms")
    many, few, more = run(ring(100_000, 20), 2, 100), run(ring(2, 20), 2, 3000), run(ring(10, 20), 10, 1000)
    an_actor, a_call = (more[1:3] - few[1:3]) / 8
    fixed, a_filter = few[1] - 2 * an_actor, (many[1] - few[1]) / 100_000
    # From runs that keep both cores busy, as each is then slower than it is alone.
    a_cloud, a_sample = np.linalg.solve([[1000, 4e6], [100_000, 8e6]], np.array([two[2], many[2]]) - 2 * a_call)
    print(f"Coordinator: {1e3 * fixed:.2f} ms + {1e3 * an_actor:.2f} ms an actor + {1e9 * a_filter:.0f} ns a filter")
    print(f"Actor: {1e3 * a_call:.2f} ms a call + {1e9 * a_cloud:.0f} ns a filter + {1e9 * a_sample:.0f} ns a sample")
    print("\n cells  particles  actors  predicted, ms  measured, ms")
    for cells, particles, actors in ((16, 20, 16), (4000, 50, 8), (20_000, 100, 2)):
        each = a_call + (a_cloud + a_sample * 4 * particles) * cells / actors
        predicted = fixed + an_actor * actors + a_filter * cells + each * max(1, actors / CORES)
        measured = run(ring(cells, particles), actors, 200)[0]
        print(f"{cells:6,} {particles:10} {actors:7} {1e3 * predicted:14.1f} {1e3 * measured:13.1f}", flush=True)

    print("\n    cells  samples a cell  actors at which the coordinator works as long as each, given a core each")
    for cells, samples in ((1000, 4000), (1_000_000, 120), (100_000, 10_000)):
        work = (a_cloud + a_sample * samples) * cells
        limit = np.roots([an_actor, fixed + a_filter * cells - a_call, -work]).max()
        print(f"{cells:9,} {samples:15,} {limit:7.0f}")


def round_trips() -> None:
    print("\nactors  step, ms  bare, ms  ratio  bound   CPU an actor, ms: coordinator, actor (bare: driver, actor)")
    for actors in (2, 8, 20):
        step, bare, bound = beside_bare(actors)
        shares = "{:.2f}, {:.2f} ({:.2f}, {:.2f})".format(*1e3 * step[1:] / actors, *1e3 * bare[1:] / actors)
        print(
            f"{actors:6} {1e3 * step[0]:9.2f} {1e3 * bare[0]:9.2f} {step[0] / bare[0]:6.2f} "
            f"{bound[0] / bare[0]:6.2f}   {shares}",
            flush=True,
        )


PARTS = {"wide": wide, "cost-model": cost_model, "round-trips": round_trips}

if __name__ == "__main__":
    with connected(Runtime()):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
