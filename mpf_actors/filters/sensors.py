"""The sensors that a batch of filters hears, and the layouts in which their readings are worked on."""

from functools import cached_property

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.filters.batch import Batch, Clock, Summaries
from mpf_actors.filters.calls import fitting
from mpf_actors.filters.kernels import is_finite
from mpf_actors.filters.terms import Seen, Stacks, Sums, Terms
from mpf_actors.model.base import Step
from mpf_actors.model.blame import explained
from mpf_actors.model.distributions import Distribution, as_distribution, without_gaps
from mpf_actors.model.random import Random

#: Numbers that take about as long to work through as the tables for some other terms do to make.
_WORK_TO_PLAN = 20_000


class Sensors:
    """The terms of a batch's likelihoods. It lasts as long as who reads whom stays the same."""

    def __init__(self, batch: Batch, terms: Terms, neighbours: Summaries | None = None) -> None:
        self.batch, self.terms, self.neighbours = batch, terms, neighbours
        self.rows = np.searchsorted(batch.ids, terms.filter)
        self.all_owned, self.is_tapered = bool(terms.owned.all()), bool((terms.taper < 1).any())
        self.one_each = self.all_owned and np.array_equal(terms.filter, batch.ids)
        additive = batch.structure.additive or not len(self.rows)
        self.sensing = (Sums if additive else Stacks)(batch, terms, self.rows, neighbours)
        #: The filters that have a term which reads another, whether it has reported or not.
        self.coupled = self.sensing.coupled
        self._last: tuple[Ints, Sensors] | None = None

    def reporting(self, readings: Floats, work: float) -> tuple["Sensors", Floats]:
        """Only the terms that have a reading, with those, if the others take enough `work` each to matter."""
        if is_finite(readings.ravel()):
            return self, readings
        heard = np.flatnonzero(~np.isnan(readings).all(axis=1))
        heard = heard if len(heard) else np.zeros(1, np.int64)  # with none, the methods would count otherwise
        if (len(readings) - len(heard)) * work < _WORK_TO_PLAN:
            return self, readings
        if self._last is None or not np.array_equal(self._last[0], heard):
            some = Sensors(self.batch, self.terms.take(heard), self.neighbours)
            some.coupled, self._last = self.coupled, (heard, some)
        return self._last[1], readings[heard]

    def observe(self, seen: Seen, clock: Clock, random: Random) -> Distribution:
        structure = self.batch.structure
        channels = (structure.channels,) * bool(structure.model.channels)

        def observation(values: Floats, step: Step) -> Distribution:
            return fitting(structure.methods.observation(values, step), (*values.shape[:2], *channels))

        streams = random.fork("observation", seen.call.sensor_streams)
        return seen.call("observation", observation, clock, streams, seen.values.shape[1], seen.values)

    def score(self, seen: Seen, law: Distribution, readings: Floats, clock: Clock, random: Random) -> Floats:
        """The log densities of `(terms, channels)` readings under what `observe` returned; any number if missing."""
        try:
            return self._log_densities(law, readings)
        except Exception as error:

            def again(values: Floats, readings: Floats, step: Step) -> Floats:
                returned = self.batch.structure.methods.observation(values, step)
                return self._log_densities(as_distribution(returned), readings)

            # A distribution cannot be cut into rows, so the failing one is found by making it anew.
            streams = random.fork("observation", seen.call.sensor_streams)
            seen.call("observation", again, clock, streams, seen.values.shape[1], seen.values, readings)
            raise explained(error, seen.call.place("observation", clock, 0)) from error

    def shaped(self, readings: Floats) -> Floats:
        """`(terms, channels)` readings with the axes of what `observation` returns."""
        return readings[:, None] if self.batch.structure.model.channels else readings

    def place(self, clock: Clock, row: int) -> str:
        model = type(self.batch.structure.model).__name__
        return f"{model}.observation failed at step {clock.number}, {self.batch.describe(row)}"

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
        channels, sensors = self.batch.structure.channels, self.terms.sensor % self.batch.structure.single.sensors
        return self.by_filter(sensors[:, None, None] * channels + np.arange(channels), 0)[..., 0]

    def _log_densities(self, law: Distribution, readings: Floats) -> Floats:
        if self.batch.structure.model.channels:
            return law.joint_log_density(self.shaped(readings))
        return law.log_density(readings if is_finite(readings.ravel()) else without_gaps(readings))

    @cached_property
    def _places(self) -> Ints:
        return np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)
