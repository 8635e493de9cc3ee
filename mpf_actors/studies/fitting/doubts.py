"""The standard errors of a fit, and the reasons not to trust it, each with its remedy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Mask
from mpf_actors.outputs.fit import Profile
from mpf_actors.studies.fitting.curvature import VAGUE
from mpf_actors.studies.fitting.likelihood import Pass
from mpf_actors.studies.fitting.scoring import Top
from mpf_actors.studies.fitting.unknowns import Unknowns

Doubt = tuple[str, str]

#: An entry is tangled with others if its variance is this many times what it would be were those known.
_TANGLED = 100.0
#: On the free scale: a standard error so near `VAGUE` that the readings have next to no part in it.
_LOST = 0.45 * VAGUE
_MOST_NAMED = 6
NOT_ITERATED = (
    "iterated filtering could not be used, so the fit is slower, and needs a better start. It gives each particle its "
    "own parameters, and the model may then only index them and compute with them entry by entry. Here {}"
)


class Errors(NamedTuple):
    """Of each entry, in its own units."""

    standard: Floats
    monte_carlo: Floats
    is_on_bound: Mask
    is_unknown: Mask
    #: Whether the partition clearly moves it by more than what its standard error would otherwise be.
    is_biased: Mask

    @classmethod
    def of(cls, top: Top, unknowns: Unknowns) -> "Errors":
        if (local := top.curvature) is None or (scan := top.scan) is None:
            return cls(*np.full((2, len(unknowns)), np.nan), *np.zeros((3, len(unknowns)), bool))
        slopes, noise = np.abs(unknowns.slopes(top.point)), top.noise
        variances, together = local.variances(local.sampling) + noise, local.inverse.diagonal()
        is_open = scan.is_weak & np.isinf(scan.falls)  # downwards and upwards
        is_on_bound = np.logical_or(*is_open & ~is_open[::-1] & np.isfinite([unknowns.low, unknowns.high]))
        is_on_ridge = ~scan.is_weak & (together > _LOST**2)
        is_lost = is_on_ridge | (is_open.any(axis=0) & ~is_on_bound)
        is_unknown = is_lost | (~is_on_bound & (together * local.information.diagonal() > _TANGLED))
        is_biased = np.zeros_like(is_lost)
        if bias := top.bias:
            by_chance = bias.noise * (2 + np.log(len(noise)) / 2)  # more entries have more chances
            is_biased = ~is_on_bound & ~is_lost & (bias.size - by_chance > np.sqrt(variances))
            variances = variances + np.maximum(bias.size**2 - 2 * bias.noise**2, 0.0)
        standard = np.where(is_on_bound, np.nan, np.where(is_lost, np.inf, slopes * np.sqrt(variances)))
        monte_carlo = np.where(np.isfinite(standard), slopes * np.sqrt(noise), np.nan)
        return cls(standard, monte_carlo, is_on_bound, is_unknown, is_biased)


def doubts(top: Top, errors: Errors, unknowns: Unknowns, fresh: Sequence[Pass]) -> Iterator[Doubt]:
    local = top.curvature
    if not top.is_settled:
        yield "unsettled", (
            "the fit has not settled: the log-likelihood was still rising, or was too noisy to tell. Fit again from "
            "the fitted values with more filter.particles or passes, or from other values, or with several starts."
        )  # fmt: skip
    if errors.is_on_bound.any():
        yield "on_bound", (
            f"a bound fits as well as the estimate of {_named(unknowns, errors.is_on_bound)}, so a standard error has "
            "no meaning. Widen the bounds if the model allows, or fix the value there. A profile gives an interval."
        )  # fmt: skip
    if errors.is_unknown.any() and top.is_settled:
        problem = "cannot tell {} apart" if errors.is_unknown.sum() > 1 else "say next to nothing of {}"
        yield "unidentified", (
            f"the readings {problem.format(_named(unknowns, errors.is_unknown))}: other values fit as well. Leave "
            "one out of the estimate, and give it a value that is known otherwise. If the runs' effective sample sizes "
            "are small, first raise filter.particles."
        )  # fmt: skip
    if local and local.is_walled.any():
        yield "model_fails", (
            f"the model fails close to the fitted {_named(unknowns, local.is_walled)}, which may have held the fit "
            "back. Set the bounds to where the model works."
        )  # fmt: skip
    if (is_noisy := errors.monte_carlo > errors.standard / 2**0.5).any():
        yield "noisy", (
            f"Monte Carlo noise makes up most of the standard error of {_named(unknowns, is_noisy)}. "
            "Raise filter.particles."
        )  # fmt: skip
    elif local and local.is_noisy:
        yield "noisy", "the log-likelihood is so noisy that the standard errors are rough. Raise filter.particles."
    if any(each.shares_sensors for each in fresh):
        yield "partition_bias", (
            "sensors span filters, so the likelihood is a product of the filters' own, and its maximum may be biased. "
            'Put the components that a sensor reads in one block, with partition.groups or block_size = "all". For a '
            'large block, choose filter.method = "gaussian_sum" or "square_root".'
        )  # fmt: skip
    if top.bias and errors.is_biased.any():
        yield "partition_bias", (
            f"the partition biases the likelihood, and that is most of the standard error of "
            f"{_named(unknowns, errors.is_biased)}. Fit again with partition.block_size = {2 * top.bias.block_size} "
            "or more, and more particles."
        )  # fmt: skip
    if impossible := max(each.impossible for each in fresh):
        yield "zero_weights", (
            f"at the fitted values, a filter ruled its readings out at up to {impossible:,} steps. Start from "
            "values that allow them, give the observation heavier tails, or set impossible readings aside with "
            "observations.valid_range."
        )  # fmt: skip


def profile_doubt(profiles: Mapping[str, Profile], top: Top, unknowns: Unknowns) -> str:
    """A profile refits the other entries, and so may come upon a higher top."""
    for label, profile in profiles.items():
        if not profile.interval[0] <= unknowns.values(top.point)[unknowns.index(label)] <= profile.interval[1]:
            best = profile.values[profile.log_likelihood.argmax()]
            return f"the profile of {label} is clearly higher at {best:.4g} than at the estimate. Fit again from there."
    return ""


def _named(unknowns: Unknowns, some: Mask) -> str:
    labels = [unknowns.labels[index] for index in np.flatnonzero(some)]
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED - 1 :] = [f"{len(labels) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))
