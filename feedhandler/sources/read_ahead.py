"""Reads and unpacks a file on a second thread, while the first works on what came before."""

import io
import os
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from feedhandler import _core

_BATCH_SIZE = 2 << 20
_PIECE_SIZE = 1 << 20


@dataclass
class _Outcome:
    """How much content was read, and the error that came after it, if one did."""

    position: int
    size: int = 0
    error: Exception | None = None
    is_last: bool = False


def _fill(batch: _core.Batch, stream: io.BufferedIOBase, stored: io.BufferedIOBase) -> _Outcome:
    space, size, error = batch.space(_BATCH_SIZE), 0, None
    try:
        while size < len(space) and (more := stream.readinto1(space[size : size + _PIECE_SIZE])):
            size += more
    except Exception as caught:
        error = caught
    return _Outcome(stored.tell(), size, error, is_last=size < len(space))


class ReadAhead:
    """Gives the content and the errors of ``stream`` in their order, from one batch ahead.

    Nothing else may touch ``stream``, or ``stored`` under it, until this is closed. Neither may be
    a pipe, since a thread that waits on one can't be stopped. The thread has no reference to this
    object, and so it ends when this is collected.
    """

    def __init__(
        self, stream: io.BufferedIOBase, stored: io.BufferedIOBase, open_files: ExitStack
    ) -> None:
        self._open_files = open_files
        self._batch = _core.Batch()
        self._streams = stream, stored
        self._given = _Outcome(stored.tell())
        self._next: Future[_Outcome] | None = None
        self._thread: ThreadPoolExecutor | None = None

    def tell(self) -> int:
        """How much of ``stored`` is used."""
        return self._given.position

    def feed(self, reader: _core.CaptureReader) -> int:
        """Gives the reader more bytes, and says how many. That is 0 at the end."""
        if self._given.error:
            raise self._given.error
        given = self._next.result() if self._next else _fill(self._batch, *self._streams)
        self._given, self._next = given, None  # only now, since the wait may be interrupted
        if given.error and not given.size:
            raise given.error
        reader.take_over(self._batch, given.size)
        if not given.is_last:
            self._ask_for_next()
        return given.size

    def stop(self) -> None:
        """Ends the thread once its batch is read. Reading on starts another."""
        if thread := self._thread:
            thread.shutdown()
            self._thread = None

    def close(self) -> None:
        # The garbage collector may call this on the reading thread, which can't wait for itself.
        # It then ends after its batch, and the files are collected too.
        with suppress(RuntimeError):
            self.stop()
            self._open_files.close()

    def _ask_for_next(self) -> None:
        thread = self._thread = self._thread or ThreadPoolExecutor(1, "feedhandler-read")
        _threaded.add(self)
        try:
            self._next = thread.submit(_fill, self._batch, *self._streams)
        except RuntimeError:  # no thread can be had, as at exit, so this one goes on reading
            self._thread = None


_threaded: weakref.WeakSet[ReadAhead] = weakref.WeakSet()


def _stop_all() -> None:
    """A forked child would wait for ever for a batch that was half read."""
    for each in list(_threaded):
        each.stop()


os.register_at_fork(before=_stop_all)
