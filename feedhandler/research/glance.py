"""Bounds what a preview reads, so that showing a table is quick however long the day is."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_left: ContextVar[int | None] = ContextVar("events that may still be read", default=None)


class TooFar(Exception):
    """The rows need more events than were allowed."""


@contextmanager
def reading_at_most(events: int) -> Iterator[None]:
    before = _left.set(events)
    try:
        yield
    finally:
        _left.reset(before)


def is_glancing() -> bool:
    return _left.get() is not None


def count_read(events: int) -> None:
    left = _left.get()
    if left is None:
        return
    if left < events:
        raise TooFar
    _left.set(left - events)
