"""Seconds on the clock for whole commands, with warm caches, beside a Python that only imports NumPy."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

RING = Path(__file__).parents[1] / "examples/ring.toml"
RUN = ["-m", "mpf_actors", "run", RING, "--backend", "local"]
COMMANDS = {
    "import numpy": ["-c", "import numpy"],
    "mpf --help": ["-m", "mpf_actors", "--help"],
    "mpf run ring.toml --backend local": RUN,
    "the same without its report": [*RUN, "--set", "output.report=false"],
}

for name, arguments in COMMANDS.items():
    seconds = []
    for _ in range(6):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    print(f"{name:<36}{sorted(seconds[1:])[2]:.2f} s (the median of five)")
