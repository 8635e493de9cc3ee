"""Everything that the coordinator says to a host, and that a host answers, in the order of a run.

Setting up:   `Assign`, a `Connect` for each round, `Start`, and `Summarise` for the first summaries.
Each step:    `Predict` and then `Update`; or `Advance`, which is both, if no likelihood reads another filter.
              With a horizon, a `Forecast` for each step ahead and `Conclude`.
Regrouping:   `Recall` and `Export` from the old filters, and then `Assign`, `Connect` and `Summarise` again.
Recovery:     `Save` and `Recall` now and then, and after a loss `Restore` and `Connect`.

A request is a list of commands, and is answered with a reply to each. Each command's `on` names the host's
method and the type of that reply, so that mypy checks both ends of every call.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Ragged
from mpf_actors.exchange.links import LinkMemory, Links, Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.filters.batch import Clock
from mpf_actors.filters.terms import Terms
from mpf_actors.host.estimates import Estimates
from mpf_actors.methods.innovations.assimilation import BySensor

if TYPE_CHECKING:
    from mpf_actors.host.host import Host

Reply = TypeVar("Reply", covariant=True)


class Command(Protocol[Reply]):
    def on(self, host: "Host") -> Reply: ...


class Subspaces(NamedTuple):
    """Some filters' ids, in order, and the components of each."""

    ids: Ints
    members: Ragged


class Moments(NamedTuple):
    """A mean and a standard deviation for each coordinate."""

    mean: Floats
    std: Floats


class Covariances(NamedTuple):
    ids: Ints
    matrices: Floats


class Posted(NamedTuple):
    """The summaries that leave a host in one round, with one entry for each width of link."""

    mail: list[Mail]
    #: If it keeps some: the bytes on all its links, in place of the numbers. None is as the last time.
    sizes: list[Mail] | None = None


class Delivery(NamedTuple):
    """The summaries that reach a host in one round: all of them, or those that it has not kept itself."""

    mail: list[Mail]
    is_whole: bool = True
    #: Unless it is whole, which of the host's incoming links have not lost their summary. Empty is all.
    arrived: Sequence[Mask] = ()


class Report(NamedTuple):
    """What a host has to say after a step."""

    estimates: Estimates
    #: The next filtering summaries.
    posted: Posted
    #: Batch by batch, if they were asked for.
    covariances: list[Covariances]
    #: Batch by batch, if the method has a gate or the sensors' likelihoods are wanted.
    by_sensor: Sequence[BySensor] = ()


class Sample(NamedTuple):
    """Some of one filter's components, on their way to a new filter as particles."""

    components: list[int]
    #: `(count, 1 + lag, width)` equally weighted particles, each with its past.
    particles: Floats
    #: What the filter keeps of its innovations for these coordinates, if its method keeps anything.
    tallies: Floats | None = None

    @property
    def numbers(self) -> int:
        return self.particles.size + _tallied(self.tallies)


