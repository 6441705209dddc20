"""A day's events, kept so that the capture is decoded once. Beyond a limit they go to a file."""

import bisect
import os
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np
import numpy.typing as npt

from books.events import EVENT, Action, Events, Flag
from feedhandler.research.glance import count_read
from feedhandler.support.errors import UsageError

MEMORY = 256 << 20
_BLOCK = (32 << 20) // EVENT.itemsize  # large enough to get huge pages, which fault far less
_ACTIONS = bytes(ord(action.value) for action in Action)


class Spool:
    """Batches end between messages. Time here is the latest ``ts_recv`` so far, so it never steps
    back: it says when an event could first have been known.
    """

    def __init__(self, memory: int = MEMORY) -> None:
        self._room = memory // EVENT.itemsize
        self._block: Events = np.empty(0, EVENT)
        self._held: list[Events] = []  # the first batches
        self._file = tempfile.TemporaryFile(prefix="feedhandler-", buffering=0)  # noqa: SIM115
        self._close_file = weakref.finalize(self, self._file.close)
        self.first_time = self.count = self.largest_batch = 0
        self._counts = [0]  # of the events before each batch
        self._actions: list[bytes] = []  # those that each batch has
        self._starts = [0]  # in the file
        self._times = [0]  # before each batch, and after the last

    def __len__(self) -> int:
        """The number of batches."""
        return len(self._times) - 1

    @property
    def last_time(self) -> int:
        return self._times[-1]

    def append(self, events: Events) -> None:
        if not len(events):
            return
        self.count += len(events)
        self._counts.append(self.count)
        self.largest_batch = max(self.largest_batch, len(events))
        if self.count <= self._room:
            self._hold(events)
        else:
            self._write(events)
        actions = events["action"].tobytes()
        self._actions.append(bytes(code for code in _ACTIONS if code in actions))
        times = events["ts_recv"]
        self.first_time = self.first_time or int(times[np.argmax(times > 0)])
        self._times.append(max(self._times[-1], int(times.max())))

    def close(self) -> None:
        self._close_file()
        self._held.clear()
        self._block = np.empty(0, EVENT)

    def batch(self, number: int) -> Events:
        self._require_open()
        count_read(self._counts[number + 1] - self._counts[number])
        if number < len(self._held):
            return self._held[number]
        number -= len(self._held)
        start, end = self._starts[number : number + 2]
        events = np.empty(end - start, EVENT)
        os.preadv(self._file.fileno(), [events.view(np.uint8).data], start * EVENT.itemsize)
        return events

    def batches(self, start: int = 0) -> Iterator[Events]:
        """From the first batch that reaches time ``start``."""
        for number in range(self.first_batch(start), len(self)):
            yield self.batch(number)

    def first_batch(self, start: int) -> int:
        return max(bisect.bisect_left(self._times, start) - 1, 0)

    def find(self, *actions: Action) -> tuple[npt.NDArray[np.int64], Events]:
        """The events with these actions, which should be rare ones, after their moments."""
        wanted = np.zeros(256, bool)
        wanted[[ord(action.value) for action in actions]] = True
        moments: list[npt.NDArray[np.int64]] = [np.empty(0, np.int64)]
        found: list[Events] = [np.empty(0, EVENT)]
        self._require_open()
        for number, present in enumerate(self._actions):
            if not any(action.value in present for action in actions):
                continue
            before, events = self._counts[number], self.batch(number)
            places = np.flatnonzero(wanted[events["action"].view(np.uint8)])
            moments.append(before + places)
            found.append(events[places])
        return np.concatenate(moments), np.concatenate(found)

    def moment_of(self, batch: int, count: int) -> int:
        """How many events come before that place."""
        return self._counts[batch] + count

    def place_at(self, moment: int) -> tuple[int, int]:
        batch = min(bisect.bisect_right(self._counts, moment), len(self)) - 1
        return batch, moment - self._counts[batch]

    def place_of(self, time: int) -> tuple[int, int]:
        """The batch, and how many of its events, that hold the whole messages known at ``time``."""
        number = min(max(bisect.bisect_right(self._times, time) - 1, 0), len(self) - 1)
        events = self.batch(number)
        known = events[: np.searchsorted(np.maximum.accumulate(events["ts_recv"]), time, "right")]
        ends = np.flatnonzero(known["flags"] & Flag.LAST)
        return number, int(ends[-1]) + 1 if len(ends) else 0

    def _require_open(self) -> None:
        if self._file.closed:
            raise UsageError("This day is closed. Read its tables before that, or open it again.")

    def _hold(self, events: Events) -> None:
        if len(events) > len(self._block):
            self._block = np.empty(max(_BLOCK, len(events)), EVENT)
        held, self._block = self._block[: len(events)], self._block[len(events) :]
        held.view(np.uint8)[:] = events.view(np.uint8)
        held.flags.writeable = False
        self._held.append(held)

    def _write(self, events: Events) -> None:
        data = events.view(np.uint8).data
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise UsageError(
                f"The day's events don't fit in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for 80 bytes an event."
            ) from None
        self._starts.append(self._starts[-1] + len(events))
