"""Who sends which coordinates to whom, and the summaries on their way."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Parts, find
from mpf_actors.exchange.messages import payload_sizes


class Links(NamedTuple):
    """Links of one width: each carries `(links, width)` coordinates from one filter to another."""

    sender: Ints
    receiver: Ints
    coordinates: Ints

    @property
    def width(self) -> int:
        return self.coordinates.shape[1]

    @property
    def pairs(self) -> Ints:
        """A name for each link. They ascend."""
        return (self.receiver << 32) + self.sender

    def take(self, links: Ints | Mask) -> "Links":
        return Links(self.sender[links], self.receiver[links], self.coordinates[links])

    def keys(self, dimension: int) -> Ints:
        """A name for each coordinate as its receiver sees it, which outlives a change of routes."""
        return self.receiver[:, None] * dimension + self.coordinates


class Mail(NamedTuple):
    """One round's summaries on some links: a row of `numbers` for each link that has one."""

    numbers: np.ndarray
    #: Which links have a summary; None if all do.
    filled: Mask | None = None

    @property
    def is_usual(self) -> bool:
        """Whether every link has a summary, of as many bytes as it always has."""
        return self.filled is None and self.numbers.dtype.kind == "f"

    def sizes(self) -> "Mail":
        """The same with each summary's bytes in its place."""
        return Mail(payload_sizes(self.numbers), self.filled)

    @classmethod
    def joined(cls, mails: list["Mail"], parts: Parts) -> "Mail":
        """The mail of all links, from that of their parts."""
        numbers, fills = zip(*mails, strict=True)
        if all(filled is None for filled in fills):
            return cls(parts.joined(numbers))
        masks = [np.ones(len(mail.numbers), bool) if mail.filled is None else mail.filled for mail in mails]
        sent = Parts([links[mask] for links, mask in zip(parts.places, masks, strict=True)])
        return cls(sent.joined(numbers), parts.joined(masks))

    def split(self, parts: Parts) -> list["Mail"]:
        """The reverse of `joined`."""
        if self.filled is None:
            return [Mail(self.numbers.take(links, axis=0)) for links in parts.places]
        rows = np.cumsum(self.filled) - 1
        return [Mail(self.numbers[rows[links[self.filled[links]]]], self.filled[links]) for links in parts.places]

    def picked(self, links: Ints, wanted: Mask) -> "Mail":
        """The mail of some of its links, of which only the `wanted` are filled."""
        if self.filled is None:
            return Mail(self.numbers[links[wanted]], wanted)
        filled = wanted & self.filled[links]
        return Mail(self.numbers[(np.cumsum(self.filled) - 1)[links[filled]]], filled)

    def beside(self, other: "Mail") -> "Mail":
        """Together with mail on the same links, which fills others of them."""
        if self.filled is None or other.filled is None or not other.filled.any():
            return self if other.filled is not None else other
        order = np.argsort(np.concatenate([np.flatnonzero(self.filled), np.flatnonzero(other.filled)]))
        return Mail(np.concatenate([self.numbers, other.numbers])[order], self.filled | other.filled)

    def keeping(self, kept: Mask) -> "Mail":
        """Only some of the summaries that it holds."""
        filled = kept
        if self.filled is not None:
            filled = self.filled.copy()
            filled[self.filled] = kept
        return Mail(self.numbers[kept], filled)


class LinkMemory(NamedTuple):
    """What one end of some links remembers, by the key of each coordinate: values, and their age in steps."""

    keys: Ints
    values: Floats
    ages: Ints

    @classmethod
    def merged(cls, memories: Iterable["LinkMemory | None"]) -> "LinkMemory | None":
        if not (parts := [memory for memory in memories if memory is not None]):
            return None
        widest = max(part.values.shape[1] for part in parts)
        parts = [
            part._replace(values=np.pad(part.values, ((0, 0), (0, lacking))))
            if (lacking := widest - part.values.shape[1])
            else part
            for part in parts
        ]
        keys, values, ages = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        order = np.argsort(keys)
        return cls(keys[order], values[order], ages[order])

    def take(self, rows: Mask) -> "LinkMemory":
        return LinkMemory(self.keys[rows], self.values[rows], self.ages[rows])

    def recall(self, earlier: "LinkMemory | None") -> Mask:
        """Take over what a merged memory holds under the same keys, and say which those were."""
        if earlier is None:
            return np.zeros(len(self.keys), bool)
        places, found = find(earlier.keys, self.keys)
        self.values[found] = earlier.values[places[found], : self.values.shape[1]]
        self.ages[found] = earlier.ages[places[found]]
        return found
