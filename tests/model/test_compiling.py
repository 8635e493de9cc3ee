"""Processes that share a cache compile each kernel once."""

import fcntl
import os
import subprocess
import sys

import numba
import psutil
import pytest

from mpf_actors.host.warm_up import second_compiler
from mpf_actors.model import compiling

PROGRAM = """
import os, time
from numba.extending import overload
from mpf_actors.model.compiling import cached

def slow(x): pass

@overload(slow)
def _(x):
    time.sleep(0.2)
    return lambda x: x + 1

@cached()
def inner(x): return slow(x)

@cached()
def outer(x): return 2 * inner(x)

outer.targetctx.refresh()
for number in range(4):
    if not os.fork():
        result = outer(1) if number % 2 else 2 * inner(1)
        os.write(1, b"%d %d\\n" % (result, len(inner.stats.cache_misses) + len(outer.stats.cache_misses)))
        os._exit(0)
"""


def test_four_processes_that_start_together_compile_two_kernels_between_them(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = subprocess.check_output([sys.executable, tmp_path / "program.py"], env=variables, timeout=120).split()
    assert said[::2] == [b"4"] * 4 and sum(map(int, said[1::2])) == 2


def test_a_frozen_process_does_not_keep_its_turn_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_LONGEST_WAIT", 0.05)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    doubled = compiling.cached()(lambda x: 2 * x)
    assert doubled(1) == 2
    (lock,) = tmp_path.glob("*/*.lock")
    with lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert doubled(1.5) == 3


@pytest.mark.parametrize(
    ("module", "cores", "helpers"), [("mpf_actors.any", 2, 1), ("mpf_actors.any", 1, 0), ("users", 2, 0)]
)
def test_only_our_kernels_on_several_cores_get_a_second_compiler_and_it_ends(monkeypatch, module, cores, helpers):
    def same(x):
        return x

    monkeypatch.setattr("numba.config.NUMBA_DEFAULT_NUM_THREADS", cores)
    monkeypatch.setitem(sys.modules, module, sys)
    same.__module__, before = module, set(psutil.Process().children())
    with second_compiler():
        numba.njit(same)(1)
        assert len(set(psutil.Process().children()) - before) == helpers
    assert set(psutil.Process().children()) <= before
