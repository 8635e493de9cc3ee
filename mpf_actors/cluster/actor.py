"""The class that Ray runs: a host in a process of its own."""

import gc
import sys

from mpf_actors.surroundings import settle_in

# Ray has put the driver's working folder first on its worker's path, and this module is the first that it loads.
if "".join(sys.argv[:1]).endswith("default_worker.py"):
    settle_in()
    sys.path.append("")  # a job's uploaded folder, for what a model imports inside its functions
    gc.set_threshold(50_000)  # or the imports' many lasting objects are searched for cycles again and again

import os
import pickle
import socket
from importlib.metadata import version
from typing import Any

import numpy as np

from mpf_actors.cluster.pulse import Pulse
from mpf_actors.errors import InputError, MpfError
from mpf_actors.host.host import Host
from mpf_actors.host.warm_up import warm_up

#: Bytes, from where on a reply goes as an array. Ray hands that over where it lies, but copies bytes.
_LARGE = 2**18


class Actor:
    """An error meant for the user is returned, which spares it Ray's wrapping."""

    def __init__(self, job: bytes, expected_version: str, warm: bool) -> None:
        """A spare also loads its kernels now, so that its first step does not have to."""
        self._objection: MpfError | None = None
        try:
            work, send_pulse = unpacked(job, expected_version)
            Pulse(send_pulse)
            self._host = Host(work)
        except MpfError as error:
            self._objection = error
        if warm and not self._objection:
            warm_up()

    def identify(self) -> dict[str, Any] | MpfError:
        return self._objection or {"pid": os.getpid()}

    def handle(self, request: bytes) -> bytes | np.ndarray | MpfError:
        try:
            reply = self._host.handle(request)
        except MpfError as error:
            return error
        return reply if len(reply) < _LARGE else np.frombuffer(reply, np.uint8)


def worked(work: bytes, expected_version: str, task: Any) -> Any:
    """The same for one task of a study."""
    try:
        return unpacked(work, expected_version)(task)
    except MpfError as error:
        return error


def unpacked(pickled: bytes, expected_version: str) -> Any:
    """What the driver shipped, provided that this node has the code to make sense of it."""
    node = f"the node {socket.gethostname()}"
    if (installed := version("mpf-actors")) != expected_version:
        raise InputError(
            f"{node} has mpf-actors {installed}, but the driver has {expected_version}. Install one version everywhere."
        )
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise InputError(
            f"{node} cannot load the model ({type(error).__name__}: {error}). "
            "Install the libraries that it uses on every node."
        ) from None
