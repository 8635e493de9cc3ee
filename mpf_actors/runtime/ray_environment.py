"""The environment that Ray's processes start in. It keeps an embedded Ray on this machine."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mpf_actors.runtime.janitor import MARK

#: Ray itself sets only the first, and an actor that spreads over all cores slows its neighbours.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def embedded(home: Path) -> dict[str, str]:
    """Variables for an embedded Ray, given an empty folder that lasts as long as it does."""
    # Without this file in its home, Ray asks the cloud providers' metadata addresses where it is running.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        MARK: str(home),
        "SPT_NOENV": "1",  # or a process that Ray renames loses the mark
        # A private home must not hide packages installed for the user, or Numba's cache.
        "PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE", str(Path.home() / ".local")),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # or 127.0.0.1 is rewritten to the outside address
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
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
