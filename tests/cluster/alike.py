"""What it takes for a disturbed run to equal an undisturbed one, and a scenario that is hard on that."""

import json
from dataclasses import dataclass

import numpy as np

import mpf_actors as mpf


@dataclass(frozen=True, kw_only=True)
class Restless(mpf.Policy):
    """Joins the first two components, and parts them again, at every check."""

    def judge(self, beliefs):
        yield mpf.Verdict(0, 1, not beliefs.together(0, 1))


#: Everything that has state beside the particles: inboxes, outboxes, the radio's links, and the partition.
STATEFUL = {
    "seed": 2,
    "steps": 12,
    "model": {"name": "ring_volatility", "dimension": 4},
    "filter": {"particles": 30},
    "exchange": {"threshold": 0.3},
    "partition": {"policy": Restless, "interval": 3, "dwell": 0},
    "network": {"loss": 0.15, "burst": 2.0, "retries": 2},
    "output": {"report": False},
}


def events(folder, kind):
    """Also of a run that is still going."""
    path = folder / "events.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [event for event in map(json.loads, lines) if event["event"] == kind]


def assert_alike(folder, calm):
    result, expected = mpf.load(folder), mpf.load(calm)
    assert result.times == expected.times
    for name in ("mean", "std"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=0, atol=1e-9, strict=True)
    assert (folder / "traffic.csv").read_text() == (calm / "traffic.csv").read_text()
    for key in ("status", "steps", "splits", "merges", "messages", "network", "warnings"):
        assert result.summary.get(key) == expected.summary.get(key), key
    assert result.summary["bytes"] | {"ray": 0} == expected.summary["bytes"] | {"ray": 0}
    for kind in ("split", "merge", "split_failed", "merge_failed"):
        assert [event["step"] for event in events(folder, kind)] == [event["step"] for event in events(calm, kind)]
