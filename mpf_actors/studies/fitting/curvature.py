"""The slope and the curvature of the log-likelihood at a point, from differences of its terms.

Each term is the density of new readings given the old, so the squares of the terms' slopes add up to the Fisher
information (Berndt, Hall, Hall and Hausman, 1974). Here each slope is taken with two seeds. Their product has no
Monte Carlo noise on average, and their difference measures that noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.studies.fitting.likelihood import Pass, Trial
from mpf_actors.studies.fitting.steps import newton_step

Evaluate = Callable[[Sequence[Trial]], list[Pass]]

#: The length of a difference in standard errors: where the likelihood is smooth, and at least where it is rough.
_SPAN, _ROUGH_SPAN = 1.0, 2.0
#: There it is also this many for each unit by which seeds change the terms, or noise would pass for curvature.
#: But few likelihoods are still quadratic past the widest span.
_SPAN_A_NOISE, _WIDEST_SPAN = 1.5, 6.0
#: On the free scale: the longest difference, and the standard error of what the readings say nothing about.
_LONGEST, VAGUE = 1.0, 3.0
#: How far a difference may be from its intended length, as a factor, before the curvature is taken again.
_SLACK = 6.0
#: The least share of the slopes' information that the bends may leave, and a bend too slight to judge that by.
_LEAST_FIRMNESS, _SLIGHT = 0.1, 0.1
_CHANCE = 4.0  # standard deviations


class Stencil:
    """Directions for differences of the `free` entries, as columns. `reach` has the terms that each can move."""

    def __init__(self, reach: Mask, free: Ints, is_smooth: bool, directions: Floats) -> None:
        self._reach, self.free, self.is_smooth = reach, free, is_smooth
        self.reach, lengths = reach[free], np.abs(directions).max(axis=0)
        self.directions, self.is_cut = directions / np.maximum(lengths / _LONGEST, 1.0), lengths > _LONGEST

    @classmethod
    def guessed(cls, reach: Mask, is_smooth: bool, steps: int) -> "Stencil":
        sizes = (_SPAN if is_smooth else _ROUGH_SPAN) * 2 / np.sqrt(steps * reach.sum(axis=1))
        return cls(reach, np.arange(len(reach)), is_smooth, np.diag(sizes))

    @cached_property
    def groups(self) -> Ints:
        """Directions that move different terms share their passes (Curtis, Powell and Reid, 1974)."""
        groups, taken = np.zeros(len(self.reach), np.int64), np.zeros_like(self.reach)
        for index, moved in enumerate(self.reach):
            groups[index] = np.argmin(taken[: groups.max() + 2, moved].any(axis=1))
            taken[groups[index]] |= moved
        return groups

    def spans(self, centre: Sequence[Pass]) -> Floats:
        """How long each direction should be, given two passes at one point."""
        if self.is_smooth:
            return np.full(len(self.reach), _SPAN)
        noises = np.sqrt(self.reach @ (np.ptp(np.array([each.terms for each in centre]), axis=0) ** 2).sum(axis=0))
        return np.clip(_SPAN_A_NOISE * noises, _ROUGH_SPAN, _WIDEST_SPAN)

    def whitened(self, local: "Curvature", kept: Mask | slice = slice(None)) -> "Stencil":
        """Along the ridges of the likelihood: each entry takes with it the earlier ones that move no other terms."""
        reach, information = self.reach[kept], local.information[kept][:, kept]
        order, directions = np.argsort(reach.sum(axis=1), kind="stable"), np.zeros_like(information)
        shared = reach.astype(np.float32) @ reach.T
        for count, index in enumerate(order, 1):
            some = order[:count][shared[index, order[:count]] == shared.diagonal()[order[:count]]]
            root = np.linalg.cholesky(information[np.ix_(some, some)])
            directions[some, index] = np.linalg.solve(root.T, some == index)
        return Stencil(self._reach, self.free[kept], self.is_smooth, directions * self.spans(local.centre)[kept])

    def moved(self, point: Floats, step: Floats) -> Floats:
        moved = point.copy()
        moved[self.free] += step
        return moved


@dataclass(frozen=True)
class Curvature:
    """Of the stencil's free entries."""

    stencil: Stencil
    #: The passes at the point itself, with this seed and the next.
    centre: list[Pass]
    seed: int
    slope: Floats
    #: Minus the second derivatives.
    information: Floats
    #: The covariance of the slope over sets of readings, and over seeds.
    sampling: Floats
    noise: Floats
    #: Whether the differences were of a fit length, and the entries beside which the model failed.
    is_sound: bool
    is_walled: Mask

    @classmethod
    def at(cls, point: Floats, stencil: Stencil, evaluate: Evaluate, seed: int) -> "Curvature | None":
        """None if the model fails at the point itself."""
        groups, directions = stencil.groups, stencil.directions
        steps = [directions[:, groups == group].sum(axis=1) for group in range(groups.max() + 1)]
        points = [point, *(stencil.moved(point, sign * step) for step in steps for sign in (1, -1))]
        passes = evaluate([Trial(each, seed + other) for other in (0, 1) for each in points])
        halves = passes[: len(points)], passes[len(points) :]
        if any(half[0].error for half in halves):
            return None
        (first, first_bend), (second, second_bend) = (_differences(half, stencil) for half in halves)
        inverse, vague = np.linalg.inv(directions), np.eye(len(directions)) / VAGUE**2

        sizes, axes = np.linalg.eigh(((first.T @ second + second.T @ first) / 2).toarray())
        luck = first - second
        noise = (luck.T @ luck).toarray() / 4
        measured = (axes * np.maximum(sizes, 0.0)) @ axes.T
        # What lies below the noise cannot be told from nothing, and a step by that would have no end.
        products = (axes * np.maximum(sizes, (axes * (noise @ axes)).sum(axis=0))) @ axes.T
        lasting, centre = _persistence(luck, stencil.reach.shape[1]), [half[0] for half in halves]
        # Where the model is wrong, the likelihood may not bend as its slopes imply. Only clear evidence counts.
        bends, implied = -(first_bend + second_bend).sum(axis=0) / 2, products.diagonal()
        doubt = np.sqrt(lasting * ((first_bend - second_bend) ** 2).sum(axis=0))
        bends = np.clip(implied, bends - _CHANCE * doubt, bends + doubt)  # smaller errors need the most
        firmness = np.sqrt(np.maximum((bends + _SLIGHT) / (implied + _SLIGHT), _LEAST_FIRMNESS))
        firmer = np.outer(*[np.maximum(firmness, 1.0)] * 2)
        squares = measured * firmer + directions.T @ vague @ directions
        spans = np.minimum(stencil.spans(centre), np.where(stencil.is_cut, np.sqrt(squares.diagonal()), np.inf))
        lengths = np.sqrt(np.linalg.eigvalsh(squares / np.outer(spans, spans)))
        has_failed = np.array([bool(each.error) for each in passes]).reshape(2, -1)[:, 1:].reshape(2, -1, 2)
        return cls(
            stencil=stencil,
            centre=centre,
            seed=seed,
            slope=inverse.T @ (first + second).sum(axis=0) / 2,
            information=inverse.T @ (products * np.outer(firmness, firmness)) @ inverse + vague,
            sampling=inverse.T @ (products * firmer) @ inverse + vague,
            noise=inverse.T @ noise @ inverse * lasting,
            is_sound=bool(lengths.min() > 1 / _SLACK and lengths.max() < _SLACK),
            is_walled=has_failed.sum(axis=(0, 2))[groups] > 0,
        )

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.information)

    @cached_property
    def step(self) -> Floats:
        return newton_step(self.information, self.slope)

    @property
    def gain(self) -> float:
        """What the whole step promises to add to the log-likelihood."""
        return float(self.slope @ self.inverse @ self.slope) / 2

    @property
    def loss(self) -> float:
        """How far below the maximum Monte Carlo noise leaves that step, on average."""
        return float((self.inverse * self.noise).sum()) / 2

    @property
    def little(self) -> float:
        """A gain or a loss that is of no account among so many entries."""
        return 1 + len(self.slope) / 4

    @property
    def is_noisy(self) -> bool:
        return self.loss > self.little

    @property
    def unevenness(self) -> float:
        """The noise in a comparison with another point, over the same two seeds."""
        first, second = np.array([each.terms for each in self.centre]).sum(axis=1)
        return 0.0 if self.stencil.is_smooth else float(np.linalg.norm(first - second)) / 2**0.5

    def variances(self, slope_covariance: Floats) -> Floats:
        """Of the point that the step leads to."""
        return ((self.inverse @ slope_covariance) * self.inverse).sum(axis=1)


