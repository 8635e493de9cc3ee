"""What the time loop hands on after each step."""

import copy
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.links import Links
from mpf_actors.filters.batch import Clock
from mpf_actors.host.estimates import Estimates
from mpf_actors.host.protocol import Moments
from mpf_actors.methods.innovations.assimilation import BySensor
from mpf_actors.partition.partition import Partition
from mpf_actors.partition.policy import Verdict
from mpf_actors.partition.regrouping import Change

_NO_FILTERS = np.zeros(0, np.int64)


class Move(NamedTuple):
    """A filter goes from one node to another."""

    filter: int
    old: int
    new: int
    reason: Literal["target", "battery", "takeover", "merge"]


@dataclass
class Outcome:
    """Everything that one step produced. `partition` is the one under which it was filtered."""

    clock: Clock
    partition: Partition
    estimates: Estimates = field(init=False)
    #: How many readings the log-likelihood is of: not those that were lost, or that no component was in range of.
    readings_used: int = 0
    #: `(coordinates, 2)` means and standard deviations at the horizon.
    forecast: Floats | None = None
    traffic: list[Traffic] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    #: Splits and merges that the network could not carry.
    failed_changes: list[Change] = field(default_factory=list)
    #: On a network: the state as the coordinator's node knows it, the filters whose estimates were due there and
    #: did not come, and whether that node still works.
    sink: Moments | None = None
    unheard: Ints = field(default_factory=_NO_FILTERS.view)
    has_coordinator: bool = True
    moves: list[Move] = field(default_factory=list)
    #: The filters whose node has just died, with no other to take them over.
    stranded: Ints = field(default_factory=_NO_FILTERS.view)
    #: Where filters move, whether each of those had a standby, which has then died too.
    had_standby: Mask = field(default_factory=np.zeros(0, bool).view)
    deaths: list[int] = field(default_factory=list)
    links: list[Links] = field(default_factory=list)
    by_sensor: list[BySensor] = field(default_factory=list)
    #: Whether some sensor served several filters.
    shares_sensors: bool = False

    @property
    def exchanged(self) -> Ints:
        """The coordinates that the step's links carried."""
        return np.concatenate([np.zeros(0, np.int64), *(links.coordinates.ravel() for links in self.links)])

    def shifted(self, offsets: Floats | None) -> "Outcome":
        """The same with something added to every mean."""
        if offsets is None:
            return self
        shift, outcome = np.column_stack([offsets, np.zeros_like(offsets)]), copy.copy(self)
        outcome.estimates = self.estimates.shifted(offsets)
        outcome.forecast = None if self.forecast is None else self.forecast + shift
        outcome.sink = self.sink and self.sink._replace(mean=self.sink.mean + offsets)
        return outcome
