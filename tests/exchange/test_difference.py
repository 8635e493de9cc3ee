"""Summaries that travel as differences from a prediction."""

import numpy as np
import pytest
from exchange.test_cheaper import over_seeds
from exchange.test_silence import Procession, Turning
from network.test_knowledge import BRIDGE, KINDS, SCHEMES, STEPS, Corridor, last_nodes, on_corridor

import mpf_actors as mpf
from mpf_actors.exchange.difference import DifferenceInbox, DifferenceOutbox
from mpf_actors.exchange.links import Links
from mpf_actors.exchange.messages import UNSENT, Kind, encode, envelope_sizes, payload_sizes
from mpf_actors.exchange.point import Point
from mpf_actors.filters.batch import Batch, Clock
from mpf_actors.methods.base import Cloud
from mpf_actors.model.random import Random
from mpf_actors.model.structure import Structure

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CODED = {"resolution": 0.02, "difference": True}
FRUGAL = CODED | {"threshold": 0.15, "max_silence": 4}
READINGS = mpf.simulate(Corridor(), steps=STEPS, seed=3).values


def test_the_ring_needs_about_a_tenth_of_the_bytes():
    keys = {"resolution": 0.6, "threshold": 0.91, "max_silence": 50, "difference": True}
    error, size, coverage = over_seeds(exchange=keys) / over_seeds()
    assert size < 0.103 and error < 1.03 and coverage > 0.99  # with two standard errors of ten runs to spare


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [*((kind, "gaussian") for kind in KINDS if kind != "following"), ("both", "particles"), ("policy", "ordered")],
)
def test_without_a_threshold_differences_change_the_bytes_alone(kind, scheme):
    """In both rounds, with routes that change. The network might fail, so that both runs are ready for gaps."""
    reach, keys = KINDS[kind]
    keys = keys | SCHEMES[scheme] | {f"exchange.{key}": value for key, value in CODED.items()}
    plain, whole, coded = (
        on_corridor(READINGS, reach, keys | more, failures=[[0, 99]])
        for more in ({"exchange.difference": False}, {"exchange.max_silence": 0}, {})
    )
    assert np.array_equal(coded.mean, plain.mean)
    assert coded.summary["bytes"]["exchange"] < whole.summary["bytes"]["exchange"]


@pytest.mark.parametrize("model", [Procession(), Turning(start=2.0, pace=0.3)], ids=["line", "circle"])
@pytest.mark.parametrize("scheme", ["gaussian", "point"])
def test_a_sender_that_moves_as_the_model_says_stays_silent(model, scheme):
    exchange = {"scheme": scheme, "resolution": 0.01, "threshold": 0.06, "difference": True}
    result = mpf.run(model, np.full((24, 2), np.nan), exchange=exchange)
    assert np.flatnonzero(result.steps["exchange_bytes"]).tolist() == [10, 21]
    missed = result.mean[:, 1] - model.start - model.pace * np.arange(24)
    assert np.abs(np.angle(np.exp(1j * missed))).max() < 0.06


def two_ends(scheme, receivers):
    structure = Structure(Procession(components=3))
    links = Links(np.zeros_like(receivers), receivers, np.zeros((len(receivers), 1), np.int64))
    batch = Batch.whole(structure)
    return DifferenceOutbox(batch, links, scheme, None, None), DifferenceInbox(batch, [links], scheme, None, None, True)


def posted(outbox, inbox, step, value, needed=None):
    clock = Clock(step, float(step), 1.0, np.zeros(0))
    for known in (outbox.predictions, *inbox.predictions):
        known.advance(clock, 1, Random(step))
    return outbox.post(Cloud.even(np.full((1, 3, 2), value)), None, 1, Random(0), needed=needed), clock


