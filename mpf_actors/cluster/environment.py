"""The environment that Ray's processes start in. It keeps an embedded Ray on this machine."""

import os
import secrets
import site
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from subprocess import Popen
from typing import Any

from mpf_actors.cluster.janitor import MARK, swept_folder
from mpf_actors.surroundings import SAFE_PATH, USERS_HOME

#: Ray itself sets only the first, and an actor that spreads over all cores slows its neighbours.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def embedded() -> dict[str, str]:
    """Variables that the driver needs while it starts an embedded Ray, and that Ray's processes inherit."""
    return {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # or 127.0.0.1 is rewritten to the outside address
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
    }


@contextmanager
def private_processes() -> Iterator[tuple[Path, Callable[..., Popen]]]:
    """A folder, and a `Popen` for Ray's processes, whose home it is. They last as long as the block, and no longer."""
    ended = threading.Event()

    def parent(started: Future[Popen], command: list[str], options: dict[str, Any]) -> None:
        """Ray has Linux kill a process when the thread that started it ends, so that thread must be one that stays."""
        try:
            # A signal to our whole process group must not take Ray away from under us while we wind up.
            started.set_result(Popen(command, start_new_session=True, **options))
        except Exception as error:
            started.set_exception(error)
        ended.wait()

    def start(command: list[str], env: dict[str, str], **options: Any) -> Popen:
        started, options["env"] = Future[Popen](), SAFE_PATH | env | _private_variables(home)
        threading.Thread(target=parent, args=(started, command, options), name="mpf-ray", daemon=True).start()
        return started.result()

    with swept_folder() as home:
        # Without this file in its home, Ray asks the cloud providers' metadata addresses where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        try:
            yield home, start
        finally:
            ended.set()


def _private_variables(home: Path) -> dict[str, str]:
    from numba import config  # the child that makes first contact with a cluster does without

    users = os.path.expanduser("~")  # noqa: PTH111 (Path.home() fails for a user id with no account)
    return {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        MARK: str(home),
        "SPT_NOENV": "1",  # or a process that Ray renames loses the mark
        # A private home must hide neither the user's own, nor packages installed there, nor Numba's cache.
        USERS_HOME: users,
        "PYTHONUSERBASE": site.getuserbase(),
        "NUMBA_CACHE_DIR": config.CACHE_DIR,  # type: ignore[attr-defined]
        **ONE_THREAD,
    }


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set some variables, and afterwards leave the whole environment as it was found."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update({name: value for name, value in before.items() if os.environ.get(name) != value})
