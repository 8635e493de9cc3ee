"""The receiving end of a batch's links: the neighbours, as far as their messages tell."""

from itertools import pairwise

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, offsets
from mpf_actors.exchange.links import Links, Mail
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.filters.batch import Batch, Clock, Gaussians
from mpf_actors.model.random import NEXT_SEED, Random


class Inbox:
    """For links on which every summary arrives. Slots run over the links of each width in turn."""

    def __init__(self, batch: Batch, links: list[Links], scheme: Scheme, origin: Floats | None) -> None:
        self.batch, self.links, self.scheme = batch, links, scheme
        self.keys = np.concatenate([group.keys(batch.structure.dimension).ravel() for group in links])
        starts = offsets(np.array([group.coordinates.size for group in links]))
        self.spans = [slice(start, stop) for start, stop in pairwise(starts)]
        count, runs = batch.structure.single.components, batch.structure.seeds * NEXT_SEED
        self.streams = [runs[to // count] + to % count * count + sender % count for sender, to, _ in links]
        self._origin = origin
        self.summaries: list[Floats] = []

    def slots(self, rows: Ints, coordinates: Ints) -> Ints:
        order = np.argsort(self.keys, kind="stable")
        wanted = self.batch.ids[rows] * self.batch.structure.dimension + coordinates
        return order[np.searchsorted(self.keys[order], wanted)]

    def senders(self, slots: Ints) -> Ints:
        return np.concatenate([np.repeat(group.sender, group.width) for group in self.links])[slots]

    def receive(self, mail: list[Mail], clock: Clock, random: Random) -> None:
        self.summaries = [self.scheme.coding.decoded(part.numbers) for part in mail]

    def draw(self, count: int, random: Random) -> Floats:
        parts = []
        for index in range(len(self.links)):
            draws = self.drawn(index, slice(None), count, random)
            parts.append(draws.reshape(-1, draws.shape[2]))
        return np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)

    def drawn(self, index: int, filled: Mask | slice, count: int, random: Random) -> Floats:
        """`(links, width, draws)` values from the summaries of one width, which came on the `filled` links."""
        group, streams = self.links[index], random.fork("draw", self.streams[index][filled])
        draws = self.scheme.draw(self.summaries[index], group.width, count, streams)
        return draws if self._origin is None else draws + self._origin[group.coordinates[filled], None]

    def stated(self, index: int, filled: Mask | slice) -> tuple[Floats, Floats]:
        """The means and covariance roots that the same summaries state."""
        means, roots = self.scheme.gaussian(self.summaries[index], self.links[index].width)
        return means if self._origin is None else means + self._origin[self.links[index].coordinates[filled]], roots

    def gaussians(self) -> Gaussians:
        known = Gaussians(np.empty(len(self.keys)), np.zeros((len(self.keys), self.links[-1].width)))
        for index, (group, span) in enumerate(zip(self.links, self.spans, strict=True)):
            means, roots = self.gaussian(index)
            known.mean[span], known.root[span, : group.width] = means.ravel(), roots.reshape(-1, group.width)
        return known

    def gaussian(self, index: int) -> tuple[Floats, Floats]:
        """Means and covariance roots on the links of one width."""
        return self.stated(index, slice(None))