@pytest.mark.parametrize("threshold", [0.0, 1.5])
def test_after_any_losses_a_message_is_read_rightly_or_not_at_all(threshold):
    outbox, inbox = two_ends(Point(resolution=1.0, threshold=threshold, difference=True), np.array([1]))
    random, read, refused, waiting = np.random.default_rng(0), 0, 0, 0
    for step, value in enumerate(1000.0 + np.cumsum(random.integers(-2, 5, 400)), 1):
        mail, clock = posted(outbox, inbox, step, value)
        is_lost = random.random() < 0.25 and step % 100 < 70
        inbox.receive([mail.keeping(np.full(len(mail.numbers), not is_lost))], clock, Random(step))
        waiting = 0 if is_lost else waiting + 1
        if len(mail.numbers) and not is_lost:
            if len(inbox.summaries[0]):
                assert inbox.summaries[0].item() == value
                read += payload_sizes(mail.numbers)[0] == 1
            else:
                assert waiting <= 10
                refused += 1
    assert read > 40 and refused > 20


def test_receivers_that_may_share_one_copy_are_sent_the_same():
    outbox, inbox = two_ends(Point(resolution=1.0, difference=True), np.array([1, 2]))
    posted(outbox, inbox, 1, 1000.0)
    posted(outbox, inbox, 2, 1005.0, needed=outbox.links.pairs[:1])
    whole, short = (posted(outbox, inbox, step, 1003.0 + step)[0].numbers for step in (3, 4))
    assert whole.tolist() == [[2 * 1006 * 8]] * 2 and short.tolist() == [[1]] * 2


def test_a_trimmed_message_is_counted_as_it_is_encoded():
    numbers = np.array([[300, 0, -40, UNSENT, UNSENT]])
    (payload,) = sizes = payload_sizes(numbers)
    (envelope,) = envelope_sizes(np.array([0]), np.array([1]), sizes)
    assert payload == 3 + 1 + 2 and len(encode(0, 1, Kind.FILTERING, numbers[0])) == payload + envelope


@pytest.mark.parametrize(("kind", "cut"), list(zip(KINDS, [(3, 3, 0.2), (6, 9, 0.0)] * 3, strict=True)))
def test_readings_beyond_a_cut_change_no_bit_of_an_estimate(kind, cut):
    assert_nothing_crosses(kind, FRUGAL, *cut)


def assert_nothing_crosses(kind, exchange, cut, coordinator, loss):
    reach, keys = KINDS[kind]
    keys = keys | {"exchange": exchange, "filter.horizon": 1}
    network = {"failures": [[BRIDGE, cut]], "coordinator": coordinator, "loss": loss, "deadline": 0.3, "battery": 0.06}
    plain = on_corridor(READINGS, reach, keys, **network)
    left, right = last_nodes(plain) < BRIDGE, last_nodes(plain) > BRIDGE
    for sensors, near, far in ((slice(BRIDGE), left, right), (slice(BRIDGE + 1, None), right, left)):
        changed = READINGS.copy()
        changed[cut - 1 :, sensors] = 1.5 * changed[cut - 1 :, sensors][:, ::-1]
        changed[cut + 1 :: 3, sensors] = np.nan
        other = on_corridor(changed, reach, keys, **network)
        assert np.array_equal(other.mean[:, far], plain.mean[:, far])
        assert np.array_equal(other.std[:, far], plain.std[:, far])
        assert not np.array_equal(other.mean[:, near], plain.mean[:, near])


def test_neither_placement_nor_resuming_changes_a_result(tmp_path):
    keys = KINDS["both"][1] | {"exchange": FRUGAL, "runtime.checkpoint_every": 9, "output.report": False}
    whole = on_corridor(READINGS, 2.5, keys | {"out": tmp_path}, loss=0.3)
    mean, traffic = whole.mean, whole.traffic
    assert whole.summary["splits"] and whole.summary["merges"]
    assert np.array_equal(on_corridor(READINGS, 2.5, keys | {"actors": "per-filter"}, loss=0.3).mean, mean)
    for stale in (max((tmp_path / "checkpoints").iterdir()), tmp_path / "summary.json"):
        stale.unlink()
    resumed = mpf.resume(tmp_path, actors=3)
    assert [event["from_step"] for event in resumed.events if event["event"] == "recovered"] == [9]
    assert np.array_equal(resumed.mean, mean) and resumed.traffic.equals(traffic)


def test_differences_need_a_resolution():
    with pytest.raises(mpf.InputError, match=r"exchange\.difference.*Set exchange\.resolution"):
        mpf.run(Procession(), exchange={"difference": True})
