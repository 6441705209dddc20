"""What the feeds have brought, and whether that was enough to tell every reset by."""

from collections import defaultdict
from itertools import permutations

from feedhandler.fast.framing import HEADER


def frames_in(payload):
    """The number, chunk count, chunk number and bytes of each frame."""
    while payload:
        number, chunks, chunk, size = HEADER.unpack_from(payload)
        yield number, chunks, chunk, payload[HEADER.size : HEADER.size + size]
        payload = payload[HEADER.size + size :]


class Hearing:
    def __init__(self):
        self.first = None
        """The first whole message."""
        self.blind = False
        """Whether two runs of numbers have looked like one: the reset between them had not come,
        and the numbers heard only rose. Neither numbers nor times can show such a reset."""
        self._heard = defaultdict(set)
        self._ended = set()

    def has_heard(self, run):
        return run in self._heard

    def hear(self, sent):
        self.first = self.first or sent
        self._heard[sent.run].add(sent.number)
        if sent.next_run is not None:
            self._ended.add(sent.run)
            self._heard[sent.next_run].add(0)
        for old, new in permutations(self._heard, 2):
            rose = min(self._heard[new]) > max(self._heard[old])
            self.blind |= old < new and old not in self._ended and rose
