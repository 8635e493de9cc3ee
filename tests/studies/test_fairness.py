"""A comparison sets like beside like, and hides nothing that its runs said."""

from dataclasses import dataclass

import numpy as np
import pytest

import mpf_actors as mpf
from mpf_actors.cli.studying import _notes
from mpf_actors.report.studies.comparison_page import _verdict

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RING = {"model": {"name": "ring_volatility", "dimension": 3}, "steps": 4, "filter": {"particles": 30}}
RADIO = {"preset": "ieee802154", "coordinator": 0}


@dataclass(frozen=True, kw_only=True)
class Idle(mpf.Policy):
    patience: int

    def judge(self, beliefs):
        return []


def test_warnings_reach_the_table_the_notes_and_the_verdict():
    vary = {"network.failures": [[], [[0, 1]]]}
    comparison = mpf.compare(RING, vary, 1, budget=99, baselines=False, network=RADIO)
    assert comparison.table["warnings"].to_list() == ["", "coordinator_dead filter_died"]
    assert 'Runs of "failures=[[0, 1]]" warned of coordinator_dead, filter_died.' in comparison.remarks()
    for text in (_verdict(comparison), *(note for note in _notes(comparison) if note.startswith("Cheapest"))):
        assert "its runs warned of coordinator_dead" in text


def test_no_exchange_costs_what_a_fixed_partition_does():
    table = mpf.compare(RING, {}, 1, network=RADIO, partition={"policy": "coupling"}).table
    alone = mpf.run(RING, network=RADIO, exchange={"scheme": "none"}).summary
    assert table.filter(variant="no exchange")["radio_bytes"].item() == alone["network"]["radio_bytes"]


def test_a_class_goes_by_its_name_and_its_keys_pass_in_the_baselines():
    table = mpf.compare(RING, {"partition.policy": [Idle]}, 1, partition={"patience": 2}).table
    assert table["variant", "partition.policy"].rows() == [
        ("policy=Idle", "Idle"),
        ("no exchange", ""),
        ("central", ""),
    ]


@pytest.fixture
def recorded(tmp_path):
    rows = np.column_stack([np.arange(1, 9), np.random.default_rng(0).uniform(1, 2, (8, 6))])
    np.savetxt(tmp_path / "readings.csv", rows, delimiter=",", header="time,y0,y1,y2,x0,x1,x2", comments="")
    return RING | {"observations": {"file": tmp_path / "readings.csv", "calibration": 4, "columns": ["y0", "y1", "y2"]}}


@pytest.mark.parametrize(
    ("key", "values"),
    [("transform", ["none", "log"]), ("standardize", [False, True]), ("interval", [1, 2]), ("calibration", [2])],
)
def test_without_a_truth_all_are_scored_on_the_same_readings(recorded, key, values):
    with pytest.raises(mpf.InputError, match=f"observations.{key}: it cannot be varied"):
        mpf.compare(recorded, {f"observations.{key}": values}, 10**9)


def test_with_a_truth_the_readings_may_be_transformed(recorded):
    vary, truth = {"observations.transform": ["none", "log"]}, {"truth_columns": ["x0", "x1", "x2"]}
    assert mpf.compare(recorded, vary, 1, baselines=False, observations=truth).error_name == "mean squared error"
