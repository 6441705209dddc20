"""Where each guest has stood in its queue, by the channel's sequence number."""

from bisect import bisect_right
from collections.abc import Mapping

from feedhandler.simulator.market.truth import Ahead
from feedhandler.support.errors import UsageError


class Places:
    """It covers one numbering."""

    def __init__(self) -> None:
        self._changes: dict[int, list[tuple[range, Ahead | None]]] = {}
        self._latest: dict[int, Mapping[int, Ahead]] = {}

    def note(self, security_id: int, places: Mapping[int, Ahead], partway: range) -> None:
        """The book changes through the numbers of ``partway``, and is so as of its ``stop``."""
        before = self._latest.get(security_id, {})
        self._latest[security_id] = places
        for public_id in before.keys() | places.keys():
            if partway or before.get(public_id) != places.get(public_id):
                self._changes.setdefault(public_id, []).append((partway, places.get(public_id)))

    def at(self, public_id: int, sequence: int) -> Ahead | None:
        changes = self._changes.get(public_id, [])
        begun = bisect_right(changes, sequence, key=lambda change: change[0].start)
        if not begun:
            return None
        partway, place = changes[begun - 1]
        if sequence in partway:
            raise UsageError(
                f"Packet {sequence} is partway through a change of the book. "
                f"Ask as of {partway.stop}, where it ends."
            )
        return place
