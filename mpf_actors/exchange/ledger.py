"""The count of every message and byte."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.exchange.messages import Kind, envelope_sizes

PURPOSES = ("exchange", "readings", "estimates", "policy", "migration", "control")
COUNTS = (
    "messages",
    "payload_bytes",
    "envelope_bytes",
    "to_coordinator_bytes",
    "from_coordinator_bytes",
    "delivered",
    "hops",
    "frames",
    "radio_bytes",
    "joules",
)


_ROWS = {kind: PURPOSES.index(kind.purpose) for kind in Kind}


class Transit(NamedTuple):
    """What a simulated network did with each message. Frames and bytes include headers and retries."""

    delivered: Mask
    hops: Ints
    frames: Ints
    radio_bytes: Ints
    joules: Floats


@dataclass(frozen=True, eq=False)
class Traffic:
    """Messages of one kind. Filters go by their id, and the kind says which end is a sensor."""

    kind: Kind
    sender: Ints
    receiver: Ints
    payload: Ints
    #: One sender's messages with equal numbers here say the same, so a node needs only one of them.
    content: Ints | None = None
    #: Whether a lost frame is sent again many times over, and not just `network.retries` times.
    is_resent: bool = False
    #: Whether one copy crosses each link for all receivers, even on a radio that does not otherwise share.
    is_announced: bool = False
    #: The nodes that each message leaves and is addressed to, if not the present ones of its sender and receiver.
    origin: Ints | None = None
    destination: Ints | None = None
    #: Whether messages pass through the coordinator, or go straight to a filter.
    relayed: bool = True
    transit: Transit | None = None

    @cached_property
    def row(self) -> int:
        """Its purpose's place in a ledger."""
        return _ROWS[self.kind]

    @property
    def envelope(self) -> Ints:
        return envelope_sizes(self.sender, self.receiver, self.payload)

    @property
    def legs(self) -> tuple[bool, bool]:
        """Whether each message travels to the coordinator, and from it."""
        if self.kind is Kind.READINGS:
            return (True, False) if (self.receiver < 0).all() else (False, self.relayed)
        if self.kind.purpose in ("estimates", "policy", "control"):
            return bool((self.receiver < 0).all()), bool((self.sender < 0).all())
        return self.relayed, self.relayed

    def take(self, messages: Mask | Ints) -> "Traffic":
        return replace(
            self,
            sender=self.sender[messages],
            receiver=self.receiver[messages],
            payload=self.payload[messages],
            content=None if self.content is None else self.content[messages],
            origin=None if self.origin is None else self.origin[messages],
            destination=None if self.destination is None else self.destination[messages],
        )

    def columns(self) -> dict[str, np.ndarray]:
        """Each count, message by message."""
        envelope, ones = self.envelope, np.ones_like(self.payload)
        up, down = (leg * (self.payload + envelope) for leg in self.legs)
        transit = self.transit or Transit(ones > 0, 0 * ones, 0 * ones, 0 * ones, 0.0 * ones)
        return dict(
            zip(
                COUNTS,
                (ones, self.payload, envelope, up, down, transit.delivered * 1, *transit[1:]),
                strict=True,
            )
        )

    @cached_property
    def totals(self) -> Floats:
        """Each count, summed. The same object is booked at every step while nothing changes."""
        return np.array([column.sum() for column in self.columns().values()], float)

    @cached_property
    def bytes(self) -> int:
        return int(self.totals[1] + self.totals[2])


class Ledger:
    """Running totals by purpose."""

    def __init__(self, counts: Floats | None = None) -> None:
        self.counts: Floats = np.zeros((len(PURPOSES), len(COUNTS))) if counts is None else counts

    def book(self, traffic: Traffic) -> None:
        totals = self.counts[traffic.row]
        totals += traffic.totals

    def total(self, count: str, purpose: str | None = None) -> float:
        column = self.counts[:, COUNTS.index(count)]
        return float(column.sum() if purpose is None else column[PURPOSES.index(purpose)])

    def bytes(self, purpose: str | None = None) -> int:
        """The encoded size of the messages, each counted once however it was routed."""
        return int(self.total("payload_bytes", purpose) + self.total("envelope_bytes", purpose))
