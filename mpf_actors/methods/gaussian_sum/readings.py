"""A step's readings as a function of each filter's own state, padded to the most that any filter has."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.filters.batch import NO_DRAWS
from mpf_actors.filters.calls import arguments
from mpf_actors.filters.circle import WIDE, agreeing, shortest
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.terms import Contributors, Seen, Sums
from mpf_actors.methods.gaussian_sum.derivatives import Slopes, declared, differences
from mpf_actors.methods.gaussian_sum.laws import Group, angles_of
from mpf_actors.methods.gaussian_sum.matrices import outer
from mpf_actors.methods.gaussian_sum.response import Noise, Response, has_one_component_each
from mpf_actors.model.linear_algebra import root


class Readings(Response):
    name = "observation"

    def __init__(self, evidence: Evidence, by_label: bool, numerical: Collection[str] = ()) -> None:
        super().__init__(evidence.batch, evidence.clock, by_label, numerical)
        sensors, structure = evidence.sensors, evidence.batch.structure
        self.evidence, self.draws = evidence, evidence.foreign.shape[1]
        self._rows, self._channels = sensors.rows, (structure.channels,) * bool(structure.model.channels)
        places, channels = np.arange(len(self._rows)) - np.searchsorted(self._rows, self._rows), structure.channels
        self._outputs = places[:, None] * channels + np.arange(channels)
        self.values = self._by_filter(evidence.readings.reshape(-1, channels), np.nan)
        self.indices = self._by_filter(sensors.terms.sensor[:, None] * channels + np.arange(channels), 0)
        self.present, self.angles = ~np.isnan(self.values), np.zeros(self.values.shape, bool)
        #: The readings that count in each filter's predictive likelihood. They come before the others.
        self.owned: Mask = self._by_filter(sensors.terms.owned[:, None], False) & self.present
        one_each = not (structure.additive or structure.stacked) and structure.sensors == structure.components
        self.alone = structure.sensors == 1 or (one_each and has_one_component_each(self.batch))
        self._terms: list[Ints] = []

    def groups(self, points: Floats) -> list[Group]:
        predicted, groups = self.evidence.predict(np.ascontiguousarray(points)), []
        self._terms = [seen.terms for seen, _ in predicted]
        for seen, law in predicted:
            outputs, shape = self._outputs[seen.terms], (*seen.values.shape[:2], *self._channels)
            self.angles[seen.call.rows[:, None], outputs] = angles_of(law, outputs.shape[1])
            groups.append(Group(seen.call, outputs, law, shape, (seen.values,)))
        return groups

    def residuals(self, means: Floats) -> Floats:
        """The readings less some `(filters, ..., readings)` means; zero where one is missing."""
        spread = (slice(None), *(None,) * (means.ndim - 2))
        return np.where(self.present[spread], shortest(self.values[spread] - means, self.angles[spread]), 0.0)

    def is_ambiguous(self, spreads: Floats) -> Mask:
        """`(filters, gaussians, readings)`: the angles that are read while some angle of the state is wide."""
        is_wide = (spreads * self.batch.angles[:, None] > WIDE).any(axis=2, keepdims=True)
        return is_wide & (self.angles & self.present)[:, None]

    def agreeing(self, residuals: Floats, slopes: Floats, noise: Floats, spreads: Floats) -> Floats:
        """`(filters, gaussians, labels, readings)` residuals, with the ambiguous ones going one way round."""
        ambiguous, size = np.broadcast_to(self.is_ambiguous(spreads)[:, :, None], residuals.shape), residuals.shape[-1]
        if not ambiguous.any():
            return residuals
        lowers = root(outer(slopes) + outer(noise)).reshape(-1, size, size)
        return agreeing(plain(residuals).reshape(-1, size), lowers, ambiguous.reshape(-1, size).copy()).reshape(
            residuals.shape
        )

    def noise(self, points: Floats) -> Noise:
        """A missing reading gets unit noise of its own, and so tells nothing."""
        shares, means, covariances = super().noise(points)
        if self.evidence.marginalised is not None:
            columns = self.evidence.marginalised[1].reshape(len(self._rows), -1, self._outputs.shape[1])
            covariances += outer(self._by_filter(columns.mT, 0.0))[:, None, None]
        if not self.present.all():
            both = self.present[:, :, None] & self.present[:, None, :]
            covariances = np.where(both[:, None, None], covariances, np.eye(both.shape[1]))
        return Noise(shares, means, covariances)

    def noise_root(self, covariances: Floats) -> Floats:
        lower = root(covariances)
        pivots = np.diagonal(lower, axis1=-2, axis2=-1)
        self.require_finite(np.where(pivots > 0, 0.0, np.nan), "the covariance of its noise is not positive definite")
        return lower

    def slopes(self, groups: list[Group], points: Floats, spreads: Floats, labels: Ints) -> list[Slopes]:
        sensing = self.evidence.sensors.sensing
        # How many inputs each filter has varied, at most, to differentiate numerically.
        varied = np.zeros(len(points), np.int64)
        if isinstance(sensing, Sums):
            parts = self._through_sums(sensing, groups[0], points, spreads, labels, varied) if groups else []
        else:
            views = sensing.see(spreads, np.zeros_like(self.evidence.foreign), self.clock, self.evidence.random)
            parts = [
                Slopes(self._by_seen(group, view, labels, varied), group.call.rows, group.outputs, sources)
                for group, view, sources in zip(groups, views, self._sources, strict=True)
            ]
        draws = np.where(self.evidence.sensors.coupled, self.draws, 1)
        self.evidence.evaluations += 2 * points.shape[1] * int(varied @ draws)
        return parts

    @cached_property
    def _is_read(self) -> Mask:
        """For each term, and last for the padding of tables of terms."""
        return np.append(~np.isnan(self.evidence.readings).all(axis=1), False)

    @cached_property
    def _sources(self) -> list[Ints]:
        """For each call of `observation`, where its arguments come from."""
        sensors = self.evidence.sensors
        reads = sensors.terms.reads
        stacks = [(self._rows[terms], reads.table(terms, reads.lengths[terms[0]])) for terms in self._terms]
        return [self.batch.sources(*stack, sensors.neighbours).reshape(len(stack[0]), -1) for stack in stacks]

    def _by_seen(self, group: Group, spreads: Seen, labels: Ints, varied: Ints) -> Floats:
        """Derivatives of the readings by the first argument of `observation`."""
        (seen,), random = group.given, self.evidence.random
        if jacobian := self.jacobian_method("observation"):
            streams = random.fork("observation", group.call.sensor_streams)
            stated = group.call("observation_jacobian", jacobian, self.clock, streams, seen.shape[1], seen)
            return self.over_draws(declared(stated, group.shape, seen))

        def observe(moved: Floats) -> Floats:
            law = self.evidence.sensors.observe(spreads._replace(values=moved), self.clock, random)
            return self.picked(law, (*moved.shape[:2], *self._channels), labels)

        slopes = differences(observe, seen, spreads.values, angles_of(group.law, group.outputs.shape[1]))
        np.maximum.at(varied, group.call.rows[self._is_read[spreads.terms]], slopes.shape[-1])
        return self.over_draws(slopes)

    def _through_sums(
        self, sums: Sums, group: Group, points: Floats, spreads: Floats, labels: Ints, varied: Ints
    ) -> list[Slopes]:
        """The chain rule: each reading by its total, times the total by each of the filter's components."""
        variances = np.zeros((len(self._rows), points.shape[1], self._outputs.shape[1]))
        inner = []
        for contributors in sums.own:
            slopes, scales = self._by_component(contributors, points, spreads, varied)
            pairs = np.nonzero(contributors.terms >= 0)
            terms, slopes = contributors.terms[pairs], slopes[pairs]
            np.add.at(variances, terms, (slopes**2 @ scales[pairs[0], 0, :, :, None] ** 2)[..., 0])
            inner.append((terms, slopes, contributors.sources[pairs[0], :, 0]))
        totals = Seen(group.call, self._terms[0], np.repeat(np.sqrt(variances), self.draws, axis=1))
        by_total = self._by_seen(group, totals, labels, varied)
        return [
            Slopes(by_total[terms] @ slopes, self._rows[terms], self._outputs[terms], sources)
            for terms, slopes, sources in inner
        ]

    def _by_component(self, group: Contributors, points: Floats, spreads: Floats, varied: Ints) -> tuple[Floats, ...]:
        """`(components, sensors, points, channels, size)` derivatives of contributions, and the states' spreads."""
        structure = self.batch.structure
        states = arguments(points, 1, NO_DRAWS, group.sources, structure.is_vector, stack=False)[:, None]
        scales = arguments(spreads, 1, NO_DRAWS, group.sources, vector=True, stack=False)[:, None]
        streams = self.evidence.random.fork("contribution", group.call.component_streams)
        if jacobian := self.jacobian_method("contribution"):
            stated = group.call("contribution_jacobian", jacobian, self.clock, streams, points.shape[1], states)
            return declared(stated, (*group.terms.shape, points.shape[1], *self._channels), states, axis=2), scales

        def contribute(moved: Floats) -> Floats:
            shape = (*group.terms.shape, moved.shape[2])
            added = group.call("contribution", structure.methods.contribution, self.clock, streams, shape[2], moved)
            return np.broadcast_to(added, (*shape, *self._channels)).reshape(*shape, -1)

        np.maximum.at(varied, group.call.rows[self._is_read[group.terms].any(axis=1)], scales.shape[-1])
        return differences(contribute, states, scales, np.zeros((), bool), axis=2), scales

    def _by_filter(self, values: np.ndarray, fill: float) -> np.ndarray:
        """`(terms, channels, ...)` values as `(filters, readings, ...)`."""
        padded = np.full((len(self.batch.ids), self._outputs.max(initial=0) + 1, *values.shape[2:]), fill)
        padded[self._rows[:, None], self._outputs] = values
        return padded
