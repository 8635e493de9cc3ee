"""The likelihood of a step's readings for each filter in a batch, with the neighbours integrated out."""

from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.errors import ModelError
from mpf_actors.filters.batch import NO_DRAWS, Clock
from mpf_actors.filters.closed_form import marginalised
from mpf_actors.filters.correlated_noise import correlated_log_densities, marginal_log_likelihoods
from mpf_actors.filters.indexing import add_rows
from mpf_actors.filters.kernels import is_finite, reweigh
from mpf_actors.filters.sensors import Sensors
from mpf_actors.filters.terms import Seen, Sums
from mpf_actors.model.distributions import Distribution, Mixture
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random


class LogLikelihood(NamedTuple):
    """`(filters, particles)` log-likelihoods of all of a filter's sensors, and of those that it owns."""

    all: Floats
    owned: Floats


Predicted = list[tuple[Seen, Distribution]]


class Evidence:
    """One step's `(terms, channels)` readings. The neighbours are drawn once, however often it is asked.

    Each particle meets every foreign draw or, if `paired`, only the one in its own place.
    """

    def __init__(
        self,
        sensors: Sensors,
        readings: Floats,
        clock: Clock,
        random: Random,
        draws: int,
        closed_form: bool,
        paired: bool = False,
    ) -> None:
        self.sensors, self.readings, self.clock, self.random = sensors, readings, clock, random
        self.batch, self.paired = sensors.batch, paired
        #: Likelihood evaluations so far: one for each filter, particle and foreign draw.
        self.evaluations = 0
        self.foreign = NO_DRAWS
        self.marginalised: tuple[Floats, Floats] | None = None
        if sensors.neighbours is not None and closed_form and not paired and isinstance(sensors.sensing, Sums):
            self.marginalised = marginalised(sensors.sensing, sensors.neighbours, clock, random)
        elif sensors.neighbours is not None:
            self.foreign = sensors.neighbours.draw(draws, random.fork("others"))
        self._repeats = 1 if paired else self.foreign.shape[1]

    def predict(self, particles: Floats) -> Predicted:
        """The distribution of every term's reading, for each particle and foreign draw."""
        sensing = self.sensors.sensing
        further = (self._repeats - 1) * int(self.sensors.coupled.sum()) if self._repeats > 1 else 0
        self.evaluations += particles.shape[1] * (len(self.batch.ids) + further)
        if not len(self.readings):
            return []
        if self.marginalised is not None and isinstance(sensing, Sums):
            totals = sensing.own_totals(particles, self.clock, self.random)
            totals += self.marginalised[0]
            views = [Seen(sensing.call, np.arange(len(totals)), totals)]
        else:
            views = sensing.see(particles, self.foreign, self.clock, self.random, self.paired)
        return [(seen, self.sensors.observe(seen, self.clock, self.random)) for seen in views]

    def log_likelihood(self, particles: Floats) -> LogLikelihood:
        predicted, samples = self.predict(particles), particles.shape[1] * self._repeats
        if (
            self.marginalised is not None
            and len(predicted) == 1
            and isinstance(law := predicted[0][1], Normal)
            and law.correlation is None
        ):
            both = marginal_log_likelihoods(self.sensors, self.readings, law, self.marginalised[1])
            return LogLikelihood(both[0], both[-1])
        for _, law in predicted:
            if isinstance(law, Mixture) and law.shared:
                parts = [self._summed(_with_label(predicted, label), samples) for label in range(len(law.parts))]
                both = [law.blend(totals) for totals in zip(*parts, strict=True)]
                break
        else:
            both = self._summed(predicted, samples)
        if self._repeats > 1:
            both = [_log_mean(totals, self._repeats) for totals in both]
        return LogLikelihood(both[0], both[-1])

    def weigh(self, particles: Floats, weights: Floats) -> tuple[Floats, Floats, Mask | bool]:
        """New weights, the predictive log-likelihood of the owned sensors, and where every weight was zero."""
        return self.weighed(self.log_likelihood(particles), weights)

    def weighed(self, found: LogLikelihood, weights: Floats) -> tuple[Floats, Floats, Mask | bool]:
        """The same, from log-likelihoods that are at hand."""
        updated, log_totals = reweigh(weights, found.all)
        owned = log_totals if found.owned is found.all else reweigh(weights, found.owned)[1]
        return updated, owned, self.ruled_out(log_totals)

    def ruled_out(self, log_totals: Floats) -> Mask | bool:
        """The filters whose weights summed to zero. A sum that is no number is the model's fault."""
        if is_finite(log_totals):
            return False
        for row in np.flatnonzero(np.isnan(log_totals))[:1]:
            raise ModelError(f"{self.sensors.place(self.clock, row)}: the likelihood is NaN or infinite")
        return log_totals == -np.inf

    def _summed(self, predicted: Predicted, samples: int) -> list[Floats]:
        """Each filter's sum over all of its terms and, if that differs, over those that it owns."""
        sensors, groups = self.sensors, self._log_densities(predicted, samples)
        if sensors.one_each and len(groups) == 1 and is_finite(self.readings.ravel()):
            return [groups[0][1]]
        targets = [np.where(np.isnan(self.readings).all(axis=1), -1, sensors.rows)]
        targets += [] if sensors.all_owned else [np.where(sensors.terms.owned, targets[0], -1)]
        totals: list[Floats] = [np.zeros((len(self.batch.ids), samples)) for _ in targets]
        for terms, densities in groups:
            tapered = densities * sensors.terms.taper[terms, None] if sensors.is_tapered else densities
            for rows, total in zip(targets, totals, strict=True):
                add_rows(tapered, rows[terms], total)
        return totals

    def _log_densities(self, predicted: Predicted, samples: int) -> list[tuple[Ints, Floats]]:
        """`(terms, samples)` log densities in groups. Normal noise that ties sensors together forms one."""
        sensors, groups, laws = self.sensors, [], []
        for seen, law in predicted:
            if isinstance(law, Normal) and (law.correlation is not None or self.marginalised is not None):
                laws.append((seen, law))
                continue
            densities = sensors.score(seen, law, self.readings.take(seen.terms, axis=0), self.clock, self.random)
            shape = (len(seen.terms), samples)
            groups.append(
                (seen.terms, plain(densities if densities.shape == shape else np.broadcast_to(densities, shape)))
            )
        if laws:
            densities = correlated_log_densities(
                sensors, self.readings, laws, samples, self.marginalised and self.marginalised[1], self.clock
            )
            groups.insert(0, (np.arange(len(self.readings)), densities))
        return groups


def _with_label(predicted: Predicted, label: int) -> Predicted:
    return [(seen, law.parts[label] if isinstance(law, Mixture) and law.shared else law) for seen, law in predicted]


def _log_mean(log_values: Floats, draws: int) -> Floats:
    """Average over each particle's foreign draws, without leaving the log scale."""
    by_particle = log_values.reshape(-1, draws)
    return reweigh(np.full(by_particle.shape, 1 / draws), by_particle)[1].reshape(len(log_values), -1)
