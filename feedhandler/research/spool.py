"""A day's events in a temporary file, so that the capture is decoded once and memory stays flat."""

import bisect
import os
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from books.events import EVENT, Events, Flag
from feedhandler.errors import UsageError


class Spool:
    """Batches end between messages. Time here is the latest ``ts_recv`` so far, so it never steps
    back: it says when an event could first have been known.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="feedhandler-", buffering=0)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self.first_time = 0
        self._starts = [0]
        self._times = [0]  # before each batch, and after the last

    def __len__(self) -> int:
        """The number of batches."""
        return len(self._starts) - 1

    @property
    def last_time(self) -> int:
        return self._times[-1]

    def append(self, events: Events) -> None:
        if not len(events):
            return
        data = memoryview(events.view(np.uint8))
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise UsageError(
                f"The day's events don't fit in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for 80 bytes an event."
            ) from None
        times = events["ts_recv"]
        self.first_time = self.first_time or int(times[np.argmax(times > 0)])
        self._starts.append(self._starts[-1] + len(events))
        self._times.append(max(self._times[-1], int(times.max())))

    def batch(self, number: int) -> Events:
        events = np.empty(self._starts[number + 1] - self._starts[number], EVENT)
        os.preadv(
            self._file.fileno(), [events.view(np.uint8)], self._starts[number] * EVENT.itemsize
        )
        return events

    def batches(self, start: int = 0) -> Iterator[Events]:
        """From the first batch that reaches time ``start``."""
        for number in range(max(bisect.bisect_left(self._times, start) - 1, 0), len(self)):
            yield self.batch(number)

    def place_of(self, time: int) -> tuple[int, int]:
        """The batch, and how many of its events, that hold the whole messages known at ``time``."""
        number = min(max(bisect.bisect_right(self._times, time) - 1, 0), len(self) - 1)
        events = self.batch(number)
        known = events[: np.searchsorted(np.maximum.accumulate(events["ts_recv"]), time, "right")]
        ends = np.flatnonzero(known["flags"] & Flag.LAST)
        return number, int(ends[-1]) + 1 if len(ends) else 0
