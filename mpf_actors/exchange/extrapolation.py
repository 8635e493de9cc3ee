"""An inbox that carries on from the last summary when none arrives.

It keeps a small sample of each foreign coordinate. While silence may only mean "no news", the sample
stands. Past that it goes through the model's transition once a step, so it moves and spreads with its age.
"""

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Ragged, grouped, plain
from mpf_actors.exchange.inbox import Inbox
from mpf_actors.exchange.links import LinkMemory, Links, Mail
from mpf_actors.exchange.scheme import Scheme
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.dynamics import Dynamics
from mpf_actors.filters.kernels import even_weights
from mpf_actors.methods.ensemble import centred
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.random import Random

SAMPLES = 64


class ExtrapolatingInbox(Inbox):
    """Summaries are of the state at the last step or, if the inbox is `ahead`, at the coming one."""

    def __init__(
        self,
        batch: Batch,
        links: list[Links],
        scheme: Scheme,
        origin: Floats | None,
        earlier: LinkMemory | None,
        ahead: bool,
    ) -> None:
        super().__init__(batch, links, scheme, origin)
        self._ahead = ahead
        self.memory = LinkMemory(self.keys, np.zeros((len(self.keys), SAMPLES)), np.zeros_like(self.keys))
        self._known = self.memory.recall(earlier)
        self._patience = scheme.max_silence if scheme.threshold else 0
        self._filled: list[Mask] = []
        self._surrogates: list[Surrogates] = []

    def receive(self, mail: list[Mail], clock: Clock, random: Random) -> None:
        super().receive(mail, clock, random)
        self._filled = [
            np.ones(len(group.sender), bool) if part.filled is None else part.filled
            for part, group in zip(mail, self.links, strict=True)
        ]
        fresh = np.concatenate(
            [np.repeat(filled, group.width) for filled, group in zip(self._filled, self.links, strict=True)]
        )
        self.memory.ages[:] = np.where(fresh, 0, self.memory.ages + 1)
        unheard = ~self._known & ~fresh
        outdated = (self._known & (self.memory.ages > self._patience)) | (unheard & self._ahead)
        if (unheard | outdated).any():
            self._surrogates = self._surrogates or surrogates_for(self.batch, self.keys)
            for surrogates in self._surrogates:
                surrogates.advance(self.memory.values, unheard, outdated, clock, random.fork("ghosts"))
        self.memory.ages[unheard] = self._patience
        self._known[:] = True
        self._overlay(self.memory.values, random.fork("kept"), balanced=True)

    def assume(self, means: Floats, stds: Floats) -> None:
        """Start links that are new during a run from the estimate that came with their route."""
        new = ~self._known
        coordinates = self.keys[new, None] % len(means)
        noise = Random(0, self.keys[new]).mirrored().normal(SAMPLES)
        self.memory.values[new] = means[coordinates] + stds[coordinates] * noise
        self.memory.ages[new] = self._patience if self._ahead else self._patience - 1
        self._known[:] = True

    def saved(self) -> LinkMemory:
        return self.memory

    def start_from(self, other: "ExtrapolatingInbox") -> None:
        """Know just what another inbox on the same links does."""
        self.memory.values[:], self.memory.ages[:] = other.memory.values, other.memory.ages
        self._known[:] = other._known

    def draw(self, count: int, random: Random) -> Floats:
        firsts = (random.common().uniform(1) * SAMPLES).astype(np.int64)
        if len(firsts) > 1:  # each run has its own
            firsts = firsts[np.searchsorted(self.batch.ids, self.keys // self.batch.structure.dimension)]
        draws = plain(np.take_along_axis(self.memory.values, (firsts + np.arange(count)) % SAMPLES, axis=1))
        self._overlay(draws, random, balanced=False)
        return draws

    def gaussian(self, index: int) -> tuple[Floats, Floats]:
        width, filled = self.links[index].width, self._filled[index]
        samples = self.memory.values[self.spans[index]].reshape(-1, width, SAMPLES)
        means = samples.mean(axis=2)
        deviations = samples - means[:, :, None]
        roots = root(deviations @ deviations.transpose(0, 2, 1) / SAMPLES)
        if filled.any():
            means[filled], roots[filled] = self.stated(index, filled)
        return means, roots

    def _overlay(self, values: Floats, random: Random, balanced: bool) -> None:
        """Overwrite the slots whose summary arrived in this round with draws from it."""
        count = values.shape[1]
        for index, (group, span, filled) in enumerate(zip(self.links, self.spans, self._filled, strict=True)):
            if not filled.any():
                continue
            draws = self.drawn(index, filled, count, random)
            if balanced and self.scheme.is_gaussian:
                draws += self.stated(index, filled)[0][:, :, None] - draws.mean(axis=2, keepdims=True)
            values[span].reshape(-1, group.width, count)[filled] = draws[:, :, np.arange(count) % draws.shape[2]]


class Surrogates:
    """Foreign components of one size, each simulated alone: it stands in for its own unknown parents."""

    def __init__(self, batch: Batch, slots: Ints) -> None:
        self._batch, self._slots = batch, slots
        self._dynamics = Dynamics(batch, self)

    def slots(self, rows: Ints, coordinates: Ints) -> Ints:
        starts, size = self._batch.structure.starts, self._batch.dimension
        within = coordinates - starts[np.searchsorted(starts, coordinates, side="right") - 1]
        return rows * size + within % size

    def draw(self, count: int, random: Random) -> Floats:
        return self._samples.reshape(-1, count)

    def advance(self, samples: Floats, unheard: Mask, outdated: Mask, clock: Clock, random: Random) -> None:
        """Start the unheard from the prior, and move the outdated one step on."""
        if (rows := unheard[self._slots[:, 0]]).any():
            samples[self._slots[rows]] = self._unwrapped(self._dynamics.prior(SAMPLES, clock, random))[rows]
        if (rows := outdated[self._slots[:, 0]]).any():
            self._samples = before = samples[self._slots]
            particles = np.ascontiguousarray(before.transpose(0, 2, 1))
            after = self._dynamics.propagate(particles, 1, self.draw(SAMPLES, random), clock, random)
            samples[self._slots[rows]] = _no_narrower(self._unwrapped(after)[rows], self._unwrapped(particles)[rows])

    def _unwrapped(self, particles: Floats) -> Floats:
        """Particles as `(rows, size, samples)`, with angles side by side, so that their plain moments are right."""
        if (angles := self._batch.angles).any():
            mean, deviations = centred(particles, even_weights(*particles.shape[:2]), angles)
            particles = np.where(angles[:, None], mean + deviations, particles)
        return particles.transpose(0, 2, 1)


def surrogates_for(batch: Batch, keys: Ints) -> list[Surrogates]:
    structure = batch.structure
    receivers, coordinates = np.divmod(keys, structure.dimension)
    components = np.searchsorted(structure.starts, coordinates, side="right") - 1
    firsts = np.flatnonzero(structure.starts[components] == coordinates)
    groups = []
    for size, alike in grouped(structure.sizes[components[firsts]]):
        members = Ragged(np.arange(len(alike) + 1), components[firsts[alike]])
        groups.append(
            Surrogates(Batch(structure, receivers[firsts[alike]], members), firsts[alike, None] + np.arange(size))
        )
    return groups


def _no_narrower(after: Floats, before: Floats) -> Floats:
    """Dynamics that contract would otherwise make an old summary look surer than a new one."""
    means, stds = after.mean(axis=2, keepdims=True), after.std(axis=2, keepdims=True)
    stretch = np.maximum(before.std(axis=2, keepdims=True) / np.where(stds > 1e-12 * abs(means), stds, np.inf), 1.0)
    return means + (after - means) * stretch
