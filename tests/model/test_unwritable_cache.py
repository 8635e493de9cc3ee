"""The kernels compile where Numba can write none of its folders."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import math, numba
from mpf_actors.model.elementary import exp, kernel

@kernel
def grown(x):
    return exp(x)

assert math.isclose(grown(1.0), math.e, rel_tol=1e-13)
print(bool(grown.stats.cache_path))
import mpf_actors.catalogue.hiv
"""
# Every mount becomes read-only, in a namespace of the program's own.
READ_ONLY = 'findmnt -ln -o TARGET | while read -r place; do mount -o remount,bind,ro "$place" 2>/dev/null; done'


pytestmark = pytest.mark.skipif(
    subprocess.run("unshare -m findmnt", shell=True, capture_output=True).returncode != 0,
    reason="needs the right to make a mount namespace",
)


@pytest.mark.parametrize("has_temporary", [True, False])
def test_kernels_run_on_a_read_only_root(tmp_path, has_temporary):
    (tmp_path / "program.py").write_text(PROGRAM)
    (temporary := tmp_path / "temporary").mkdir()
    writable = 'mount -t tmpfs tmpfs "$TMPDIR";' * has_temporary
    command = ["unshare", "-m", "sh", "-c", f'{READ_ONLY}; {writable} "$0" program.py && ls "$TMPDIR"', sys.executable]
    variables = {"PATH": os.environ["PATH"], "TMPDIR": str(temporary)}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"{has_temporary}\n", "")


def test_a_read_only_cache_still_serves_its_kernels(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.replace("bool(grown.stats.cache_path)", "len(grown.stats.cache_hits)"))
    script = f'"$0" program.py; {READ_ONLY}; mount -t tmpfs tmpfs /dev/shm; "$0" program.py'
    variables = {"PATH": os.environ["PATH"], "TMPDIR": "/dev/shm", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    variables["PYTHONPATH"] = os.environ.get("PYTHONPATH", "")
    command = ["unshare", "-m", "sh", "-c", script, sys.executable]
    assert subprocess.check_output(command, cwd=tmp_path, env=variables, text=True) == "0\n1\n"


def test_a_run_writes_its_report_in_a_read_only_container(examples, tmp_path):
    """Such a container can write only to shared memory and to its volumes."""
    writable = f'mount -t tmpfs tmpfs /dev/shm; mount -t tmpfs tmpfs "{tmp_path}"'
    run = f'"$0" -m mpf_actors run ring.toml --backend local --set steps=3 --out "{tmp_path}/run"'
    command = ["unshare", "-m", "sh", "-c", f"{READ_ONLY}; {writable}; {run} && ls -A /dev/shm", sys.executable]
    done = subprocess.run(command, cwd=examples, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.endswith("report.html)\n"), done.stdout + done.stderr
