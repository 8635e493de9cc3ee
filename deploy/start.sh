#!/usr/bin/env bash
# Starts one part of an mpf-actors cluster. The containers and the tests both run this.
#
#   start.sh head [RAY START OPTIONS]      the head node, which takes no actors
#   start.sh worker [RAY START OPTIONS]    a node for actors
#   start.sh job MPF ARGUMENTS             waits for the workers, then runs mpf on the head as a Ray job
#   start.sh ready                         succeeds once the head takes jobs
#
#   RAY_AUTH_TOKEN   the cluster's secret, or a file of it in RAY_AUTH_TOKEN_PATH (required)
#   MPF_HEAD         the head's host name or address (head)
#   MPF_NODE_IP      this node's address (the first of `hostname -I`)
#   MPF_CPUS         a worker's CPUs (all that it has)
#   MPF_WORKERS      the workers that a job waits for (1; give 0 on an autoscaling cluster)
#   MPF_UPLOAD       a folder that a job takes along and runs in (none)
#   MPF_WAIT         seconds to wait for the head or the workers (120)
set -euo pipefail

head=${MPF_HEAD:-head}

fail() {
    echo "error: $*" >&2
    exit 2
}

# Runs a command until it succeeds, or fails with a message.
await() {
    local message=$1 deadline=$((SECONDS + ${MPF_WAIT:-120}))
    shift
    until "$@" 2>/dev/null; do
        ((SECONDS < deadline)) || fail "$message after ${MPF_WAIT:-120} s"
        sleep 0.5
    done
}

listens() {
    timeout 3 bash -c 'exec 3<>"/dev/tcp/$0/$1"' "$head" "$1"
}

# Succeeds if the head counts at least this many live workers, and ends the script if it refuses the token.
has_workers() {
    local status=0
    python -P - "http://$head:8265/api/v0/nodes?limit=10000" "$1" <<'PYTHON' || status=$?
import json, os, sys, urllib.error, urllib.request

token = os.environ.get("RAY_AUTH_TOKEN") or open(os.environ["RAY_AUTH_TOKEN_PATH"]).read()
request = urllib.request.Request(sys.argv[1], headers={"Authorization": f"Bearer {token.strip()}"})
try:
    reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10)
except urllib.error.HTTPError as error:
    sys.exit(3 if error.code in (401, 403) else 1)
live = [node for node in json.load(reply)["data"]["result"]["result"] if node["state"] == "ALIVE"]
sys.exit(not live or sum(not node["is_head_node"] for node in live) < int(sys.argv[2]))
PYTHON
    ((status != 3)) || fail "the cluster at $head refused the token in RAY_AUTH_TOKEN" 2>&9
    return $status
}

start_node() {
    # Ray asks the cloud providers' metadata addresses where it runs, unless its home has this file.
    # Actors and jobs go back to the user's home.
    export MPF_USERS_HOME=~ PYTHONUSERBASE=${PYTHONUSERBASE:-~/.local}
    local cache=${NUMBA_CACHE_DIR:-${XDG_CACHE_HOME:-~/.cache}/numba}
    HOME=$(mktemp -d)
    export HOME
    echo '{}' >"$HOME/ray_bootstrap_config.yaml"
    # With no cache that they can write, a node's actors would each compile the kernels.
    if ! { mkdir -p "$cache" 2>/dev/null && [ -w "$cache" ]; }; then
        export NUMBA_CACHE_DIR=$HOME/numba
        # Numba does not even read a cache that it cannot write, such as the image's on a read-only root.
        cp -R "$cache/." "$NUMBA_CACHE_DIR" 2>/dev/null && chmod -R u+w "$NUMBA_CACHE_DIR" || true
    fi
    # A file such as signal.py in the working folder must not hide Python's own.
    export PYTHONSAFEPATH=${PYTHONSAFEPATH:-mpf}
    # An actor that spreads over all cores slows its neighbours.
    export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
    local address=${MPF_NODE_IP:-$(hostname -I | cut -d' ' -f1)}
    [ -n "$address" ] || fail "this machine has no network address. Set MPF_NODE_IP."
    # Stating the TPUs stops Ray from looking them up at a metadata address.
    exec ray start --block --disable-usage-stats --node-ip-address "$address" --resources '{"TPU": 0}' "$@"
}

exec 9>&2
[ -n "${RAY_AUTH_TOKEN:-}${RAY_AUTH_TOKEN_PATH:-}" ] ||
    fail 'set RAY_AUTH_TOKEN to one secret for the whole cluster, such as that of "openssl rand -hex 32"'
export RAY_AUTH_MODE=token
# A container with a read-only root can still write there.
[ -w "${TMPDIR:-/tmp}" ] || export TMPDIR=/dev/shm
# With statistics off, Ray still reports that they are off, unless it has nowhere to send that.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=

role=${1:-}
shift || true
case $role in
head)
    start_node --head --port 6379 --num-cpus 0 --dashboard-host 0.0.0.0 "$@"
    ;;
worker)
    await "no head node answers at $head:6379" listens 6379
    start_node --address "$head:6379" ${MPF_CPUS:+--num-cpus "$MPF_CPUS"} "$@"
    ;;
job)
    await "the cluster at $head has fewer than ${MPF_WORKERS:-1} workers" has_workers "${MPF_WORKERS:-1}"
    # Ray puts an uploaded folder first in PYTHONPATH, where its files would hide Python's own. This takes it off.
    python='{"py_executable": "env PYTHONPATH=\"$(echo \"$PYTHONPATH\" | cut -s -d: -f2-)\" python"}'
    # Ray quotes each argument for the head's shell.
    exec ray job submit --address "http://$head:8265" \
        ${MPF_UPLOAD:+--working-dir "$MPF_UPLOAD" --runtime-env-json "$python"} -- mpf "$@" --address auto
    ;;
ready)
    has_workers 0 2>/dev/null
    ;;
*)
    fail "expected head, worker, job or ready, not \"$role\""
    ;;
esac
