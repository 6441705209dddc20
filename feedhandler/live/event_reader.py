"""Reads a ring of events in NumPy batches."""

import asyncio
import time
import warnings
from collections.abc import AsyncIterator, Callable, Iterator

import numpy as np

from books.events import EVENT, Events
from feedhandler import _core

_SHORTEST_PAUSE = 0.00005
_LONGEST_PAUSE = 0.002
_TRIES = 8  # a lapped reader's whole batch can be overwritten while it is copied


class MissedEventsWarning(RuntimeWarning):
    """A reader was so slow that events were overwritten before it read them."""


class EventReader:
    """One consumer's place in the stream of events.

    Iterate over it, with ``for`` or ``async for``, to get NumPy batches as they come, or call
    ``poll``. The feed never waits for a reader: one that falls too far behind gets a
    ``MissedEventsWarning``, and ``missed`` counts the events that it lost.
    """

    missed: int

    def __init__(
        self,
        ring: _core.Ring,
        running: Callable[[], bool],
        *,
        from_start: bool,
        timeout: float | None,
        batch: int,
    ) -> None:
        self.missed = 0
        self._ring = ring
        self._running = running
        self._timeout = timeout
        self._cursor = 0 if from_start else ring.head
        self._batch = max(1, batch)

    def poll(self) -> Events:
        """The events that are waiting, perhaps none. It never blocks."""
        for _ in range(_TRIES):
            waiting = min(self._ring.head - self._cursor, self._batch)
            if waiting <= 0:
                break
            events = np.empty(waiting, EVENT)
            self._cursor, count, missed = self._ring.read(self._cursor, events.view(np.uint8))
            if missed:
                self.missed += missed
                text = f"{missed:,} events were overwritten before this reader got to them."
                warnings.warn(text, MissedEventsWarning, stacklevel=2)
            if count:
                return events[:count]
        return np.empty(0, EVENT)

    def __iter__(self) -> Iterator[Events]:
        for item in self._batches_and_pauses():
            if isinstance(item, float):
                time.sleep(item)
            else:
                yield item

    async def __aiter__(self) -> AsyncIterator[Events]:
        for item in self._batches_and_pauses():
            if isinstance(item, float):
                await asyncio.sleep(item)
            else:
                yield item
                await asyncio.sleep(0)  # a busy feed must not starve the event loop

    def _batches_and_pauses(self) -> Iterator[Events | float]:
        pause, idle_since = _SHORTEST_PAUSE, time.monotonic()
        while True:
            if len(events := self.poll()):
                yield events
                pause, idle_since = _SHORTEST_PAUSE, time.monotonic()
            elif not self._running():
                if self._ring.head <= self._cursor:
                    return
            elif self._timeout is not None and time.monotonic() - idle_since >= self._timeout:
                return
            else:
                yield pause
                pause = min(pause * 2, _LONGEST_PAUSE)
