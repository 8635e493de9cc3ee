"""Simulates a model, as one particle of the subspace that holds the whole state."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from mpf_actors.arrays import Floats, Ints
from mpf_actors.filters.batch import NO_DRAWS, Batch, Clock
from mpf_actors.filters.dynamics import Dynamics
from mpf_actors.filters.sensors import Sensors
from mpf_actors.filters.terms import Terms
from mpf_actors.model.blame import blamed
from mpf_actors.model.distributions import Shape
from mpf_actors.model.linear_algebra import root
from mpf_actors.model.normal import Normal, correlated_sample
from mpf_actors.model.random import Random
from mpf_actors.model.reach import reads_at
from mpf_actors.model.structure import Structure


def simulated(structure: Structure, clocks: Iterable[Clock], seed: int) -> Iterator[tuple[Floats, Floats]]:
    """The true state and the readings at each step. The first clock is the prior's, and yields nothing."""
    batch = Batch.whole(structure)
    dynamics, ticks, random = Dynamics(batch), iter(clocks), Random(seed, batch.runs).fork("truth")
    fixed = None if structure.reads is None else all_sensors(batch, np.empty(0))
    with np.errstate(all="ignore"):
        state = dynamics.prior(1, next(ticks), random)
    for clock in ticks:
        with np.errstate(all="ignore"):
            state = dynamics.propagate(state, 1, NO_DRAWS, clock, random.fork(clock.number))
            sensors = fixed or all_sensors(batch, state.ravel())
            readings = read(sensors, state, clock, random.fork(clock.number))
        yield state.ravel(), readings


def all_sensors(whole: Batch, state: Floats) -> Sensors:
    """Every sensor as a term of the whole state. The state matters only where sensors have a range."""
    structure, sensors = whole.structure, np.arange(whole.structure.sensors)
    reads = structure.reads or reads_at(structure, state[structure.position], np.zeros(structure.components))
    ones = np.ones(len(sensors))
    return Sensors(whole, Terms(whole.ids.repeat(structure.single.sensors), sensors, ones > 0, reads, ones))


def read(sensors: Sensors, state: Floats, clock: Clock, random: Random) -> Floats:
    """A draw of every reading, given one whole state for each run."""
    structure = sensors.batch.structure
    readings = np.empty((structure.sensors, structure.channels))

    def noise(terms: Ints, shape: Shape, normal: Normal) -> Floats:
        size = structure.single.sensors * structure.channels
        lower = root(normal.correlations(np.arange(size)))
        mixed = np.array([lower @ each for each in random.fork("tied").normal(size)])
        return mixed.reshape(readings.shape)[terms].reshape(shape)

    for seen in sensors.sensing.see(state, NO_DRAWS, clock, random):
        law = sensors.observe(seen, clock, random)
        shape = (len(seen.terms), 1, *(structure.channels,) * bool(structure.model.channels))
        with blamed(seen.call.place("observation", clock, 0)):
            drawn = correlated_sample(
                law, random.fork("readings", seen.call.sensor_streams), shape, partial(noise, seen.terms, shape)
            )
        seen.call.require_finite("observation", clock, drawn)
        readings[seen.terms] = drawn.reshape(len(seen.terms), -1)
    return readings.ravel()
