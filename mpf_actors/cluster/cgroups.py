"""The memory that a process may still take within the limits of its container, in either version of cgroups."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

#: By the kind of file system: the files of the limit and of the use, and the prefix of the whole subtree's statistics.
_NAMES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def headroom(process: Path = Path("/proc/self")) -> int | None:
    """Bytes under the tightest limit of the process's cgroup and its ancestors, or None with no limit in sight."""
    rooms = []
    with suppress(OSError, ValueError):
        for kind, folder in _groups(process):
            with suppress(OSError, ValueError):  # there is no such file, or its limit is "max"
                rooms.append(_room(folder, *_NAMES[kind]))
    return min(rooms, default=None)


def _groups(process: Path) -> Iterator[tuple[str, Path]]:
    own = {}
    for line in (process / "cgroup").read_text(errors="surrogateescape").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (process / "mountinfo").read_text(errors="surrogateescape").splitlines():
        mount, _, source = line.partition(" - ")
        if (kind := source.partition(" ")[0]) in own:
            # A container's mount shows only the part of the tree from `root` down.
            root, place = map(_unescaped, mount.split(" ")[3:5])
            below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else PurePosixPath()
            yield from ((kind, Path(place, part)) for part in (below, *below.parents) if ".." not in part.parts)


def _room(folder: Path, limit_file: str, use_file: str, prefix: str) -> int:
    limit, used, statistics = int((folder / limit_file).read_text()), 0, {}
    with suppress(OSError, ValueError):
        used = int((folder / use_file).read_text())
        words = (folder / "memory.stat").read_text().split()
        statistics = dict(zip(words[::2], map(int, words[1::2]), strict=True))
    # The kernel gives up cached files before it kills. Shared memory, which it cannot give up, is in neither list.
    used -= sum(statistics.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
    limit = min(limit, statistics.get("hierarchical_memory_limit", limit))  # version 1 tells of ancestors out of sight
    return max(limit - max(used, 0), 0)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
