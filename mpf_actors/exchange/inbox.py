"""The receiving end of a batch's links: the neighbours, as far as their messages tell."""

from itertools import pairwise

import numpy as np

from mpf_actors.arrays import Floats, Ints, offsets
from mpf_actors.exchange.links import Links, Mail
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.filters.batch import Batch, Clock, Gaussians
from mpf_actors.model.random import Random


class Inbox:
    """For links on which every summary arrives. Slots run over the links of each width in turn."""

    def __init__(self, batch: Batch, links: list[Links], scheme: Scheme) -> None:
        self.batch, self.links, self.scheme = batch, links, scheme
        self.keys = np.concatenate([group.keys(batch.structure.dimension).ravel() for group in links])
        starts = offsets(np.array([group.coordinates.size for group in links]))
        self.spans = [slice(start, stop) for start, stop in pairwise(starts)]
        self.streams = [group.receiver * batch.structure.components + group.sender for group in links]
        self.summaries: list[Floats] = []

    def slots(self, rows: Ints, coordinates: Ints) -> Ints:
        order = np.argsort(self.keys, kind="stable")
        wanted = self.batch.ids[rows] * self.batch.structure.dimension + coordinates
        return order[np.searchsorted(self.keys[order], wanted)]

    def senders(self, slots: Ints) -> Ints:
        return np.concatenate([np.repeat(group.sender, group.width) for group in self.links])[slots]

    def receive(self, mail: list[Mail], clock: Clock, random: Random) -> None:
        self.summaries = [self.scheme.decoded(part.numbers) for part in mail]

    def draw(self, count: int, random: Random) -> Floats:
        parts = []
        for summaries, group, streams in zip(self.summaries, self.links, self.streams, strict=True):
            draws = self.scheme.draw(summaries, group.width, count, random.fork("draw", streams))
            parts.append(draws.reshape(-1, draws.shape[2]))
        return np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)

    def gaussians(self) -> Gaussians:
        known = Gaussians(np.empty(len(self.keys)), np.zeros((len(self.keys), self.links[-1].width)))
        for index, (group, span) in enumerate(zip(self.links, self.spans, strict=True)):
            means, roots = self.gaussian(index)
            known.mean[span], known.root[span, : group.width] = means.ravel(), roots.reshape(-1, group.width)
        return known

    def gaussian(self, index: int) -> tuple[Floats, Floats]:
        """Means and covariance roots on the links of one width."""
        return self.scheme.gaussian(self.summaries[index], self.links[index].width)
