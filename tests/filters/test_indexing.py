import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpf_actors.filters.indexing import FIRST_SLOT, PADDING, gather, take_in

SIZES = st.integers(1, 5)


@given(SIZES, SIZES, SIZES, SIZES, SIZES, SIZES, st.integers(0, 100))
def test_own_particles_repeat_and_foreign_draws_cycle(count, dimension, repeats, draws, size, stack, seed):
    generator = np.random.default_rng(seed)
    particles, foreign = generator.normal(size=(2, count, dimension)), generator.normal(size=(3, draws))
    sources = generator.integers(FIRST_SLOT - 2, 2 * dimension, (2, size, stack))
    values = gather(particles, repeats, foreign, sources)
    for (row, column, layer), source in np.ndenumerate(sources):
        if source >= 0:
            expected = np.repeat(particles[source // dimension, :, source % dimension], repeats)
        else:
            expected = np.nan if source == PADDING else np.resize(foreign[FIRST_SLOT - source], count * repeats)
        np.testing.assert_array_equal(values[layer, row, :, column], expected)


@given(st.lists(st.booleans(), min_size=1, max_size=6), SIZES, SIZES)
def test_resampling_some_filters_leaves_the_others_as_they_are(chosen, count, dimension):
    generator, rows = np.random.default_rng(0), np.flatnonzero(chosen)
    particles = generator.normal(size=(len(chosen), count, dimension))
    ancestors = generator.integers(0, count, (len(rows), count))
    expected = particles.copy()
    expected[rows] = particles[rows[:, None], ancestors]
    np.testing.assert_array_equal(take_in(particles, rows, ancestors), expected)
