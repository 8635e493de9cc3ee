"""The likelihood of a step's readings for each filter in a batch, with the neighbours integrated out."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, plain
from mpf_actors.errors import ModelError
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock, Summaries
from mpf_actors.filters.calls import fitting
from mpf_actors.filters.closed_form import folded
from mpf_actors.filters.kernels import add_rows, reweigh
from mpf_actors.filters.sensing import Seen, Stacks, Sums, Terms
from mpf_actors.model.base import Step
from mpf_actors.model.blame import blamed
from mpf_actors.model.distributions import Distribution, Mixture
from mpf_actors.model.linear_algebra import conditional_log_densities, low_rank_log_density
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random


class LogLikelihood(NamedTuple):
    """`(filters, particles)` log-likelihoods of all of a filter's sensors, and of those that it owns."""

    all: Floats
    owned: Floats


Predicted = list[tuple[Seen, Distribution]]


class Sensors:
    """The terms of a batch's likelihoods. It lasts as long as who reads whom stays the same."""

    def __init__(self, batch: Batch, terms: Terms, neighbours: Summaries | None = None) -> None:
        self.batch, self.terms, self.neighbours = batch, terms, neighbours
        self.rows = np.searchsorted(batch.ids, terms.filter)
        self.all_owned, self.is_tapered = bool(terms.owned.all()), bool((terms.taper < 1).any())
        self.one_each = self.all_owned and np.array_equal(terms.filter, batch.ids)
        additive = batch.structure.additive or not len(self.rows)
        self.sensing = (Sums if additive else Stacks)(batch, terms, self.rows, neighbours)

    def observe(self, seen: Seen, clock: Clock, random: Random) -> Distribution:
        structure = self.batch.structure
        channels = (structure.channels,) * bool(structure.model.channels)

        def observation(values: Floats, step: Step) -> Distribution:
            return fitting(structure.model.observation(values, step), (*values.shape[:2], *channels))

        streams = random.fork("observation", seen.call.sensor[:, 0])
        return seen.call("observation", observation, clock, streams, seen.values.shape[1], seen.values)

    def by_filter(self, values: np.ndarray, fill: float) -> np.ndarray:
        """`(terms, samples, channels)` values as `(filters, readings, samples)`, padded to the most readings."""
        places, filters = self._places, len(self.batch.ids)
        if filters * (places.max() + 1) == len(places):
            return values.transpose(0, 2, 1).reshape(filters, -1, values.shape[1])
        padded = np.full((filters, places.max() + 1, values.shape[2], values.shape[1]), fill)
        padded[self.rows, places] = values.transpose(0, 2, 1)
        return padded.reshape(len(padded), -1, values.shape[1])

    def by_term(self, values: Floats) -> Floats:
        """The reverse of `by_filter`, summed over channels."""
        split = values.reshape(len(values), -1, self.batch.structure.channels, values.shape[2])
        picked = split[self.rows, self._places]
        return picked[:, 0] if picked.shape[1] == 1 else picked.sum(axis=1)

    def columns(self) -> Ints:
        """Which of the model's readings stands at each place of `by_filter`."""
        channels = self.batch.structure.channels
        return self.by_filter(self.terms.sensor[:, None, None] * channels + np.arange(channels), 0)[..., 0]

    @cached_property
    def _places(self) -> Ints:
        return np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)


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
        #: Likelihood evaluations so far, for each filter: one for each particle and foreign draw.
        self.evaluations = np.zeros(len(self.batch.ids), np.int64)
        self.foreign = NO_DRAWS
        self.folded: tuple[Floats, Floats] | None = None
        if sensors.neighbours is not None and closed_form and not paired and isinstance(sensors.sensing, Sums):
            self.folded = folded(sensors.sensing, sensors.neighbours, clock, random)
        elif sensors.neighbours is not None:
            self.foreign = sensors.neighbours.draw(draws, random.fork("others"))
        self._repeats = 1 if paired else self.foreign.shape[1]
        self._present = ~np.isnan(readings[:, 0]) if readings.shape[1] == 1 else ~np.isnan(readings).all(axis=1)

    def predict(self, particles: Floats) -> Predicted:
        """The distribution of every term's reading, for each particle and foreign draw."""
        sensing = self.sensors.sensing
        self.evaluations += particles.shape[1] * np.where(sensing.coupled, self._repeats, 1)
        if not len(self.readings):
            return []
        if self.folded is not None and isinstance(sensing, Sums):
            totals = sensing.own_totals(particles, self.clock, self.random)
            totals += self.folded[0]
            views = [Seen(sensing.call, np.arange(len(totals)), totals)]
        else:
            views = sensing.see(particles, self.foreign, self.clock, self.random, self.paired)
        return [(seen, self.sensors.observe(seen, self.clock, self.random)) for seen in views]

    def log_likelihood(self, particles: Floats) -> LogLikelihood:
        predicted, samples = self.predict(particles), particles.shape[1] * self._repeats
        if (
            self.folded is not None
            and len(predicted) == 1
            and isinstance(law := predicted[0][1], Normal)
            and law.correlation is None
        ):
            return self._folded_log_likelihood(predicted[0][0], law, self.folded[1])
        shared = next((law for _, law in predicted if _shares_label(law)), None)
        if isinstance(shared, Mixture):
            parts = [self._summed(_with_label(predicted, label), samples) for label in range(len(shared.parts))]
            both = [shared.blend(totals) for totals in zip(*parts, strict=True)]
        else:
            both = self._summed(predicted, samples)
        averaged = [_log_mean(totals, self._repeats) for totals in both]
        return LogLikelihood(averaged[0], averaged[-1])

    def weigh(self, particles: Floats, weights: Floats, power: float = 1.0) -> tuple[Floats, Floats, np.ndarray]:
        """New weights, the predictive log-likelihood of the owned sensors, and where every weight was zero.

        Only the weights take the likelihood to the `power`.
        """
        found = self.log_likelihood(particles)
        updated, log_totals = reweigh(weights, found.all if power == 1 else power * found.all)
        if (undefined := np.isnan(log_totals)).any():
            raise ModelError(f"{self._place(int(undefined.argmax()))}: the likelihood is NaN or infinite")
        owned = log_totals if found.owned is found.all and power == 1 else reweigh(weights, found.owned)[1]
        return updated, owned, log_totals == -np.inf

    def _folded_log_likelihood(self, seen: Seen, law: Normal, spread: Floats) -> LogLikelihood:
        """The closed form for independent noise, which needs no matrix over all of a filter's sensors."""
        sensors, (count, channels) = self.sensors, self.readings.shape
        stds = np.broadcast_to(law.std, seen.values.shape)[:, :1].reshape(count, 1, channels)
        residuals = (np.nan_to_num(self._readings_of(seen)) - law.mean).reshape(count, -1, channels)
        residuals, spread = (
            sensors.by_filter(residuals, 0.0),
            sensors.by_filter(spread.reshape(count, -1, channels), 0.0),
        )
        precisions = ~np.isnan(self.readings)[:, None] / stds
        counted = [precisions] if sensors.all_owned else [precisions, precisions * sensors.terms.owned[:, None, None]]
        both = [low_rank_log_density(residuals, sensors.by_filter(some, 0.0), spread) for some in counted]
        return LogLikelihood(both[0], both[-1])

    def _summed(self, predicted: Predicted, samples: int) -> list[Floats]:
        """Each filter's sum over all of its terms and, if that differs, over those that it owns."""
        sensors, groups = self.sensors, self._log_densities(predicted, samples)
        if sensors.one_each and len(groups) == 1 and self._present.all():
            return [groups[0][1]]
        targets = [np.where(self._present, sensors.rows, -1)]
        targets += [] if sensors.all_owned else [np.where(sensors.terms.owned, targets[0], -1)]
        totals: list[Floats] = [np.zeros((len(self.batch.ids), samples)) for _ in targets]
        for terms, densities in groups:
            tapered = densities * sensors.terms.taper[terms, None] if sensors.is_tapered else densities
            for rows, total in zip(targets, totals, strict=True):
                add_rows(tapered, rows[terms], total)
        return totals

    def _log_densities(self, predicted: Predicted, samples: int) -> list[tuple[Ints, Floats]]:
        """`(terms, samples)` log densities in groups. Normal noise that ties sensors together forms one."""
        tied = [(seen, law) for seen, law in predicted if isinstance(law, Normal) and self._is_tied(law)]
        groups = [self._tied_log_densities(tied, samples)] if tied else []
        for seen, law in predicted:
            if not self._is_tied(law):
                score: Callable[[Floats], Floats] = law.joint_log_density if self._has_channels else law.log_density
                densities = self._guarded(seen, partial(score, self._readings_of(seen)))
                shape = (len(seen.terms), samples)
                full = densities if densities.shape == shape else np.broadcast_to(densities, shape)
                groups.append((seen.terms, plain(full)))
        return groups

    def _tied_log_densities(self, tied: list[tuple[Seen, Normal]], samples: int) -> tuple[Ints, Floats]:
        sensors, (count, channels) = self.sensors, self.readings.shape
        scaled, log_stds = np.full((count, samples, channels), np.nan), np.zeros((count, 1))
        stds = np.ones((count, 1, channels))
        for seen, law in tied:
            readings = self._readings_of(seen)
            shape, present = (len(readings), samples, *readings.shape[2:]), ~np.isnan(readings)
            residuals = np.where(present, law.residual(readings) / law.std, 0.0)
            seen.call.require_finite("observation", self.clock, residuals)
            scaled[seen.terms] = np.broadcast_to(np.where(present, residuals, np.nan), shape).reshape(
                -1, samples, channels
            )
            stds[seen.terms] = np.broadcast_to(law.std, shape)[:, :1].reshape(-1, 1, channels)
            logs = np.where(present, np.log(law.std), 0.0)
            logs = logs.sum(axis=2) if self._has_channels else logs
            log_stds = log_stds + np.zeros(logs.shape[1])
            log_stds[seen.terms] = logs

        with blamed(self._place(0)):
            correlated = next((law for _, law in tied if law.correlation is not None), tied[0][1])
            covariance = correlated.correlations(sensors.columns())
            if self.folded is not None:
                spread = sensors.by_filter(self.folded[1].reshape(count, -1, channels) / stds, 0.0)
                covariance = covariance + spread @ spread.transpose(0, 2, 1)
            densities = conditional_log_densities(sensors.by_filter(scaled, np.nan), covariance)
        return np.arange(count), sensors.by_term(densities) - log_stds

    @property
    def _has_channels(self) -> bool:
        return bool(self.batch.structure.model.channels)

    def _is_tied(self, law: Distribution) -> bool:
        return isinstance(law, Normal) and (law.correlation is not None or self.folded is not None)

    def _readings_of(self, seen: Seen) -> Floats:
        return self.readings[seen.terms, None] if self._has_channels else self.readings[seen.terms]

    def _guarded(self, seen: Seen, work: Callable[[], Floats]) -> Floats:
        try:
            return work()
        except Exception:
            with blamed(seen.call.place("observation", self.clock, 0)):
                raise

    def _place(self, row: int) -> str:
        model = type(self.batch.structure.model).__name__
        return f"{model}.observation failed at step {self.clock.number}, {self.batch.describe(row)}"


def _shares_label(law: Distribution) -> bool:
    return isinstance(law, Mixture) and law.shared


def _with_label(predicted: Predicted, label: int) -> Predicted:
    return [(seen, law.parts[label] if isinstance(law, Mixture) and law.shared else law) for seen, law in predicted]


def _log_mean(log_values: Floats, draws: int) -> Floats:
    """Average over each particle's foreign draws, without leaving the log scale."""
    if draws == 1:
        return log_values
    by_particle = log_values.reshape(-1, draws)
    return reweigh(np.full(by_particle.shape, 1 / draws), by_particle)[1].reshape(len(log_values), -1)
