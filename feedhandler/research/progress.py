"""Shows how far a long read has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from feedhandler.sources.capture import Capture


@contextmanager
def reading(capture: Capture, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call now and then."""
    yield lambda: None
