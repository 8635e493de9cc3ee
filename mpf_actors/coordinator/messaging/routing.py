"""Carries summaries along the routes in force. Those that stay on one host are counted and lost here all the same."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mpf_actors.arrays import Ints, Mask, find
from mpf_actors.coordinator.messaging.post import Post
from mpf_actors.coordinator.placement import Placement
from mpf_actors.exchange.ledger import Traffic
from mpf_actors.exchange.links import Links, Mail
from mpf_actors.exchange.messages import Kind
from mpf_actors.exchange.sorter import Sorter
from mpf_actors.filters.terms import Terms
from mpf_actors.host.protocol import Connect, Delivery, Moments, Posted
from mpf_actors.partition.dependencies import Ends

_NO_MAIL = Mail(np.empty((0, 0)), np.zeros(1, bool))
#: What a host is told when all its summaries have stayed with it, and none was lost.
ALL_KEPT = Delivery([], is_whole=False)


class Round:
    """The summaries of one of a step's rounds. Links and mail are lists, with one entry for each width."""

    def __init__(self, kind: Kind, ends: Ends, placement: Placement) -> None:
        self.kind, (self.outgoing, self.incoming), host_of = kind, ends, placement.host_of
        self._hosts = list(placement.filters)
        self._senders = Sorter(ends.outgoing, lambda group: host_of[group.sender])
        self._receivers = Sorter(ends.incoming, lambda group: host_of[group.receiver])
        stays = [host_of[group.sender] == host_of[group.receiver] for group in ends.outgoing]
        #: Whether hosts keep some summaries. They cannot while the two ends of a link disagree about it.
        self.keeps = any(some.any() for some in stays) and same_links(*ends)
        self._crossing = [group.take(~some) for group, some in zip(ends.outgoing, stays, strict=True) if not some.all()]
        self._leaving = Sorter(self._crossing, lambda group: host_of[group.sender])
        self._coming = Sorter(self._crossing, lambda group: host_of[group.receiver])
        # A host's summaries that stay are listed under the complement of its number.
        self._parts = Sorter(ends.outgoing, lambda group: _place(host_of[group.sender], host_of[group.receiver]))
        #: All that is waiting to be delivered; None while the hosts keep some of it.
        self.mail: list[Mail] | None = []
        self._posted: Mapping[int, Posted] = {}
        self._sizes: dict[int, list[Mail]] = {}
        self._booked: tuple[list[Mail], list[Traffic]] | None = None
        self._usual: dict[int, Traffic] = {}

    @property
    def is_within_hosts(self) -> bool:
        """Whether the hosts can take this round without a word from the coordinator, if nothing is lost."""
        return not self.outgoing or (self.keeps and not self._crossing)

    def share(self, host: int, terms: Terms | None, start: Moments | None) -> Connect:
        links = self._senders.links_of(host), self._receivers.links_of(host)
        return Connect(self.kind, *links, terms, start, self.keeps)

    def joined(self, by_host: Mapping[int, Posted]) -> list[Mail]:
        """From hosts that have kept nothing."""
        return self._senders.join({host: posted.mail for host, posted in by_host.items()})

    def collect(self, by_host: Mapping[int, Posted]) -> None:
        self.mail, self._posted = None if self.keeps else self.joined(by_host), by_host
        for host, posted in by_host.items():
            if posted.sizes is not None:
                self._sizes[host], self._booked = posted.sizes, None

    def whole(self, kept: Mapping[int, list[Mail]]) -> list[Mail]:
        """All that is waiting, given what the hosts have kept."""
        if self.mail is not None:
            return self.mail
        crossing = {host: posted.mail for host, posted in self._posted.items()}
        return self._parts.join(crossing | {~host: mail for host, mail in kept.items()})

    def deliver(self, post: Post) -> dict[int, Delivery]:
        return self._completed(post) if self.mail is None else self._delivered(self.mail, post)

    def _delivered(self, mail: list[Mail], post: Post) -> dict[int, Delivery]:
        """A summary is of use only to a receiver that expects just those coordinates from its sender."""
        arrived = post.send([self._traffic(index, part, post) for index, part in enumerate(mail)])
        mail = [part if kept is None else part.keeping(kept) for part, kept in zip(mail, arrived, strict=True)]
        if self.incoming is not self.outgoing:
            mail = [readdressed(mail, self.outgoing, links)[0] for links in self.incoming]
        by_host = self._receivers.split(mail)
        return {host: Delivery(by_host.get(host, [])) for host in self._hosts}

    def _completed(self, post: Post) -> dict[int, Delivery]:
        """Each host gets the summaries from other hosts, and hears which of all its summaries are lost."""
        if self._booked is None:
            sizes = self._senders.join(self._sizes)
            self._booked = sizes, [self._booking(index, part, post) for index, part in enumerate(sizes)]
        (sizes, traffic), crossing, masks = self._booked, dict[int, list[Mail]](), dict[int, list[Mail]]()
        arrived = post.send(traffic)
        if self._crossing:
            crossing = self._coming.split(self._leaving.join({host: part.mail for host, part in self._posted.items()}))
        if post.radio and any(kept is not None for kept in arrived):
            masks = self._receivers.split([Mail(_arrivals(*each)) for each in zip(sizes, arrived, strict=True)])
        if not (crossing or masks):
            return dict.fromkeys(self._hosts, ALL_KEPT)
        return {
            host: Delivery(crossing.get(host, []), False, [part.numbers for part in masks.get(host, ())])
            for host in self._hosts
        }

    @cached_property
    def _contents(self) -> list[Ints]:
        return [np.unique(links.coordinates, axis=0, return_inverse=True)[1].ravel() for links in self.outgoing]

    def _traffic(self, index: int, mail: Mail, post: Post) -> Traffic:
        if mail.is_usual and index in self._usual:
            return self._usual[index]
        traffic = self._booking(index, mail.sizes(), post)
        return self._usual.setdefault(index, traffic) if mail.is_usual else traffic

    def _booking(self, index: int, sizes: Mail, post: Post) -> Traffic:
        links, sent = self.outgoing[index], slice(None) if sizes.filled is None else sizes.filled
        content = self._contents[index][sent] if post.radio else None
        return Traffic(self.kind, links.sender[sent], links.receiver[sent], sizes.numbers, content)


def readdressed(mail: list[Mail], old: list[Links], new: Links, gone: Ints | None = None) -> tuple[Mail, Mask]:
    """The mail of the `old` links that are also among the `new`, and which those are. `gone` senders have none."""
    for part, links in zip(mail, old, strict=True):
        if links.width == new.width:
            rows, found = find(links.pairs, new.pairs)
            found &= (links.coordinates[rows] == new.coordinates).all(axis=1)
            found &= gone is None or ~np.isin(new.sender, gone)
            return part.picked(rows, found), found
    nowhere = np.zeros(len(new.sender), bool)
    return _NO_MAIL.picked(np.zeros_like(new.sender), nowhere), nowhere


def same_links(first: list[Links], second: list[Links]) -> bool:
    columns = ([column for links in some for column in links] for some in (first, second))
    return first is second or (len(first) == len(second) and all(map(np.array_equal, *columns)))


def _place(sender: Ints, receiver: Ints) -> Ints:
    return np.where(sender == receiver, ~sender, sender)


def _arrivals(sizes: Mail, kept: Mask | None) -> Mask:
    """For each link, whether a summary arrived, given which of those that were sent did."""
    filled = (sizes if kept is None else sizes.keeping(kept)).filled
    return np.ones(len(sizes.numbers), bool) if filled is None else filled
