"""The compiled walk of messages across the network, frame by frame and hop by hop."""

from typing import NamedTuple

import numpy as np

from mpf_actors.arrays import Floats, Ints, Mask
from mpf_actors.model.elementary import kernel
from mpf_actors.model.random import following, unit

UNUSED, CLEAR, LOSING = 0, 1, 2


class Link(NamedTuple):
    """What all links have in common. The chance of a loss depends on the link's state, in the order above."""

    chances: tuple[float, float, float]
    attempts: int
    frame_payload: int
    frame_header: int
    latency: float
    seconds_per_byte: float
    deadline: float
    send_per_byte: float
    receive_per_byte: float


class Nodes(NamedTuple):
    """The state of each node, which `walk` changes in place."""

    alive: Mask
    battery: Floats
    spent: Floats
    sent: Ints
    received: Ints
    #: `(nodes, nodes)`: how the last transmission on each link went.
    links: np.ndarray


@kernel
def walk(
    stops: Ints,
    sizes: Ints,
    times: Floats,
    next_hops: np.ndarray,
    link: Link,
    nodes: Nodes,
    busy: Floats,
    state: np.uint64,
) -> tuple[Mask, Ints, Floats, int]:
    """Carry each message through its row of `stops`, in order, until a node runs flat.

    `times` holds when each may leave, and then when it arrived. `busy` is when each node's radio is next
    free. Returns which arrived, their `(messages, 3)` hops, frames and bytes, their joules, and how many
    messages it dealt with: the rest need new routes.
    """
    delivered, counts, joules = (
        np.zeros(len(sizes), np.bool_),
        np.zeros((len(sizes), 3), np.int64),
        np.zeros(len(sizes)),
    )
    for message in range(len(sizes)):
        here, going, drained = stops[message, 0], nodes.alive[stops[message, 0]], False
        for stop in stops[message, 1:]:
            while going and here != stop:
                there, time = next_hops[stop, here], max(times[message], busy[here])
                going = there >= 0 and time <= link.deadline
                counts[message, 0] += going
                left = sizes[message]
                while going and left > 0:
                    size = min(left, link.frame_payload) + link.frame_header
                    left -= link.frame_payload
                    going = False
                    for _ in range(link.attempts):
                        if not _affords(nodes, here, size * link.send_per_byte):
                            break
                        time += size * link.seconds_per_byte
                        counts[message, 1] += 1
                        counts[message, 2] += size
                        joules[message] += size * link.send_per_byte
                        nodes.sent[here] += size
                        if not _affords(nodes, there, size * link.receive_per_byte):
                            break
                        joules[message] += size * link.receive_per_byte
                        nodes.received[there] += size
                        state, bits = following(state)
                        going = unit(bits) >= link.chances[nodes.links[here, there]]
                        nodes.links[here, there] = CLEAR if going else LOSING
                        if going:
                            break
                    busy[here] = time
                    drained |= not (nodes.alive[here] and nodes.alive[there])
                times[message], here = time + link.latency, there
                going = going and times[message] <= link.deadline
        delivered[message] = going
        if drained:
            return delivered, counts, joules, message + 1
    return delivered, counts, joules, len(sizes)


@kernel
def _affords(nodes: Nodes, node: int, joules: float) -> bool:
    """Spend the energy, or die for the lack of it."""
    if nodes.spent[node] + joules > nodes.battery[node]:
        nodes.alive[node] = False
        return False
    nodes.spent[node] += joules
    return True
