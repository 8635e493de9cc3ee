import pickle
import tracemalloc
import zlib
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpf_actors.host import wire
from mpf_actors.outputs import checkpoints
from mpf_actors.outputs.folder import Folder
from mpf_actors.outputs.text import as_json

CONTENT = {"files": {}, "step": 7, "particles": np.arange(6.0).reshape(2, 3)}
PLAIN = st.recursive(
    st.none() | st.integers(-(2**63), 2**63) | st.binary(max_size=16) | st.sampled_from(["<f8", "|O", "Mail"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["array", "record", "files"]), inner),
    max_leaves=10,
)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return checkpoints.save(tmp_path_factory.mktemp("run"), 7, CONTENT).read_bytes()


def sealed(body, version=1):
    return b"\x94" + b"".join(map(msgpack.packb, ["mpf-actors checkpoint", version, zlib.crc32(body)])) + body


def test_a_checkpoint_is_plain_msgpack_with_a_version_and_a_checksum(sound):
    mark, version, checksum, content = msgpack.unpackb(sound)
    assert (mark, version, checksum) == ("mpf-actors checkpoint", 2, zlib.crc32(msgpack.packb(content)))
    assert content["particles"] == {"array": ["<f8", [2, 3], np.arange(6.0).tobytes()]}
    np.testing.assert_array_equal(checkpoints.load(sound)["particles"], CONTENT["particles"])


@pytest.mark.parametrize("longest", [wire._LONGEST_BIN, 300_001])
def test_arrays_of_any_size_are_plain_msgpack_within_its_limit(tmp_path, monkeypatch, longest):
    monkeypatch.setattr(wire, "_LONGEST_BIN", longest)
    arrays = [np.arange(60_000.0).reshape(3, -1).T, np.arange(3), np.arange(70_001) % 3 == 0, np.arange(9000)]
    data = checkpoints.save(tmp_path, 1, {"files": {}, "arrays": arrays}).read_bytes()
    *_, checksum, content = msgpack.unpackb(data, max_bin_len=longest)
    assert checksum == zlib.crc32(msgpack.packb(content))
    for array, stored, loaded in zip(arrays, content["arrays"], checkpoints.load(data)["arrays"], strict=True):
        parts = stored["array"][2]
        assert (b"".join(parts) if array.nbytes > longest else parts) == array.tobytes()
        np.testing.assert_array_equal(loaded, array, strict=True)
        assert loaded.flags.writeable


def test_large_arrays_pass_msgpack_by_and_are_copied_once_at_each_end():
    arrays = [np.arange(70_001) % 3 == 0, np.arange(2), np.arange(1e6), np.arange(40_000).reshape(2, -1).T]
    size = sum(array.nbytes for array in arrays)
    tracemalloc.start()
    try:
        arrived = wire.unpack(wire.pack(arrays))
        assert tracemalloc.get_traced_memory()[1] < 2.1 * size
    finally:
        tracemalloc.stop()
    for array, other in zip(arrays, arrived, strict=True):
        np.testing.assert_array_equal(other, array, strict=True)
        assert other.flags.writeable and other.flags.aligned and other.flags.c_contiguous


def test_every_cut_and_every_flipped_bit_is_noticed(sound):
    cuts = [sound[:size] for size in range(len(sound))]
    flips = [(int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)) for bit in range(8 * len(sound))]
    for data in [*cuts, *flips, sound + b"\0"]:
        with pytest.raises(checkpoints.Damaged):
            checkpoints.load(data)


@settings(max_examples=300)
@given(start=st.integers(0, 120), length=st.integers(0, 120), junk=st.binary(max_size=30))
def test_spliced_bytes_are_noticed(sound, start, length, junk):
    if (data := sound[:start] + junk + sound[start + length :]) != sound:
        with pytest.raises(checkpoints.Damaged):
            checkpoints.load(data)


@settings(max_examples=300)
@given(body=st.binary(max_size=30) | PLAIN.map(msgpack.packb))
def test_nonsense_under_a_right_checksum_loads_or_is_damaged(body):
    with suppress(checkpoints.Damaged):
        assert isinstance(checkpoints.load(sealed(body))["files"], dict)


def test_a_pickle_is_no_checkpoint():
    for data in (pickle.dumps(CONTENT), sealed(pickle.dumps(CONTENT))):
        with pytest.raises(checkpoints.Damaged):
            checkpoints.load(data)


def test_an_unknown_format_is_named():
    with pytest.raises(checkpoints.Damaged, match="format 3"):
        checkpoints.load(sealed(msgpack.packb({"files": {}}), version=3))


def test_only_the_last_written_and_the_one_before_it_are_kept(tmp_path):
    for step in (1, 2, 9, 3):
        checkpoints.save(tmp_path, step, CONTENT)
    assert sorted(int(path.stem) for path in (tmp_path / "checkpoints").iterdir()) == [2, 3]


def test_a_checkpoint_whose_rows_are_gone_is_passed_over(tmp_path):
    (tmp_path / "std.csv").write_text("12345")
    for step, size in ((1, 5), (2, 6)):
        checkpoints.save(tmp_path, step, {"files": {"std.csv": size}, "step": step})
    warnings = []
    assert checkpoints.latest(tmp_path, warnings.append)["step"] == 1
    assert len(warnings) == 1 and "std.csv no longer holds its steps" in warnings[0]


def test_a_long_run_recalls_only_its_latest_checkpoint_events(tmp_path):
    written = [{"event": "checkpoint" if step % 1000 else "split", "step": step} for step in range(3000)]
    (tmp_path / "events.jsonl").write_text("".join(map(as_json, written)))
    assert [event["step"] for event in Folder(tmp_path).events()] == [0, 1000, *range(1999, 3000)]
