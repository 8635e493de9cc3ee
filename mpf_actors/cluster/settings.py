"""The keys of a scenario's `[runtime]`: where a run happens. None of them changes its result."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Le

from mpf_actors.parameters import Count, NonNegative, Positive, Whole


@dataclass(frozen=True, kw_only=True)
class Runtime:
    #: Absent, the command line takes Ray and Python takes the calling process.
    backend: Literal["ray", "local"] | None = None
    #: An existing cluster, as `host:port` or "auto". Absent, an embedded Ray is started.
    address: str | None = None
    actors: Count | Literal["auto", "per-filter"] = "auto"
    #: Idle actors kept warm for splits.
    spares: Whole = 4
    #: CPUs that each actor reserves for life.
    cpus_per_actor: NonNegative = 0.0
    #: Seconds to wait for a cluster, and at least for an actor's answer before it counts as hung.
    timeout: Positive = 30.0
    #: Further attempts at a call that loses its actor, or at an actor's start, before the fault counts as recurring.
    retries: Whole = 4
    #: Steps between checkpoints. Absent, they are spaced to cost at most a twenty-fifth of the time.
    checkpoint_every: Count | None = None
    metrics_port: Annotated[int, Ge(1), Le(65535)] | None = None
    metrics_host: str = "127.0.0.1"
    #: Seconds for which the metrics stay up after the last step, so that a scrape can see the totals.
    metrics_linger: NonNegative = 0.0
