"""Times a peer's filter, inside the peer's own environment."""

import json
import time
from collections.abc import Callable

import numpy as np


def time_runs(filtered: Callable[[np.ndarray], np.ndarray], runs: np.ndarray) -> None:
    """Print the seconds and the means of each run's readings, after a few steps that compile whatever needs it."""
    np.random.seed(0)  # noqa: NPY002, as both peers draw from NumPy's global generator
    filtered(runs[0, :3])
    means, seconds = [], []
    for readings in runs:
        began = time.process_time()
        estimates = filtered(readings)
        seconds.append(time.process_time() - began)
        means.append(estimates.tolist())
    print(json.dumps({"seconds": seconds, "means": means}))
