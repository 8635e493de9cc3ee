import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import mpf_actors as mpf
from mpf_actors.exchange.links import Links, Mail
from mpf_actors.exchange.messages import Kind, decode, encode, envelope_sizes, payload_sizes
from mpf_actors.exchange.sorter import Sorter
from mpf_actors.host import wire
from mpf_actors.host.mailroom import Mailroom

EDGES = [0, 127, 128, 255, 256, 65535, 65536, 2**32 - 1, 2**32, -1, -32, -33, -128, -129, -32768, -32769, -(2**31) - 1]
INTEGERS = st.sampled_from(EDGES) | st.integers(-(2**40), 2**40)
LENGTHS = st.integers(0, 40) | st.sampled_from([127, 128, 8191, 8192, 32768])
VALUES = st.builds(np.ones, LENGTHS, st.sampled_from(["f2", "f4", "f8"])) | st.lists(INTEGERS).map(
    lambda row: np.array(row, int)
)


@given(INTEGERS, INTEGERS, st.sampled_from(Kind), VALUES)
def test_computed_sizes_equal_the_encoders_and_messages_decode(sender, receiver, kind, values):
    message, payload = encode(sender, receiver, kind, values), payload_sizes(values[None])
    assert payload[0] == len(msgpack.unpackb(message)[2].data)
    assert payload[0] + envelope_sizes(np.array([sender]), np.array([receiver]), payload)[0] == len(message)
    *parties, numbers = decode(message, values.dtype)
    assert parties == [sender, receiver, kind] and (numbers == values).all()


@given(st.integers(0, 30), st.binary(max_size=6), st.sampled_from(["f8", "i8"]))
def test_a_garbled_message_decodes_or_raises_value_error(place, garbage, dtype):
    message = encode(3, 4, Kind.FILTERING, np.array([1, 300, -7]).astype(dtype))
    try:
        sender, receiver, kind, values = decode(message[:place] + garbage + message[place + 1 :], np.dtype(dtype))
    except ValueError:
        return
    assert isinstance(sender, int) and isinstance(receiver, int) and kind in Kind and values.dtype == dtype


@given(arrays(st.sampled_from(["f8", "f4", "f2", "i8", "i1", "?"]), array_shapes(min_dims=0, min_side=0)))
def test_any_view_of_an_array_comes_off_the_wire_equal_and_writable(array):
    arrived = wire.unpack(wire.pack(array.T))
    np.testing.assert_array_equal(arrived, array.T, strict=True)
    assert arrived.flags.writeable


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans()), min_size=1, max_size=12))
def test_mail_with_gaps_reaches_the_place_of_each_link_and_joins_up_again(links):
    places, filled = map(np.array, zip(*links, strict=True))
    ids = np.arange(len(links))
    sorter = Sorter([Links(ids, ids, ids[:, None])], lambda group: places)
    by_place = sorter.split([Mail(ids[filled, None], None if filled.all() else filled)])
    for place in set(places):
        assert by_place[place][0].numbers[:, 0].tolist() == [id_ for id_ in ids if places[id_] == place and filled[id_]]
    (joined,) = sorter.join(by_place)
    assert joined.numbers[:, 0].tolist() == ids[filled].tolist()
    assert filled.all() if joined.filled is None else (joined.filled == filled).all()


def test_the_wire_builds_no_array_of_objects():
    with pytest.raises(KeyError):
        wire.unpack(msgpack.packb({"array": ["|O", [1], bytes(8)]}))


@pytest.mark.parametrize(
    "exchange",
    [
        {"scheme": "point"},
        {"scheme": "particles", "precision": "float16"},
        {"scheme": "gaussian"},
        {"scheme": "gaussian", "diagonal": True, "resolution": 0.01, "threshold": 0.5},
    ],
)
def test_the_ledger_has_the_length_of_every_summary_that_was_delivered(monkeypatch, exchange):
    messages, receive = [], Mailroom.receive

    def tapped(self, delivery):
        """All the links stay on the one host, so the ledger never sees these summaries themselves."""
        mail = delivery.mail or self.kept
        for links, part in zip(self.senders._links, mail, strict=True):
            sent = slice(None) if part.filled is None else part.filled
            for sender, receiver, numbers in zip(links.sender[sent], links.receiver[sent], part.numbers, strict=True):
                payload = (
                    b"".join(map(msgpack.packb, numbers.tolist())) if "resolution" in exchange else numbers.tobytes()
                )
                messages.append(
                    (sender, receiver, len(msgpack.packb([int(sender), int(receiver), msgpack.ExtType(0, payload)])))
                )
        return receive(self, delivery)

    monkeypatch.setattr(Mailroom, "receive", tapped)
    band = np.eye(140) + np.eye(140, k=1) + np.eye(140, k=2)
    model = {"name": "linear_gaussian", "transition_matrix": 0.3 * band, "observation_matrix": band}
    result = mpf.run(
        {"model": model}, steps=4, filter={"particles": 30}, exchange=exchange, partition={"block_size": 3}
    )
    rows = result.traffic.filter(purpose="exchange").to_dicts()
    booked = [(int(row["sender"]), int(row["receiver"]), row["payload_bytes"] + row["envelope_bytes"]) for row in rows]
    assert len(booked) > 200 and booked == messages[-len(booked) :]  # the trial step comes first
    assert result.summary["bytes"]["exchange"] == sum(size for _, _, size in booked)


def test_summaries_carry_only_what_the_dependency_graph_needs():
    ring = {"model": {"name": "ring_volatility", "dimension": 9}, "steps": 1}
    rows = mpf.run(ring, partition={"block_size": 3}).traffic.filter(purpose="exchange")
    assert sorted(rows.select("sender", "receiver", "payload_bytes").rows()) == [
        ("0", "3", 16),
        ("3", "6", 16),
        ("6", "0", 16),
    ]
    assert mpf.run(ring, partition={"block_size": "all"}).summary["bytes"]["exchange"] == 0


def test_a_summary_too_large_for_its_precision_is_refused():
    with pytest.raises(mpf.InputError, match=r"exchange\.precision"):
        mpf.run(
            {"model": {"name": "ring_volatility", "process_noise": 1e6}},
            np.full((3, 30), np.nan),
            exchange={"precision": "float16"},
        )