class Gaussians(NamedTuple):
    """The same as a mixture: `(gaussians, ...)` shares, means and lower-triangular roots of covariances."""

    components: list[int]
    shares: Floats
    means: Floats
    roots: Floats
    #: What the filter keeps of its innovations for these coordinates, if its method keeps anything.
    tallies: Floats | None = None

    @property
    def numbers(self) -> int:
        """The last share follows from the others."""
        count, width = self.means.shape
        return count * (1 + width + width * (width + 1) // 2) - 1 + _tallied(self.tallies)


Marginal = Sample | Gaussians


def _tallied(tallies: Floats | None) -> int:
    """Nearly all are zero, and only the others travel, each with its place."""
    return 0 if tallies is None else 2 * int(np.count_nonzero(tallies))


class Piece(NamedTuple):
    """A marginal that changes hands, with the ids of its old and its new filter."""

    old: int
    new: int
    components: list[int]
    #: How many stand for a cloud. With none, its mean and covariance do. Gaussian beliefs always move as they are.
    particles: int
    #: The share by which the variance that it has in common with the rest of its old filter grows.
    widening: float = 0.0


class Holding(NamedTuple):
    """The beliefs of some filters of like shape, as the arrays of the method's own record and then any tallies."""

    ids: Ints
    arrays: list[np.ndarray]


class RoundMemory(NamedTuple):
    """What the two ends of one round's links remember, where summaries may fail to arrive."""

    heard: LinkMemory | None = None
    sent: LinkMemory | None = None

    @classmethod
    def merged(cls, parts: "list[RoundMemory]") -> "RoundMemory":
        return cls(LinkMemory.merged(part.heard for part in parts), LinkMemory.merged(part.sent for part in parts))


class Saved(NamedTuple):
    """All that some filters hold between steps. There is a memory for each of the job's rounds."""

    beliefs: list[Holding]
    memories: list[RoundMemory]


class Assign(NamedTuple):
    """Hold these filters from now on. Each arrival is the marginals that make up a new one."""

    subspaces: Subspaces
    arrivals: list[list[Marginal]]
    step: int
    #: The ids of arrivals that have left what they knew of their neighbours behind, on another node.
    moved: Ints | None = None

    def on(self, host: "Host") -> None:
        host.assign(self)


class Connect(NamedTuple):
    """Take these links in one round."""

    round: Kind
    outgoing: list[Links]
    incoming: list[Links]
    #: In the predictive round, the factors of the filters' likelihoods.
    terms: Terms | None = None
    #: What a new link goes on from if its first summary does not arrive. Without it, the prior.
    start: Moments | None = None
    #: Whether summaries between two of the host's own filters stay with it.
    keeps: bool = False

    def on(self, host: "Host") -> None:
        host.connect(self)


class Start(NamedTuple):
    """Draw every belief from the prior."""

    clock: Clock

    def on(self, host: "Host") -> None:
        host.start(self)


class Summarise(NamedTuple):
    """Report the beliefs as they stand, and keep none of their summaries."""

    step: int
    #: The `pairs` of the links that need a summary. None is all.
    links: Ints | None = None
    with_covariances: bool = False

    def on(self, host: "Host") -> Report:
        return host.summarise(self)


class Predict(NamedTuple):
    """Propagate with the neighbours' filtering summaries, and answer with the predictive ones."""

    clock: Clock
    delivery: Delivery
    #: The `pairs` of the links on which a reading needs one. None is all.
    needed: Ints | None = None

    def on(self, host: "Host") -> Posted:
        return host.predict(self)


class Update(NamedTuple):
    """Weigh `(terms, channels)` readings with the neighbours' predictive summaries."""

    clock: Clock
    delivery: Delivery
    readings: Floats
    with_covariances: bool

    def on(self, host: "Host") -> Report:
        return host.update(self)


class Advance(NamedTuple):
    """A whole step from the filtering summaries. Only one batch's children then exist at a time."""

    clock: Clock
    delivery: Delivery
    readings: Floats
    with_covariances: bool

    def on(self, host: "Host") -> Report:
        return host.advance(self)


class Forecast(NamedTuple):
    """Take the forecast to `ahead` steps past the belief, short of the horizon, and answer with its summaries."""

    ahead: int
    clock: Clock
    delivery: Delivery

    def on(self, host: "Host") -> Posted:
        return host.forecast(self)


class Conclude(NamedTuple):
    """Take the forecast's last step, and answer with its `(coordinates, 2)` means and standard deviations."""

    clock: Clock
    delivery: Delivery

    def on(self, host: "Host") -> Floats:
        return host.conclude(self)


class Recall(NamedTuple):
    """Hand over the filtering summaries that were kept."""

    def on(self, host: "Host") -> list[Mail]:
        return host.recall()


class Export(NamedTuple):
    """Hand over some marginals, for splits and merges."""

    pieces: list[Piece]
    step: int

    def on(self, host: "Host") -> list[Marginal]:
        return host.export(self)


class Save(NamedTuple):
    def on(self, host: "Host") -> Saved:
        return host.save()


class Restore(NamedTuple):
    """Hold these filters from now on, as they were saved."""

    subspaces: Subspaces
    saved: Saved

    def on(self, host: "Host") -> None:
        host.restore(self)
