"""Runs the other libraries, each in an environment of its own that is made on first use."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
REQUIREMENTS = {
    "particles": ["particles==0.4"],
    "stonesoup": ["stonesoup==1.9.1"],
    "dapper": ["dapper==1.7.1"],
    "jax": ["jax==0.10.2"],
    "cuthbert": ["cuthbert==0.1.1", "jax==0.10.2"],
    "pypomp": ["pypomp==1.1.0", "jax==0.10.2"],
}


def run_peer(name: str, arrays: dict[str, np.ndarray], **settings: object) -> dict:
    """Hand some arrays and settings to `with_<name>.py`, and return the JSON on its last line.

    The name's first word is the library.
    """
    python = _environment(name.partition("_")[0])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "data.npz", **arrays)
        command = [python, HERE / f"with_{name}.py", "data.npz", json.dumps(settings)]
        # DAPPER makes a folder in the home directory when it is imported.
        variables = os.environ | {"HOME": folder, "MPLBACKEND": "agg"}
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{name} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def _environment(name: str) -> Path:
    folder = HERE.parents[1] / f".venv-{name}"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *REQUIREMENTS[name]], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"
