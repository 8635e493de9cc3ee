"""Compiles each kernel once for all the processes that share Numba's cache, wherever that can be written."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.compiler_lock import global_compiler_lock

_LONGEST_WAIT = 60.0  # seconds, after which the process whose turn it is may well be frozen


def cached(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit(cache=True)`, which by itself fails where none of Numba's folders can be written.

    The cache then lasts as long as this process, whose actors share it. With no temporary folder there is none.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        with suppress(RuntimeError):
            return _in_turns(njit(cache=True, **options)(function))
        with suppress(RuntimeError, OSError):
            config.CACHE_DIR = _passing_folder().name  # type: ignore[attr-defined]
            return _in_turns(njit(cache=True, **options)(function))
        return njit(**options)(function)

    return compiled


@cache
def _passing_folder() -> tempfile.TemporaryDirectory[str]:
    """It starts with the kernels of a read-only cache, such as the image's, which Numba would not even read."""
    folder = tempfile.TemporaryDirectory(prefix="mpf-kernels-", ignore_cleanup_errors=True)
    given = os.environ.get("NUMBA_CACHE_DIR")
    with suppress(OSError):
        for file in Path(given).glob("*/*.nb[ci]") if given else ():
            (place := Path(folder.name, file.parent.name)).mkdir(exist_ok=True)
            shutil.copyfile(file, place / file.name)
    return folder


def _in_turns(kernel: Any) -> Any:
    """The first process to need a kernel compiles it, while the others sleep. They then find it in the cache."""
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT leaves the plain function
        return kernel
    load_or_compile = kernel.compile

    def in_turn(signature: Any) -> Any:
        # Locks are taken in one order, so none waits on itself: Numba's, a kernel's, then those of its callees.
        with global_compiler_lock:
            kernel.targetctx.refresh()  # slow the first time, and no reason to keep others waiting
            with _turn(Path(kernel.stats.cache_path, f"{kernel.__module__}.{kernel.__name__}.lock")):
                return load_or_compile(signature)

    kernel.compile = in_turn
    return kernel


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Where there are no locks, as on Windows, each process compiles for itself."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # or a forked child would keep it
                    break
                time.sleep(0.02)
        yield
