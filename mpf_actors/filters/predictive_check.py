"""Tests readings against the filters' own predictions, which needs no truth and no distribution function.

If a prediction is right, the reading is as likely as any of 19 draws from it to be the lowest or the
highest of the 20. So it falls outside their range one time in ten, and seldom by much.
"""

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask, plain
from mpf_actors.filters.batch import NO_DRAWS
from mpf_actors.filters.indexing import take
from mpf_actors.filters.likelihood import Evidence
from mpf_actors.filters.resampling import systematic
from mpf_actors.model.blame import explained
from mpf_actors.model.elementary import kernel
from mpf_actors.model.normal import MultivariateNormal, Normal, WrappedNormal, wrapped

DRAWS = 19
OUTSIDE_CHANCE = 2 / (DRAWS + 1)
#: The margin beyond the draws, in lengths of their range: under normal noise, and under any that may have long tails.
_MARGIN, _WIDE_MARGIN = 0.5, 2.0
_MOST_MARGINS = 127  # so that the usual counts travel as single bytes


def outliers(particles: Floats, weights: Floats, evidence: Evidence) -> np.ndarray:
    """For each filter, how many of the readings that it owns were tested and fell outside, and the most margins out."""
    sensors, clock, random = evidence.sensors, evidence.clock, evidence.random.fork("calibration")
    counts = np.zeros((len(sensors.batch.ids), 3))
    if not len(evidence.readings):
        return counts.astype(np.int8)
    particles = take(particles, systematic(weights, DRAWS, random))
    foreign = NO_DRAWS if sensors.neighbours is None else sensors.neighbours.draw(DRAWS, random)
    for seen in sensors.sensing.see(particles, foreign, clock, random, paired=True):
        law, readings = sensors.observe(seen, clock, random), evidence.readings.take(seen.terms, axis=0)
        terms, channels = readings.shape
        shape = (terms, DRAWS, channels) if sensors.batch.structure.model.channels else (terms, DRAWS)
        streams = random.fork("readings", seen.call.sensor_streams)
        try:
            draws = plain(law.sample(streams, shape)).reshape(terms, DRAWS, channels)
        except NotImplementedError:  # a distribution of the user's that can only weigh
            continue
        except Exception as error:
            raise explained(error, seen.call.place("observation", clock, 0)) from error
        margins = np.empty(channels)
        for channel, part in enumerate(getattr(law, "elements", [law] * channels)):
            margins[channel] = _MARGIN if isinstance(part, Normal | MultivariateNormal) else _WIDE_MARGIN
            if isinstance(part, WrappedNormal):
                reading = readings[:, channel, None]
                draws[..., channel] = reading + wrapped(draws[..., channel] - reading)
        owned = sensors.terms.owned.take(seen.terms)
        _count(draws, readings, streams.uniform(channels), margins, owned, seen.call.rows, counts)
    return counts.astype(np.int8 if counts.max() <= _MOST_MARGINS else np.int64)


@kernel
def _count(
    draws: Floats, readings: Floats, uniforms: Floats, margins: Floats, owned: Mask, rows: Ints, counts: Floats
) -> None:
    """Draws of whole numbers can tie with the reading, which then takes a random place among them."""
    for term, channel in np.ndindex(readings.shape):
        reading, below, ties = readings[term, channel], 0, 0
        if owned[term] and not np.isnan(reading):
            for draw in draws[term, :, channel]:
                below += draw < reading
                ties += draw == reading
            rank = below + int(uniforms[term, channel] * (ties + 1))
            counts[rows[term], 0] += 1
            counts[rows[term], 1] += rank in (0, DRAWS)
            if not ties and rank in (0, DRAWS):
                lowest, highest = draws[term, :, channel].min(), draws[term, :, channel].max()
                if highest > lowest:
                    beyond = max(lowest - reading, reading - highest) / (highest - lowest) / margins[channel]
                    counts[rows[term], 2] = max(counts[rows[term], 2], min(beyond, _MOST_MARGINS))
