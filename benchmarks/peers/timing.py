"""Times a filter or a fit by processor time, ours or a peer's inside its own environment."""

import json
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

Outcome = TypeVar("Outcome")


def timed(work: Callable[..., Outcome], *arguments: object, **settings: object) -> tuple[float, Outcome]:
    began = time.process_time()
    outcome = work(*arguments, **settings)
    return time.process_time() - began, outcome


def measured(filtered: Callable[[np.ndarray], np.ndarray], runs: np.ndarray, warm_up: int | None = 3) -> dict:
    """The seconds and the means of each run's readings, after `warm_up` steps, or a whole run, that are not timed."""
    filtered(runs[0][:warm_up])
    seconds, means = zip(*(timed(filtered, readings) for readings in runs), strict=True)
    return {"seconds": seconds, "means": means}


def report(found: dict) -> None:
    """Print a peer's last line, which `run_peer` reads."""
    print(json.dumps(found, default=np.ndarray.tolist))


def time_runs(filtered: Callable[[np.ndarray], np.ndarray], runs: np.ndarray) -> None:
    np.random.seed(0)  # noqa: NPY002, as `particles` and Stone Soup draw from NumPy's global generator
    report(measured(filtered, runs))


def traced(passes: Iterable[object], limit: float) -> dict:
    """Each pass's estimate and the seconds until it ended, up to the first that ends after the limit."""
    began, seconds, estimates = time.process_time(), [], []
    for estimate in passes:
        seconds.append(time.process_time() - began)
        estimates.append(estimate)
        if seconds[-1] > limit:
            break
    return {"seconds": seconds, "estimates": estimates}
