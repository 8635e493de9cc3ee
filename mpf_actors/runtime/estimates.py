"""What filters report after a step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, Parts
from mpf_actors.exchange.links import Mail
from mpf_actors.filters.kernels import tabulated
from mpf_actors.model.elementary import kernel


class Totals(NamedTuple):
    """Over all filters."""

    least_ess: float
    mean_ess: float
    log_likelihood: float
    evaluations: int


class Estimates(NamedTuple):
    """Of some filters in order of id. Two arrays hold them all, since each array costs time on the wire."""

    #: `(coordinates, 1 + lag, 2)` means and standard deviations of the state now, one step back, and so on.
    moments: Floats
    #: `(filters, 6)`: the effective sample size, the log-likelihood and its evaluations, whether every weight was
    #: zero, and how many readings were tested against the prediction and fell outside it.
    figures: Floats

    @classmethod
    def of(cls, cloud: Any, angles: Mask, lag: int) -> "Estimates":
        """Of a batch's cloud, which has a `past` if there is a lag. Figures after the first are left at zero."""
        moments, figures = tabulated(cloud.particles, cloud.weights, angles, 6)
        if lag:
            earlier = tabulated(cloud.past, cloud.weights, np.tile(angles, lag), 1)[0].reshape(len(angles), lag, -1, 2)
            moments = np.concatenate([moments, earlier.swapaxes(1, 2).reshape(-1, lag, 2)], axis=1)
        return cls(moments, figures)

    @classmethod
    def joined(cls, parts: Sequence["Estimates"], coordinates: Parts, filters: Parts) -> "Estimates":
        moments, figures = zip(*parts, strict=True)
        return cls(coordinates.joined(moments), filters.joined(figures))

    @property
    def mean(self) -> Floats:
        return self.moments[:, 0, 0]

    @property
    def std(self) -> Floats:
        return self.moments[:, 0, 1]

    @property
    def effective_sample_size(self) -> Floats:
        return self.figures[:, 0]

    def totals(self) -> Totals:
        return Totals(*_totals(self.figures))


class Report(NamedTuple):
    """What a batch, or a host, has to say after a step."""

    estimates: Estimates
    #: The next filtering summaries.
    mail: list[Mail]
    #: If they were asked for, each batch's ids and covariances.
    covariances: list[tuple[Ints, Floats]]


@kernel
def _totals(figures: Floats) -> tuple[float, float, float, int]:
    sizes = figures[:, 0]
    return sizes.min(), sizes.mean(), figures[:, 1].sum(), int(figures[:, 2].sum())
