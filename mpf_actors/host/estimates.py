"""What filters report after a step."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Mask, Parts
from mpf_actors.filters.batch import Batch
from mpf_actors.filters.kernels import effective_sizes, tabulated
from mpf_actors.host import spreads
from mpf_actors.methods.base import Belief, Update
from mpf_actors.methods.collapse import thin_rows, widen
from mpf_actors.methods.ensemble import ParticlePaths

_NO_TERMS: Floats = np.zeros(0)


class Estimates(NamedTuple):
    """Of some filters in order of id. What is nearly always zero is None then, as a wide state has millions of each."""

    #: `(coordinates, 1 + lag, 2)` means and standard deviations of the state now, one step back, and so on.
    moments: Floats
    effective_sample_size: Floats
    #: Terms that add up to it: one for each filter, unless they are `folded`.
    log_likelihood: Floats = _NO_TERMS
    #: Of the likelihood, by all filters together.
    evaluations: int = 0
    #: The filters whose every weight was zero, and those that lost all their spread to a single particle.
    zero_weights: Mask | None = None
    collapsed: Mask | None = None
    #: `(filters, 3)`: how many readings were tested against the prediction, how many of those fell outside it, and by
    #: how many whole margins the furthest did.
    tests: np.ndarray | None = None
    #: Those of `spreads`, by coordinate. They are for whoever runs the experiment, and no message carries them.
    covariances: Floats | None = None
    quantiles: Floats | None = None

    @classmethod
    def of(cls, cloud: Belief, angles: Mask, lag: int) -> "Estimates":
        """Of a batch's cloud as it stands."""
        return cls(_moments(cloud, angles, lag), effective_sizes(cloud.weights))

    @classmethod
    def after(
        cls, update: Update, batch: Batch, lag: int, levels: Sequence[float], evaluations: int, tests: np.ndarray | None
    ) -> tuple["Estimates", Floats]:
        """With the posterior's own moments, which are narrower where the weight sat on about one particle."""
        _, posterior, log_likelihood, zero_weights, weighing = update
        moments = own = _moments(posterior, batch.angles, lag)
        sizes = weighing.sizes if weighing and weighing.sizes is not None else effective_sizes(posterior.weights)
        covariances = spreads.within_components(posterior, batch) if batch.structure.widest > 1 else None
        quantiles, collapsed = None, None
        if levels:
            quantiles = spreads.quantiles(posterior, own[:, 0, 0].reshape(batch.angles.shape), batch.angles, levels)
        if weighing and len(rows := thin_rows(sizes)):
            moments, collapsed = own.copy(), np.zeros(len(sizes), bool)
            collapsed[rows] = widen(weighing.particles, weighing.log_factors, rows, batch.angles, moments)
            collapsed = collapsed if collapsed.any() else None
            if quantiles is not None:  # of a normal distribution, as no more is known
                wider, scores = moments[:, 0, 1] > own[:, 0, 1], [NormalDist().inv_cdf(level) for level in levels]
                quantiles[wider] = moments[wider, 0, :1] + moments[wider, 0, 1:] * scores
        ruled_out = zero_weights if isinstance(zero_weights, np.ndarray) and zero_weights.any() else None
        return cls(
            moments, sizes, log_likelihood, evaluations, ruled_out, collapsed, tests, covariances, quantiles
        ), own

    @classmethod
    def joined(cls, parts: Sequence["Estimates"], coordinates: Parts, filters: Parts, folded: bool) -> "Estimates":
        if len(parts) == 1 and coordinates.is_in_order:
            return parts[0]
        moments, sizes, terms, evaluations, *by_filter, covariances, quantiles = zip(*parts, strict=True)
        zero_weights, collapsed, tests = (filters.joined_or_none(each) for each in by_filter)
        return cls(
            coordinates.joined(moments),
            filters.joined(sizes),
            np.sum(terms, axis=0) if folded or not len(terms[0]) else filters.joined(terms),
            sum(evaluations),
            zero_weights,
            collapsed,
            tests,
            coordinates.joined_or_none(covariances),
            coordinates.joined_or_none(quantiles),
        )

    def folded(self) -> "Estimates":
        """With the log-likelihood as a coarse and a fine sum. Neither rounds, so placement cannot change the total."""
        coarse = np.rint(self.log_likelihood * 2**8) / 2**8
        fine = np.rint(np.nan_to_num(self.log_likelihood - coarse) * 2**38) / 2**38
        return self._replace(log_likelihood=np.array([coarse.sum(), fine.sum()]))

    def shifted(self, offsets: Floats) -> "Estimates":
        """The same with something added to each coordinate."""
        moments = self.moments + np.column_stack([offsets, np.zeros_like(offsets)])[:, None]
        quantiles = None if self.quantiles is None else self.quantiles + offsets[:, None]
        return self._replace(moments=moments, quantiles=quantiles)

    @property
    def mean(self) -> Floats:
        return self.moments[..., 0, 0]

    @property
    def std(self) -> Floats:
        return self.moments[..., 0, 1]


def _moments(cloud: Belief, angles: Mask, lag: int) -> Floats:
    moments = tabulated(cloud.particles, cloud.weights, angles)
    if lag and isinstance(cloud, ParticlePaths):
        earlier = tabulated(cloud.past, cloud.weights, np.tile(angles, lag)).reshape(len(angles), lag, -1, 2)
        moments = np.concatenate([moments, earlier.swapaxes(1, 2).reshape(-1, lag, 2)], axis=1)
    return moments
