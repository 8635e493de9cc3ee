"""Fills Numba's cache for the image, by taking a few steps of each method and of the examples that need no data."""

from pathlib import Path

import mpf_actors as mpf
from mpf_actors.host.warm_up import warm_up
from mpf_actors.methods import METHODS

EXAMPLES = Path("examples")

warm_up()
for method in METHODS:
    mpf.run({"model": {"name": "linear_gaussian"}, "filter": {"method": method}, "steps": 3})
for name in ("ring", "hiv", "lorenz96", "flow_grid", "sensor_network", "tracking_network"):
    mpf.run(EXAMPLES / f"{name}.toml", steps=3)
mpf.run(EXAMPLES / "crossing_targets.toml")  # to its end, for the merges and splits
