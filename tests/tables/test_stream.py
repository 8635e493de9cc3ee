"""Tables that arrive row by row."""

import io
import tracemalloc

import pytest

from mpf_actors.errors import InputError
from mpf_actors.tables import TableOptions, stream_series


class Feed(io.RawIOBase):
    """A pipe that gives one line at a time, and counts those it has begun."""

    def __init__(self, lines):
        self.lines, self.pending, self.count = iter(lines), b"", 0

    def readinto(self, buffer):
        if not self.pending:
            self.pending, self.count = next(self.lines, "").encode(), self.count + 1
        data, self.pending = self.pending[: len(buffer)], self.pending[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def steps(text, **options):
    stream = stream_series(io.BytesIO(text.encode()), TableOptions(**options))
    return [(step.labels[0], step.values[0].tolist()) for step in stream]


@pytest.mark.parametrize(
    ("text", "lines_read"),
    [
        ("time,a\n1,5\n2,6\n3,7\n", [2, 3, 4]),
        ("1.5 2\n3 4\n", [1, 2]),
        ("time;sensor;note;value\n1;a;ok;5\n1;b;ok;6\n2;a;ok;7\n3;a;ok;8\n", [4, 5, 6]),
    ],
)
def test_a_step_comes_as_soon_as_it_is_complete(text, lines_read):
    feed = Feed(text.splitlines(keepends=True))
    assert [feed.count for _ in stream_series(feed)] == lines_read


def test_repeats_and_bounds_apply_to_a_stream():
    text = "time,a\n1,0\n2,1\n2,3\n3,5\n4,0\nnot read\n"
    assert steps(text, repeats="mean", start=2, end=3) == [("2", [2]), ("3", [5])]


def test_columns_fixes_the_sensors_of_a_long_stream():
    feed = io.BytesIO(b"time,sensor,value\n1,b,5\n2,c,6\n2,a,7\n")
    assert [step.names for step in stream_series(feed, TableOptions(columns=("a", "b")))] == [("a", "b")] * 2
    assert not feed.closed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a\n2,0\n1,0\n", 'standard input, row 3, column "time": the time goes back from 2 to 1'),
        ("time,a\n2,0\n2,0\n", "row 3.*observations.repeats"),
        ("time,sensor,value\n2,a,0\n1,b,0\n", "row 3.*goes back"),
    ],
)
def test_a_stream_out_of_order_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        steps(text)


def test_memory_does_not_grow_with_the_stream():
    feed = Feed(f"{step},1.5\n" if step else "time,a\n" for step in range(1000))
    tracemalloc.start()
    try:
        held = [tracemalloc.get_traced_memory()[0] for step in stream_series(feed) if step.times[0] in (500, 999)]
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 100_000  # keeping the 500 steps would take several times this
