"""Particle subsets (Djurić and Bugallo, 2013): a few particles, drawn by weight."""

from dataclasses import dataclass

from mpf_actors.arrays import Floats
from mpf_actors.exchange.scheme import Marginals, Scheme
from mpf_actors.filters.resampling import multinomial
from mpf_actors.model.random import Random
from mpf_actors.parameters import Count


@dataclass(frozen=True, kw_only=True)
class Subset(Scheme):
    #: Particles in a summary. By default `filter.children` to propagate, and `filter.draws` to weigh.
    subset: Count | None = None

    #: Send every particle, in its place, so that the n-th particles of all filters form one whole state.
    ordered: bool = False

    @property
    def is_ordered(self) -> bool:
        return self.ordered

    def numbers(self, count: int, particles: float) -> float:
        return particles if self.ordered else self.subset or count

    def drawn(self, count: int, particles: float) -> float:
        return self.numbers(count, particles)

    def summarise(self, marginals: Marginals, count: int, random: Random) -> Floats:
        particles, weights = marginals.cloud
        if self.ordered:
            return particles[marginals.rows[:, None], :, marginals.columns].reshape(len(marginals.rows), -1)
        chosen = multinomial(weights, self.subset or count, random)[marginals.rows]
        picked = particles[marginals.rows[:, None, None], chosen[:, None, :], marginals.columns[:, :, None]]
        return picked.reshape(len(picked), -1)

    def draw(self, summaries: Floats, width: int, count: int, random: Random) -> Floats:
        return summaries.reshape(len(summaries), width, -1)
