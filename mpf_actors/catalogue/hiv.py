"""The HIV infection model of Zand, Taherkhani and Safabakhsh, "Exponential natural particle filter".

    dT/dt = s - d T - β(t) T v        dT*/dt = β(t) T v - ξ T*        dv/dt = k T* - c v

The readings are T + T* and v. Time is in days.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

import mpf_actors as mpf
from mpf_actors.model.compiling import cached

_MOST_DAYS = 3000


@dataclass(frozen=True)
class LogNormal(mpf.Distribution):
    """A median times the exponential of normal noise, which keeps a concentration positive."""

    median: Any
    spread: float

    def sample(self, random: Any, shape: tuple[int, ...]) -> np.ndarray:
        return self.median * np.exp(self.spread * random.normal(*shape[1:]))

    def log_density(self, value: np.ndarray) -> np.ndarray:
        positive = np.where(value > 0, value, 1.0)
        scaled = np.log(positive / self.median) / self.spread
        return np.where(value > 0, -(scaled**2) / 2 - np.log(positive * self.spread * math.sqrt(2 * math.pi)), -np.inf)


class Hiv(mpf.Model):
    """The rates and the readings' noise are the paper's. It leaves the input's shape, the start and the rest open."""

    #: The paper's s, d, ξ, k and c.
    supply: mpf.Positive = 368.94
    healthy_death: mpf.Positive = 0.46
    infected_death: mpf.Positive = 2.16
    production: mpf.Positive = 1317.4
    clearance: mpf.Positive = 3.6
    #: β while the input is off, and while it is on: the first `pulse` days of every `period`.
    infectivity: mpf.NonNegative = 7.26e-6
    pulse_infectivity: mpf.NonNegative = 3.63e-4
    period: mpf.Positive = 25.0
    pulse: mpf.NonNegative = 12.5
    #: The median of T, T* and v at day zero, and the standard deviation of their logarithms.
    start: tuple[mpf.Positive, mpf.Positive, mpf.Positive] = (800.0, 10.0, 3600.0)
    start_spread: mpf.Positive = 0.1
    #: The standard deviation that a day adds to the logarithm of each state.
    process_noise: mpf.Positive = 0.05
    #: Standard deviations of the two readings.
    cell_noise: mpf.Positive = math.sqrt(0.05)
    virus_noise: mpf.Positive = 1.0

    def setup(self) -> None:
        self.state, self.channels = ("healthy", "infected", "virus"), ("cells", "virus")

    def prior(self) -> LogNormal:
        return LogNormal(np.array(self.start), self.start_spread)

    def transition(self, own: np.ndarray, parents: np.ndarray, step: mpf.Step) -> LogNormal:
        if step.dt > _MOST_DAYS:
            raise ValueError(f"rows are {step.dt:g} days apart. Dates count in seconds, so give days since day zero")
        states = np.array(own, float, order="C").reshape(-1, 3)
        for begin, end in pairwise(self._switches(step.time - step.dt, step.time)):
            is_on = (begin + end) / 2 % self.period < self.pulse
            infectivity = self.pulse_infectivity if is_on else self.infectivity
            rates = self.supply, self.healthy_death, infectivity, self.infected_death, self.production, self.clearance
            _integrate(states, end - begin, np.array(rates))
        return LogNormal(states.reshape(own.shape), self.process_noise * math.sqrt(step.dt))

    def observation(self, own: np.ndarray, step: mpf.Step) -> tuple[mpf.Normal, mpf.Normal]:
        return mpf.Normal(own[..., 0] + own[..., 1], self.cell_noise), mpf.Normal(own[..., 2], self.virus_noise)

    def _switches(self, begin: float, end: float) -> list[float]:
        """Both ends of a stretch of time, and the moments between them at which the input changes."""
        cycles = range(math.floor(begin / self.period), math.ceil(end / self.period))
        moments = {cycle * self.period + offset for cycle in cycles for offset in (0.0, self.pulse)}
        return [begin, *sorted(moment for moment in moments if begin < moment < end), end]


@cached()
def _slopes(healthy: float, infected: float, virus: float, rates: np.ndarray) -> tuple[float, float, float]:
    supply, healthy_death, infectivity, infected_death, production, clearance = rates
    infections = infectivity * healthy * virus
    return (
        supply - healthy_death * healthy - infections,
        infections - infected_death * infected,
        production * infected - clearance * virus,
    )


@cached()
def _integrate(states: np.ndarray, days: float, rates: np.ndarray) -> None:
    """Runge–Kutta in place. Each row shortens its steps by itself, as a high virus load makes the system stiff."""
    for state in states:
        left = days
        while left > 0:
            healthy, infected, virus = state
            fastest = rates[1] + rates[3] + rates[5] + rates[2] * virus + math.sqrt(rates[2] * rates[4] * abs(healthy))
            stride = min(left, max(1e-5, 0.5 / fastest))
            half = stride / 2
            first = _slopes(healthy, infected, virus, rates)
            second = _slopes(healthy + half * first[0], infected + half * first[1], virus + half * first[2], rates)
            third = _slopes(healthy + half * second[0], infected + half * second[1], virus + half * second[2], rates)
            last = _slopes(healthy + stride * third[0], infected + stride * third[1], virus + stride * third[2], rates)
            for index in range(3):
                state[index] += stride / 6 * (first[index] + 2 * (second[index] + third[index]) + last[index])
            left -= stride
