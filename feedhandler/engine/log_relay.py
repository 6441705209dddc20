"""Takes logging off the threads that must never wait: a handler can block for as long as it likes.

Such a thread's records are queued, and a thread of the relay's own gives them to their loggers.
"""

import logging
import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

logger = logging.getLogger(__name__)

_PACKAGES = ("feedhandler", "recovery")
_MOST_RECORDS = 10_000
_LONGEST_MESSAGE = 4_000
_FLUSH_SECONDS = 1.0


class _Relay(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.marks = threading.local()
        self.reset()

    def reset(self) -> None:
        """A forked child has no thread, and must not repeat its parent's lines."""
        self.dropped = 0
        self._told = 0
        self._records: deque[logging.LogRecord] = deque()
        self._changed = threading.Condition()
        self._working = False

    def filter(self, record: logging.LogRecord) -> bool:
        if not getattr(self.marks, "relayed", False):
            return True
        if len(message := record.getMessage()) > _LONGEST_MESSAGE:
            record.msg, record.args = f"{message[:_LONGEST_MESSAGE]}...", None
        with self._changed:
            if len(self._records) >= _MOST_RECORDS:
                self._records.popleft()
                self.dropped += 1
            self._records.append(record)
            if not self._working:
                with suppress(RuntimeError):  # no thread is to be had; the next record tries again
                    threading.Thread(target=self._work, name="feedhandler log", daemon=True).start()
                    self._working = True
        return False

    def flush(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._working, _FLUSH_SECONDS)

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._records:
                    self._working = False
                    self._changed.notify_all()
                    return
                record = self._records.popleft()
                untold, self._told = self.dropped - self._told, self.dropped
            with suppress(BaseException):  # a handler that raises must not end the log
                if untold:
                    logger.error("%d lines of the log were dropped while it was not read.", untold)
            with suppress(BaseException):
                logging.getLogger(record.name).handle(record)


_relay = _Relay()
os.register_at_fork(after_in_child=_relay.reset)


@contextmanager
def relayed_logging() -> Iterator[None]:
    """In the block, what this thread logs through our loggers never waits for a handler."""
    # A logger's filters are not asked about its children's records, so each needs its own.
    for name, each in logging.root.manager.loggerDict.copy().items():
        ours = name.partition(".")[0] in _PACKAGES
        if ours and isinstance(each, logging.Logger) and _relay not in each.filters:
            each.filters.insert(0, _relay)
    before = getattr(_relay.marks, "relayed", False)
    _relay.marks.relayed = True
    try:
        yield
    finally:
        _relay.marks.relayed = before


def flush_log() -> None:
    """Waits, for a second at most, until the handlers have had every queued record."""
    _relay.flush()


def dropped_lines() -> int:
    return _relay.dropped
