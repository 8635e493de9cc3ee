"""Loads or compiles the kernels that nearly every step needs, ahead of the first one."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba import config
from numba.core import event

from mpf_actors.filters import indexing, kernels, resampling
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.random import Random
from mpf_actors.surroundings import libraries_first


def warm_up() -> None:
    """A step's last kernels come first, so that a process that is taking a step meets this one halfway."""
    random, sources, angles = Random(0), np.zeros((1, 1), np.int64), np.zeros((1, 1), bool)
    particles, weights = np.array([[[0.0], [1.0]]]), np.full((1, 2), 0.5)
    kernels.reweigh(weights, np.zeros((1, 2)))
    ancestors = resampling.systematic(weights, 2, random)
    indexing.take_in(indexing.take(particles, ancestors), sources[0], ancestors)
    root(kernels.covariances(particles, weights, angles, sources[0], sources)[1])
    kernels.tabulated(particles, weights, angles)
    kernels.effective_sizes(weights)
    indexing.add_rows(kernels.even_weights(1, 2), sources[0], weights)
    kernels.is_finite(indexing.gather(random.normal(2, 1), 1, np.zeros((1, 2)), sources[None]).ravel())


@contextmanager
def second_compiler() -> Iterator[None]:
    """If the block has to compile a kernel, a process on another core warms up the cache until the block ends."""
    with event.install_listener("numba:compile", starter := _Starter()):
        try:
            yield
        finally:
            if starter.process:
                starter.process.kill()
                starter.process.wait()


class _Starter(event.Listener):
    process: subprocess.Popen[bytes] | None = None

    def on_start(self, compiling: event.Event) -> None:
        if self.process or not str(compiling.data["dispatcher"].py_func.__module__).startswith("mpf_actors."):
            return
        if config.NUMBA_DEFAULT_NUM_THREADS > 1:  # type: ignore[attr-defined]
            path, cache = os.pathsep.join(libraries_first(sys.path)), config.CACHE_DIR  # type: ignore[attr-defined]
            with suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {__name__} import warm_up; warm_up()"],
                    env=os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, compiling: event.Event) -> None:
        pass
