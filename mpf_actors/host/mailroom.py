"""A host's end of one round: it sorts summaries between its batches, and keeps those that need not leave."""

from collections.abc import Callable

import numpy as np

from mpf_actors.arrays import Ints
from mpf_actors.exchange.links import Mail
from mpf_actors.exchange.sorter import Sorter
from mpf_actors.host.protocol import Connect, Delivery, Posted

_STAYING, _CROSSING = 0, 1


class Mailroom:
    """`ids` are the host's filters, and `batch_of` says where each is."""

    def __init__(self, links: Connect, ids: Ints, batch_of: Callable[[Ints], Ints]) -> None:
        self.senders = Sorter(links.outgoing, lambda group: batch_of(group.sender))
        self.receivers = Sorter(links.incoming, lambda group: batch_of(group.receiver))
        self._leaving = Sorter(
            links.outgoing, lambda group: np.where(np.isin(group.receiver, ids), _STAYING, _CROSSING)
        )
        self._coming = Sorter(links.incoming, lambda group: np.where(np.isin(group.sender, ids), _STAYING, _CROSSING))
        self._keeps, self._was_usual = links.keeps, False
        #: The last summaries on the links that stay on this host.
        self.kept: list[Mail] = []

    def post(self, by_batch: list[list[Mail]]) -> Posted:
        mail = self.whole(by_batch)
        if not self._keeps:
            return Posted(mail)
        by_place, is_usual = self._leaving.split(mail), all(part.is_usual for part in mail)
        sizes = None if is_usual and self._was_usual else [part.sizes() for part in mail]
        self.kept, self._was_usual = by_place.get(_STAYING, []), is_usual
        return Posted(by_place.get(_CROSSING, []), sizes)

    def whole(self, by_batch: list[list[Mail]]) -> list[Mail]:
        return by_batch[0] if len(by_batch) == 1 else self.senders.join(dict(enumerate(by_batch)))

    def receive(self, delivery: Delivery) -> dict[int, list[Mail]]:
        """Each batch's mail."""
        mail, is_whole, arrived = delivery
        if not is_whole:
            mail = (
                self._coming.join({_STAYING: self.kept, _CROSSING: mail}) if mail and self.kept else mail or self.kept
            )
        if arrived:
            mail = [
                part.keeping(got if part.filled is None else got[part.filled])
                for part, got in zip(mail, arrived, strict=True)
            ]
        return self.receivers.split(mail) if mail else {}
