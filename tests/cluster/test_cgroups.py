"""Containers' limits, read from trees of files like those of the kernel."""

import pytest

import mpf_actors as mpf
from mpf_actors.cluster.cgroups import headroom

UNLIMITED = 9223372036854771712


def second(limit, used=0, cache=0):
    statistics = f"anon 1\nfile {3 * cache}\nshmem {cache}\nactive_file {cache}\ninactive_file {cache}\n"
    return {"memory.max": limit, "memory.current": used, "memory.stat": statistics}


def first(limit, used=0, cache=0, inherited=UNLIMITED):
    statistics = f"inactive_file 1\ntotal_active_file {cache}\ntotal_inactive_file {cache}\n"
    statistics += f"hierarchical_memory_limit {min(limit, inherited)}\n"
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used, "memory.stat": statistics}


@pytest.fixture
def process(tmp_path):
    def make(membership, kind, root, groups):
        for name, files in groups.items():
            (folder := tmp_path / "c groups" / name).mkdir(parents=True, exist_ok=True)
            for file, content in files.items():
                (folder / file).write_text(f"{content}\n")
        (tmp_path / "cgroup").write_text(f"{membership}\n")
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 {root} {tmp_path}/c\\040groups rw,nosuid shared:4 - {kind} cgroup rw\n"
        )
        return tmp_path

    return make


@pytest.mark.parametrize(
    ("membership", "kind", "root", "groups", "room"),
    [
        ("0::/", "cgroup2", "/", {".": second(1000, 700, cache=100)}, 500),
        ("0::/a/b", "cgroup2", "/", {"a": second(1000, 100), "a/b": second(500, 50), "c": second(1)}, 450),
        ("0::/a/b", "cgroup2", "/", {"a": second(1000, 900), "a/b": second(500, 50)}, 100),
        ("0::/a/b", "cgroup2", "/", {"a": second(1000, 100), "a/b": second("max", 50)}, 900),
        ("0::/a", "cgroup2", "/", {"a": second("max", 50)}, None),
        ("0::/", "cgroup2", "/", {".": second(1000, 1100)}, 0),
        ("0::/", "cgroup2", "/", {".": {"memory.max": 1000}}, 1000),
        ("0::/../other", "cgroup2", "/", {".": second(1000), "../other": second(1)}, 1000),
        ("5:cpu:/c\n4:memory:/a/b\n0::/c", "cgroup", "/", {"a": first(900, 700, 100), "c": first(1)}, 400),
        ("4:cpu,memory:/docker/x/job", "cgroup", "/docker/x", {".": first(900, 100), "job": first(300, 100)}, 200),
        ("4:memory:/pod/x", "cgroup", "/pod/x", {".": first(UNLIMITED, 100, inherited=800)}, 700),
        ("nonsense", "cgroup2", "/", {".": second(1000)}, None),
    ],
)
def test_the_room_is_the_tightest_limit_less_what_cannot_be_reclaimed(process, membership, kind, root, groups, room):
    assert headroom(process(membership, kind, root, groups)) == room


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert headroom(tmp_path) is None


def test_a_job_is_refused_by_what_is_left_of_the_limit(process, monkeypatch):
    folder = process("4:memory:/", "cgroup", "/", {".": first(8 * 10**9, 79 * 10**8)})
    monkeypatch.setattr("mpf_actors.coordinator.memory_guard.headroom", lambda: headroom(folder))
    with pytest.raises(mpf.InputError, match=r"0\.1 GB are free"):
        mpf.run({"model": {"name": "ring_volatility", "dimension": 1000}, "steps": 1}, filter={"particles": 10**5})
