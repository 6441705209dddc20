"""Unpacks a file on a second thread, while the first works on what came before."""

import io
import os
import weakref
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

_BATCH_SIZE = 2 << 20
_PIECE_SIZE = 1 << 20
_LEAST_COST = 1 << 9  # of holding a piece, however short


@dataclass
class _Batch:
    """Content, and the error that came after it, if one did."""

    position: int = 0
    pieces: deque[memoryview] = field(default_factory=deque)
    error: Exception | None = None
    is_last: bool = False


def _read_batch(stream: io.BufferedIOBase, stored: io.BufferedIOBase, size: int) -> _Batch:
    batch = _Batch()
    try:
        while size > 0 and (piece := stream.read1(_PIECE_SIZE)):
            batch.pieces.append(memoryview(piece))
            size -= max(len(piece), _LEAST_COST)
    except Exception as error:
        batch.error = error
    batch.position, batch.is_last = stored.tell(), size > 0
    return batch


class ReadAhead:
    """Gives the content and the errors of ``stream`` in their order, from one batch ahead.

    Nothing else may touch ``stream``, or ``stored`` under it, until this is closed. Neither may be
    a pipe, since a thread that waits on one can't be stopped. The thread has no reference to this
    object, and so it ends when this is collected.
    """

    def __init__(self, stream: io.BufferedIOBase, stored: io.BufferedIOBase) -> None:
        self._streams = stream, stored
        self._batch = _Batch(stored.tell())
        self._next: Future[_Batch] | None = None
        self._thread: ThreadPoolExecutor | None = None
        self._given = 0

    def tell(self) -> int:
        """How much of ``stored`` is used."""
        return self._batch.position

    def readinto1(self, buffer: memoryview) -> int:
        if not self._batch.pieces and not self._batch.error:
            self._take_batch()
        pieces, size = self._batch.pieces, 0
        if not pieces and self._batch.error:
            raise self._batch.error
        while pieces and (room := len(buffer) - size):
            piece = pieces.popleft()
            if len(piece) > room:
                pieces.appendleft(piece[room:])
                piece = piece[:room]
            buffer[size : size + len(piece)] = piece
            size += len(piece)
        self._given += size
        return size

    def stop(self) -> None:
        """Ends the thread once its batch is read. Reading on starts another."""
        if thread := self._thread:
            thread.shutdown()
            self._thread = None

    def _take_batch(self) -> None:
        self._batch = self._next.result() if self._next else _read_batch(*self._streams, 1)
        self._next = None
        # A small file, or a look at the start of a large one, needs no thread.
        if not self._batch.is_last and self._given >= _PIECE_SIZE:
            self._ask_for_next()

    def _ask_for_next(self) -> None:
        thread = self._thread = self._thread or ThreadPoolExecutor(1, "feedhandler-unpack")
        _threaded.add(self)
        try:
            self._next = thread.submit(_read_batch, *self._streams, _BATCH_SIZE)
        except RuntimeError:  # no thread can be had, as at exit, so this one goes on reading
            self._thread = None


_threaded: weakref.WeakSet[ReadAhead] = weakref.WeakSet()


def _stop_all() -> None:
    """A forked child would wait for ever for a batch that was half read."""
    for each in list(_threaded):
        each.stop()


os.register_at_fork(before=_stop_all)
