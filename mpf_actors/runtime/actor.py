"""The class that Ray runs: a host in a process of its own."""

import os
import pickle
from importlib.metadata import version
from typing import Any

from mpf_actors.errors import MpfError
from mpf_actors.runtime.host import Host
from mpf_actors.runtime.rehearsal import rehearse


class Actor:
    def load(self, job: bytes, expected_version: str, warm: bool) -> dict[str, Any] | MpfError:
        """Take the job. A spare also loads its kernels now, so that its first step does not have to."""
        if (installed := version("mpf-actors")) != expected_version:
            return MpfError(
                f"a node has mpf-actors {installed}, but the driver has "
                f"{expected_version}. Install one version everywhere."
            )
        loaded = pickle.loads(job)
        self._host = Host(loaded)
        if warm:
            rehearse()
        return self.identify()

    def identify(self) -> dict[str, Any]:
        return {"pid": os.getpid()}

    def handle(self, request: bytes) -> bytes | MpfError:
        """An error meant for the user is returned, which spares it Ray's wrapping."""
        try:
            return self._host.handle(request)
        except MpfError as error:
            return error
