"""Public data sets as published. The oracle is pandas."""

import os
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpf_actors.tables import TableOptions, read_positions, read_series

DATA = Path(os.environ.get("MPF_DATA", ""))
pytestmark = pytest.mark.skipif("MPF_DATA" not in os.environ, reason="MPF_DATA does not name the data folder")


@pytest.mark.parametrize("name", ["ecb/eurofxref-hist.csv", "brittany/temperature_with_gaps.csv"])
def test_a_wide_table_reads_with_no_settings(name):
    frame = pd.read_csv(DATA / name, index_col=0).sort_index()
    frame = frame.loc[:, ~frame.columns.str.startswith("Unnamed")]
    series = read_series(DATA / name)
    assert (series.names, series.labels, series.warnings) == (tuple(frame.columns), tuple(frame.index), ())
    assert_allclose(series.values, frame, rtol=1e-14)


def test_a_bluetooth_track_reads_as_a_long_table():
    path = DATA / "ble/straight_01_all_sensors.mbd"
    header = ("time", "sensor", "beacon", "value", "x", "y", "z")
    series = read_series(path, TableOptions(layout="long", header=header, truth_columns=("x", "y")))
    frame = pd.read_csv(path, names=header, usecols=range(7), dtype={"sensor": str})
    assert set(series.names) == set(read_positions(DATA / "ble/receivers.csv").names)
    assert_array_equal(series.values, frame.pivot(index="time", columns="sensor", values="value")[list(series.names)])
    assert_allclose(series.truth, frame.groupby("time")[["x", "y"]].last(), rtol=1e-14)
