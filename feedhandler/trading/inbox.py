"""Reports on their way to the program, which may take them with ``for`` or ``async for``."""

import asyncio
import logging
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Self

from feedhandler.trading.errors import SessionError
from feedhandler.trading.model import Report

logger = logging.getLogger(__name__)

MOST_HELD = 1_000_000


class Inbox:
    def __init__(self) -> None:
        self.reports: deque[Report] = deque(maxlen=MOST_HELD)
        self.ended = False
        self.failure: SessionError | None = None
        self.is_read = False
        self._changed = threading.Condition(threading.Lock())
        self._turn = 0
        self._waiting = 0
        self._tasks: list[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = []
        self._warned = False

    @property
    def turn(self) -> int:
        """Read it before looking, and give it to ``wait``, so that no change is slept through."""
        return self._turn

    @property
    def is_filling(self) -> bool:
        """Whoever can should ask for nothing more, so that no report is dropped."""
        return len(self.reports) > MOST_HELD // 10

    def notify(self) -> None:
        self._turn += 1
        if self._waiting:
            with self._changed:
                self._changed.notify_all()
        while self._tasks:
            loop, event = self._tasks.pop()
            with suppress(RuntimeError):  # its loop has closed
                loop.call_soon_threadsafe(event.set)
        if self.is_read and not self._warned and len(self.reports) == MOST_HELD:
            self._warned = True
            logger.warning("A million reports are unread, so the oldest are being dropped.")

    def wait(self, turn: int, end: float | None) -> bool:
        """Until anything may have changed. False if the time, by time.monotonic, is up."""
        left = None if end is None else end - time.monotonic()
        if left is not None and left <= 0:
            return False
        with self._changed:
            self._waiting += 1
            try:
                if turn == self._turn:
                    self._changed.wait(left)
            finally:
                self._waiting -= 1
        return True

    async def wait_async(self, turn: int, end: float | None) -> bool:
        left = None if end is None else end - time.monotonic()
        if left is not None and left <= 0:
            return False
        event = asyncio.Event()
        self._tasks.append((asyncio.get_running_loop(), event))
        if turn == self._turn:
            with suppress(TimeoutError):
                await asyncio.wait_for(event.wait(), left)
        return True


def end_of(timeout: float | None) -> float | None:
    return None if timeout is None else time.monotonic() + timeout


class Reports:
    """Each report is given once. It ends with the session, or after ``timeout`` with none."""

    def __init__(self, inbox: Inbox, timeout: float | None) -> None:
        self._inbox = inbox
        self._timeout = timeout
        inbox.is_read = True

    def __iter__(self) -> Self:
        return self

    def __aiter__(self) -> Self:
        return self

    def __next__(self) -> Report:
        end = end_of(self._timeout)
        while True:
            turn, report, is_over = self._look()
            if report is not None:
                return report
            if is_over or not self._inbox.wait(turn, end):
                raise StopIteration

    async def __anext__(self) -> Report:
        end = end_of(self._timeout)
        while True:
            turn, report, is_over = self._look()
            if report is not None:
                return report
            if is_over or not await self._inbox.wait_async(turn, end):
                raise StopAsyncIteration

    def _look(self) -> tuple[int, Report | None, bool]:
        inbox = self._inbox
        turn, ended = inbox.turn, inbox.ended
        try:
            return turn, inbox.reports.popleft(), False
        except IndexError:
            if ended and inbox.failure:
                raise inbox.failure from None
            return turn, None, ended
