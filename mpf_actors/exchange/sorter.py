"""Sorts one round's links, and their mail, by the place that holds one end of each."""

from collections.abc import Callable, Mapping
from functools import cached_property

from mpf_actors.arrays import Ints, grouped
from mpf_actors.exchange.links import Links, Mail


class Sorter:
    """The coordinator sorts by host, and a host by batch. Links and mail are lists, one entry a width."""

    def __init__(self, links: list[Links], place_of: Callable[[Links], Ints]) -> None:
        self._links, self._place_of = links, place_of

    @cached_property
    def _rows(self) -> list[dict[int, Ints]]:
        return [dict(grouped(self._place_of(group))) for group in self._links]

    def links_of(self, place: int) -> list[Links]:
        return [group.take(rows[place]) for group, rows in zip(self._links, self._rows, strict=True) if place in rows]

    def join(self, by_place: Mapping[int, list[Mail]]) -> list[Mail]:
        unread = {place: iter(mail) for place, mail in by_place.items()}
        return [
            Mail.joined([(part, next(unread[place])) for place, part in rows.items()], len(group.sender))
            for group, rows in zip(self._links, self._rows, strict=True)
        ]

    def split(self, mail: list[Mail]) -> dict[int, list[Mail]]:
        by_place: dict[int, list[Mail]] = {}
        for whole, rows in zip(mail, self._rows, strict=True):
            for place, part in zip(rows, whole.split(list(rows.values())), strict=True):
                by_place.setdefault(place, []).append(part)
        return by_place
