import zlib

import numpy as np
from scipy import stats

from mpf_actors.model.random import Random


def test_normal_draws_follow_the_normal_distribution_into_its_tails():
    draws = Random(1, np.arange(20)).normal(100_000).ravel()
    assert stats.kstest(draws, "norm").pvalue > 0.01
    for edge in (3.0, 3.7, 4.2):
        expected = 2 * stats.norm.sf(edge) * len(draws)
        assert abs((np.abs(draws) > edge).sum() - expected) < 4 * expected**0.5


def test_uniform_draws_are_uniform_and_never_zero_or_one():
    draws = Random(2, np.arange(20)).uniform(20_000).ravel()
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    assert draws.min() > 0 and draws.max() < 1


def test_a_rows_draws_do_not_depend_on_the_rest_of_its_batch():
    together = Random(3, np.array([4, 9, 2])).fork("noise").normal(50)
    assert (together[1] == Random(3, np.array([9])).fork("noise").normal(50)[0]).all()


def test_neighbouring_seeds_steps_rows_and_calls_are_uncorrelated():
    streams = [Random(seed, np.arange(3)).fork(step) for seed in range(3) for step in range(3)]
    draws = np.vstack([stream.normal(20_000) for stream in streams for _ in range(2)])
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 4.5 / 20_000**0.5


def test_a_stream_is_splitmix64_from_the_hash_of_its_seed_labels_and_row():
    """A checkpoint holds no generator, so a resumed run relies on these very numbers."""
    golden = 0x9E3779B97F4A7C15

    def mixed(state):
        state %= 2**64
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
        return state ^ state >> 31

    key = 2**63 - 1
    for label in (12, zlib.crc32(b"noise"), -1):
        key = mixed(mixed(key + golden) + label)
    start = mixed(key + mixed(5 + golden))
    expected = [((mixed(start + place * golden) >> 12) + 0.5) / 2**52 for place in (1, 2, 3)]
    assert Random(2**63 - 1, np.array([5])).fork(12).fork("noise").uniform(3)[0].tolist() == expected
