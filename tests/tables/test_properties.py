"""Generated tables, written by the standard library's csv module."""

import contextlib
import csv
import io

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mpf_actors.errors import InputError
from mpf_actors.tables import as_cell, read_positions, stream_series

quick = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
readings = st.none() | st.floats(allow_nan=False, allow_infinity=False)
grids = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(readings, min_size=width, max_size=width), min_size=1, max_size=5)
)
names = st.text("ab0 1=+-@'\",;#é", min_size=1, max_size=6).filter(lambda name: name == name.strip())
PIECES = [
    "time",
    "sensor",
    "value",
    "id,x,y",
    "a",
    "1",
    "2.5",
    "1,234",
    "2024-01-31",
    "01/02/03",
    "10:00",
    "NA",
]
scraps = st.lists(st.sampled_from([*PIECES, *',,,;\t \n\n\n\r"#-é²']), max_size=25).map("".join)


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


@quick
@given(
    grid=grids,
    spelling=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Run 7, January 2014"], []]]),
)
def test_numbers_survive_any_dialect_exactly(read, grid, spelling, encoding, line_end, quoting, title):
    delimiter, decimal = spelling
    rows = [["time", *"abcd"[: len(grid[0])]]]
    for step, row in enumerate(grid):
        rows.append(["" if value is None else repr(value).replace(".", decimal) for value in [step + 0.5, *row]])
    content = written(title + rows, delimiter=delimiter, lineterminator=line_end, quoting=quoting).encode(encoding)
    assert_array_equal(read(content).values, np.array(grid, dtype=float))
    streamed = [step.values[0] for step in stream_series(io.BytesIO(content))]
    assert_array_equal(streamed, np.array(grid, dtype=float))


@quick
@given(grid=grids, random=st.randoms(use_true_random=False))
def test_a_long_table_in_any_order_is_its_wide_table(read, grid, random):
    rows = [[step, f"s{sensor}", value] for step, row in enumerate(grid) for sensor, value in enumerate(row)]
    random.shuffle(rows)
    assert_array_equal(read(written([["time", "sensor", "value"], *rows])).values, np.array(grid, dtype=float))


@quick
@given(st.lists(names, min_size=1, max_size=3, unique=True))
def test_written_names_read_back_the_same(read, sensors):
    content = written([["time", *map(as_cell, sensors)], [1, *range(len(sensors))]])
    assert read(content).names == tuple(sensors)


@settings(quick, max_examples=300)
@given(scraps.map(str.encode) | st.binary(max_size=30))
def test_any_bytes_give_a_valid_series_or_an_input_error(read, save, content):
    with contextlib.suppress(InputError):
        series = read(content)
        assert series.values.shape == (len(series.labels), len(series.names))
        assert (np.diff(series.times) > 0).all() and not np.isinf(series.values).any()
    with contextlib.suppress(InputError):
        list(stream_series(io.BytesIO(content)))
    with contextlib.suppress(InputError):
        read_positions(save(content))