def _persistence(noise: sparse.csc_array, components: int) -> float:
    """How many times the variance of a filter's sum exceeds that of its terms, where it clearly does.

    Luck lasts if part of the state changes slowly, as the number of the susceptible does.
    """
    by_filter = sparse.kron(sparse.eye_array(components), np.ones((1, noise.shape[0] // components)), format="csr")
    apart, together = by_filter @ noise**2, (by_filter @ noise) ** 2
    is_clear = together.sum() - apart.sum() > _CHANCE * np.sqrt(2 * (apart**2).sum())
    return float(together.sum() / apart.sum()) if is_clear else 1.0


def _differences(passes: Sequence[Pass], stencil: Stencil) -> tuple[sparse.csc_array, sparse.csc_array]:
    """`(terms, directions)` first and second differences of one seed's passes. A failed side mirrors the other."""
    centre, slopes, bends = passes[0].terms, [], []
    assert centre is not None
    for ahead, behind in zip(passes[1::2], passes[2::2], strict=True):
        rises = [sign * (side.terms - centre) for sign, side in ((1, ahead), (-1, behind)) if side.terms is not None]
        slopes.append(np.mean(rises or np.zeros((1, *centre.shape)), axis=0))
        bends.append(rises[0] - rises[1] if len(rises) == 2 else -(slopes[-1] ** 2))
    directions, filters = np.nonzero(stencil.reach)
    terms = (filters[:, None] * len(centre) + np.arange(len(centre))).ravel()
    places, shape = (terms, directions.repeat(len(centre))), (centre.size, len(stencil.reach))
    first, second = (np.array(each)[stencil.groups[directions], :, filters].ravel() for each in (slopes, bends))
    return sparse.csc_array((first, places), shape), sparse.csc_array((second, places), shape)
