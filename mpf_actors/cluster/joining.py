"""Finds out whether a cluster can be joined, and words the reason if it cannot.

Ray meets a wrong address with minutes of retries and pages of logs, and some token faults with an abort.
So the first contact is made by a child process, which can be silenced and given a deadline.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from mpf_actors.errors import InputError
from mpf_actors.surroundings import libraries_first

_MOST_SECONDS_TO_CONNECT = 10.0
_LEAST_SECONDS_TO_ANSWER = 5.0
_CHILD = """
import json, signal, sys
from mpf_actors.cluster.ray_connection import first_contact
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[2]))
print("\\nfinding", json.dumps(first_contact(sys.argv[1])), flush=True)
"""
_REFUSALS = {
    "none running": '--address: "auto" finds no Ray cluster on this machine. Give the head node as host:port.',
    "no token": "this driver has no token for the cluster at {address}. Set RAY_AUTH_TOKEN to the cluster's.",
    "wrong token": "the cluster at {address} refused this driver's token. Set RAY_AUTH_TOKEN to the cluster's.",
    "not ray": "--address: what listens at {address} does not answer as a Ray head node. Its usual port is 6379.",
    "versions": (
        "the cluster at {address} runs Ray {theirs[0]} on Python {theirs[1]}, and this driver Ray {ours[0]} on "
        "Python {ours[1]}. Both must match exactly."
    ),
    "outsider": (
        "--address: this machine is not a node of the cluster at {address}, and a Ray driver must run on one. "
        "Run on the head node, or submit the command as a Ray job."
    ),
}


def refuse_unjoinable(address: str, seconds: float) -> None:
    if address != "auto":
        _refuse_unreachable(address, min(seconds, _MOST_SECONDS_TO_CONNECT))
    token_file = os.environ.get("RAY_AUTH_TOKEN_PATH")
    if token_file and not os.environ.get("RAY_AUTH_TOKEN") and not _has_content(Path(token_file)):
        raise InputError(f"RAY_AUTH_TOKEN_PATH: {token_file} is empty, or cannot be read")
    child = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD, address, str(max(seconds, _LEAST_SECONDS_TO_ANSWER))],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=os.environ | {"PYTHONPATH": os.pathsep.join(libraries_first(sys.path))},
    )
    _, answered, rest = child.stdout.partition("\nfinding ")
    if answered:
        finding = json.loads(rest.splitlines()[0])
    elif child.returncode == -signal.SIGALRM:
        finding = {"refusal": "not ray"}
    else:
        last_words = child.stderr.strip().rpartition("\n")[2]
        raise InputError(f"--address: cannot join the cluster at {address}: {last_words}")
    if "refusal" in finding:
        raise InputError(_REFUSALS[finding["refusal"]].format(address=address, **finding))


def _refuse_unreachable(address: str, seconds: float) -> None:
    host, _, port = address.rpartition(":")
    if not host or "://" in host or not port.isdecimal() or int(port) > 65535:
        raise InputError(
            f'--address: expected the head node as host:port, such as "ray-head:6379", or "auto", not "{address}"'
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), seconds).close()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"--address: no Ray cluster answers at {address} ({reason})") from None


def _has_content(path: Path) -> bool:
    try:
        return bool(path.read_bytes().strip())
    except OSError:
        return False
