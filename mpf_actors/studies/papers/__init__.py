"""The published experiments. Each module has `reproduce(trials, out)`, which yields findings."""

from typing import NamedTuple


class Experiment(NamedTuple):
    module: str
    runs: int
    title: str


EXPERIMENTS = {
    "ring-particles": Experiment("ring_particles", 100, "Djurić and Bugallo: particle subsets on a ring of 30 cells"),
    "ring-gaussian": Experiment("ring_gaussian", 100, "Bugallo and Djurić: Gaussian summaries on a ring of 50 cells"),
}
