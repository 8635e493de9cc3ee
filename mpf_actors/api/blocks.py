"""Cuts a run's rows into blocks, which are recorded together and, on Ray, may be filtered in one call."""

import time
from collections.abc import Iterator

from mpf_actors.api.session import Session
from mpf_actors.errors import MpfError
from mpf_actors.inputs.intake import Row
from mpf_actors.inputs.source import Source

_MOST_STEPS, _MOST_NUMBERS = 512, 2**18
#: Blocks grow while one takes less than this, so that files and progress bars keep up.
_SECONDS = 0.1


def longest_block(session: Session) -> int:
    structure = session.job.structure
    width = structure.dimension + structure.sensors * structure.channels
    return min(max(_MOST_NUMBERS // width, 1), _MOST_STEPS) if session.is_steady else 1


def blocks(source: Source, session: Session, done: int) -> Iterator[tuple[list[str], list[Row]]]:
    """Each with the warnings that reading its first row gave. `done` steps have come before.

    A block ends where a checkpoint is due, and before a row that has a warning or a fault. A stream waits for nothing.
    """
    longest, every = longest_block(session) if source.steps else 1, session.scenario.runtime.checkpoint_every
    said, block, length = list[str](), list[Row](), 1
    try:
        for row in source.rows:
            if source.warnings and block:
                yield said, block
                said, block = [], []
            said += source.warnings
            source.warnings.clear()
            block.append(row)
            done += 1
            if len(block) >= length or (every and done % every == 0):
                began = time.perf_counter()
                yield said, block
                is_brief = time.perf_counter() - began < _SECONDS
                said, block, length = [], [], min(2 * length, longest) if is_brief else max(length * 3 // 4, 1)
    except MpfError:
        if block:
            yield said, block
        raise
    if block:
        yield said, block
