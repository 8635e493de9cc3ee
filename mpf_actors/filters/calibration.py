"""Tests readings against the filters' own predictions, which needs no truth and no distribution function.

If a prediction is right, the reading is as likely as any of 19 draws from it to be the lowest or the
highest of the 20. So it falls outside their range one time in ten.
"""

import numpy as np

from mpf_actors.arrays import Ints
from mpf_actors.filters.batch import NO_DRAWS
from mpf_actors.filters.kernels import take
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.method import Cloud
from mpf_actors.filters.resampling import systematic
from mpf_actors.model.blame import blamed
from mpf_actors.model.normal import WrappedNormal, wrapped

DRAWS = 19
OUTSIDE_CHANCE = 2 / (DRAWS + 1)


def outliers(prediction: Cloud, evidence: Evidence) -> tuple[Ints, Ints]:
    """For each filter, how many of the readings that it owns were tested, and how many fell outside."""
    sensors, clock, random = evidence.sensors, evidence.clock, evidence.random.fork("calibration")
    tested, outside = np.zeros((2, len(sensors.batch.ids)), np.int64)
    if not len(evidence.readings):
        return tested, outside
    particles = take(prediction.particles, systematic(prediction.weights, DRAWS, random))
    foreign = NO_DRAWS if sensors.neighbours is None else sensors.neighbours.draw(DRAWS, random)
    for seen in sensors.sensing.see(particles, foreign, clock, random, paired=True):
        law, readings = sensors.observe(seen, clock, random), evidence.readings[seen.terms, None]
        shape = (len(readings), DRAWS, *readings.shape[2:] * bool(sensors.batch.structure.model.channels))
        streams = random.fork("readings", seen.call.sensor[:, 0])
        with blamed(seen.call.place("observation", clock, 0)):
            try:
                gaps = law.sample(streams, shape).reshape(len(readings), DRAWS, -1) - readings
            except NotImplementedError:  # a distribution of the user's that can only weigh
                continue
        for channel, part in enumerate(getattr(law, "elements", [law] * gaps.shape[2])):
            if isinstance(part, WrappedNormal):
                gaps[..., channel] = wrapped(gaps[..., channel])
        # Counts can tie with the reading, which then takes a random place among them.
        ranks = (gaps < 0).sum(axis=1) + np.floor(streams.uniform(gaps.shape[2]) * ((gaps == 0).sum(axis=1) + 1))
        counted = ~np.isnan(readings[:, 0]) & sensors.terms.owned[seen.terms, None]
        np.add.at(tested, seen.call.rows, counted.sum(axis=1))
        np.add.at(outside, seen.call.rows, (counted & ((ranks == 0) | (ranks == DRAWS))).sum(axis=1))
    return tested, outside
