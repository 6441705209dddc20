"""What the feeds have brought, and whether that was enough to tell every reset by."""

from collections import defaultdict
from itertools import pairwise

from feedhandler.simulator.framing import HEADER


def frames_in(payload):
    """The number, chunk count, chunk number and bytes of each frame."""
    while payload:
        number, chunks, chunk, size = HEADER.unpack_from(payload)
        yield number, chunks, chunk, payload[HEADER.size : HEADER.size + size]
        payload = payload[HEADER.size + size :]


class Hearing:
    def __init__(self):
        self.first = None
        """The key of the first whole message."""
        self.blind = False
        """Whether two eras have looked like one: the reset between them had not come, and the
        numbers heard only rose. Neither numbers nor times can show such a reset."""
        self._numbers = defaultdict(set)
        self._ended = set()

    def hear(self, key, is_reset):
        era, number = key
        self.first = self.first or key
        self._numbers[era].add(number)
        if is_reset:
            self._ended.add(era)
            self._numbers[era + 1].add(0)
        for old, new in pairwise(sorted(self._numbers)):
            if old not in self._ended and min(self._numbers[new]) > max(self._numbers[old]):
                self.blind = True
