"""The one way by which anything gets from one party to another: counted, and over the network if there is one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpf_actors.arrays import Mask
from mpf_actors.exchange.ledger import Ledger, Traffic
from mpf_actors.network.radio import Radio


class Post:
    def __init__(self, radio: Radio | None) -> None:
        self.radio, self.ledger = radio, Ledger()
        #: All that this step has sent.
        self.traffic: list[Traffic] = []
        #: By a node and a filter, where the node takes the filter to be, if that may be wrong.
        self.addresses: dict[tuple[int, int], int] = {}

    def begin(self, step: int) -> None:
        self.traffic = []
        if self.radio:
            self.radio.begin(step)

    def send(self, traffic: Sequence[Traffic]) -> list[Mask | None]:
        """One round of messages, none of which waits for another. Says which arrived; None if all did."""
        if self.radio is None:
            for messages in traffic:
                if len(messages.sender):
                    self.ledger.book(messages)
                    self.traffic.append(messages)
            return [None] * len(traffic)
        rows = [row for row, messages in enumerate(traffic) if len(messages.sender)]
        answers = list[Mask | None]([None] * len(traffic))
        if rows:
            addressed, are_right = zip(*(self._addressed(traffic[row], self.radio) for row in rows), strict=True)
            for row, (messages, arrived), is_right in zip(rows, self.radio.carry(addressed), are_right, strict=True):
                answers[row] = None if (arrived & is_right).all() else arrived & is_right
                self.ledger.book(messages)
                self.traffic.append(messages)
        return answers

    def arrivals(self, *traffic: Traffic) -> Mask:
        """The same, with one answer for each message."""
        answers = zip(traffic, self.send(traffic), strict=True)
        return np.concatenate([np.ones(len(sent.sender), bool) if got is None else got for sent, got in answers])

    def note_address(self, node: int, filter_: int, address: int) -> None:
        """What a node has heard of a filter's place, for the rest of this step."""
        self.addresses[node, filter_] = address

    def _addressed(self, traffic: Traffic, radio: Radio) -> tuple[Traffic, Mask | bool]:
        """A message goes to where its sender takes the receiver to be. Also says where that is right."""
        if not self.addresses or traffic.destination is not None or traffic.kind.is_to_sensor:
            return traffic, True
        places = radio.deployment.sensor_nodes if traffic.kind.is_from_sensor else radio.homes
        origins = places[traffic.sender] if traffic.origin is None else traffic.origin
        homes, keys = radio.homes[traffic.receiver], zip(origins.tolist(), traffic.receiver.tolist(), strict=True)
        believed = np.array(list(map(self.addresses.get, keys, homes.tolist())))
        return replace(traffic, destination=believed), believed == homes
