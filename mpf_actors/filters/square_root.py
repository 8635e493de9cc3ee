"""A square-root Gaussian update of each subspace's particles: the ensemble transform of Hunt et al. (2007)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mpf_actors.arrays import Floats, plain
from mpf_actors.errors import InputError, ModelError
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.filters.dynamics import Dynamics, Motion
from mpf_actors.filters.ensemble import EnsembleMethod, Trail, centred, spread_out
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.method import Update
from mpf_actors.filters.simulation import all_sensors
from mpf_actors.model.distributions import Independent
from mpf_actors.model.linear_algebra import conditional_log_densities, low_rank_log_density
from mpf_actors.model.normal import Normal
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure


@dataclass(frozen=True, kw_only=True)
class SquareRoot(EnsembleMethod):
    """Particles keep even weights and move instead, by the least that gives the Kalman mean and covariance."""

    pairs_draws: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.children > 1 or np.min(self.particles) < 2:
            raise InputError('filter.method: "square_root" needs filter.children = 1 and at least two particles')

    def objection(self, structure: Structure, clock: Clock) -> str | None:
        batch, random = Batch.whole(structure), Random(0)
        states = Dynamics(batch).prior(3, clock, random)
        readings = np.zeros((structure.sensors, structure.channels))
        evidence = Evidence(all_sensors(batch, states[0, 0]), readings, clock, random, 1, closed_form=False)
        laws = [part for _, law in evidence.predict(states) for part in _parts(law)]
        if not all(isinstance(law, Normal) for law in laws):
            return "it needs readings with normal noise"
        if all(np.ndim(law.mean) < 2 or np.shape(law.mean)[1] == 1 for law in laws):
            return "it needs readings whose mean depends on the state"
        return None

    def predict(self, belief: Trail, motion: Motion, random: Random) -> Trail:
        return belief.followed_by(motion.propagate(belief.particles))

    def update(self, prediction: Trail, evidence: Evidence, random: Random) -> Update:
        filters, _, dimension = prediction.particles.shape
        posterior = prediction
        log_likelihood: Floats = np.zeros(filters)
        if len(evidence.readings):
            residuals, log_likelihood = _whitened(prediction.particles, evidence)
            states = np.concatenate([prediction.particles, prediction.past], axis=2)
            angles = np.tile(evidence.batch.angles, 1 + self.lag)
            states = states + _shifts(residuals, centred(states, prediction.weights, angles)[1])
            posterior = Trail(plain(states[:, :, :dimension]), prediction.weights, plain(states[:, :, dimension:]))
        belief = spread_out(posterior, evidence.batch.angles, self.jitter, self.inflation, random)
        return Update(belief, posterior, log_likelihood)


def _shifts(residuals: Floats, deviations: Floats) -> Floats:
    """How far each particle moves, given `(filters, readings, particles)` residuals of unit noise.

    With Y the predicted readings' deviations over the root of their number, the mean moves by
    Yᵀ(I + YYᵀ)⁻¹ times the mean residual, and deviations shrink by (I + YᵀY)^-½. Both come from the
    eigenvectors of whichever of YYᵀ and YᵀY is the smaller.
    """
    _, readings, count = residuals.shape
    innovation = residuals.mean(axis=2, keepdims=True)
    spread = (innovation - residuals) / np.sqrt(count - 1)
    if readings < count:
        values, vectors = np.linalg.eigh(spread @ spread.transpose(0, 2, 1))
        directions, along = spread.transpose(0, 2, 1) @ vectors, vectors.transpose(0, 2, 1) @ innovation
        roots = np.sqrt(1 + np.maximum(values, 0))[:, :, None]
        shrinking = -1 / (roots * (1 + roots))
    else:
        values, directions = np.linalg.eigh(spread.transpose(0, 2, 1) @ spread)
        along = directions.transpose(0, 2, 1) @ (spread.transpose(0, 2, 1) @ innovation)
        roots = np.sqrt(1 + np.maximum(values, 0))[:, :, None]
        shrinking = 1 / roots - 1
    projected = directions.transpose(0, 2, 1) @ deviations
    return directions @ (shrinking * projected) + (along / roots**2).transpose(0, 2, 1) @ projected / np.sqrt(count - 1)


def _whitened(particles: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
    """Tapered residuals of unit noise, zero where a reading is missing, and each filter's log-likelihood."""
    sensors, present = evidence.sensors, ~np.isnan(evidence.readings)[:, None]
    residuals, stds, correlated = _residuals(particles, evidence)
    scaled = sensors.by_filter(np.where(present, residuals / stds, np.nan), np.nan)
    noise = correlated.correlations(sensors.columns()) if correlated else None

    # The owned readings come first, and only they count towards the likelihood.
    owned = sensors.by_filter(np.broadcast_to(sensors.terms.owned[:, None, None], stds.shape), 0.0)
    first = max(int(owned.sum(axis=1).max()), 1)
    counted = np.where(owned[:, :first], scaled[:, :first], np.nan)
    innovation = counted.mean(axis=2, keepdims=True)
    spread = np.nan_to_num(counted - innovation) / np.sqrt(particles.shape[1] - 1)
    if noise is None:
        densities = low_rank_log_density(np.nan_to_num(innovation), 1.0 - np.isnan(innovation), spread)[:, 0]
    else:
        densities = conditional_log_densities(innovation, spread @ spread.mT + noise[:, :first, :first]).sum(
            axis=(1, 2)
        )
    log_stds = sensors.by_filter(np.where(present, np.log(stds), 0.0), 0.0) * owned
    log_likelihood = densities - log_stds.sum(axis=(1, 2))

    missing = np.isnan(scaled[:, :, :1])
    tapers = sensors.by_filter(np.broadcast_to(np.sqrt(sensors.terms.taper)[:, None, None], stds.shape), 0.0)
    scaled = np.where(missing, 0.0, scaled * tapers)
    if noise is not None:
        noise = np.where(missing | missing.transpose(0, 2, 1), np.eye(noise.shape[1]), noise)
        scaled = np.linalg.solve(np.linalg.cholesky(noise), scaled)
    return scaled, log_likelihood


def _residuals(particles: Floats, evidence: Evidence) -> tuple[Floats, Floats, Normal | None]:
    """`(terms, particles, channels)` readings less predictions, their noise, and a law that correlates it."""
    terms, channels = evidence.readings.shape
    residuals, stds, correlated = np.empty((terms, particles.shape[1], channels)), np.empty((terms, 1, channels)), None
    for seen, law in evidence.predict(particles):
        readings = np.nan_to_num(evidence.readings[seen.terms, None])
        for index, part in enumerate(_parts(law)):
            if not isinstance(part, Normal):
                place = seen.call.place("observation", evidence.clock, 0)
                raise ModelError(f"{place}: this method needs normal noise, not {type(part).__name__}")
            is_vector = bool(evidence.batch.structure.model.channels) and not isinstance(law, Independent)
            channel = slice(None) if is_vector else index
            shape = (len(readings), particles.shape[1], *(channels,) * is_vector)
            residuals[seen.terms, :, channel] = part.residual(readings[:, :, channel])
            stds[seen.terms, :, channel] = np.sqrt(
                np.broadcast_to(np.square(part.std), shape).mean(axis=1, keepdims=True)
            )
            correlated = correlated if part.correlation is None else part
        seen.call.require_finite("observation", evidence.clock, residuals[seen.terms] / stds[seen.terms])
    return residuals, stds, correlated


def _parts(law: Any) -> tuple[Any, ...]:
    return law.elements if isinstance(law, Independent) else (law,)
