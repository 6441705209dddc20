"""Shows how far a long read has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from feedhandler.sources.capture import Capture
from feedhandler.support.ipython import Display, kernel_shell

DELAY = 1.0  # seconds; a read that ends sooner shows nothing
_REDRAW = 0.2
_WIDTH = 30


@contextmanager
def reading(capture: Capture, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call now and then. By default only a terminal or a notebook sees it."""
    notebook = kernel_shell() is not None
    if wanted is None:
        wanted = notebook or (sys.stderr is not None and sys.stderr.isatty())
    if not wanted:
        yield lambda: None
        return
    bar = _NotebookBar() if notebook else _TerminalBar()
    start = time.monotonic()
    due = start + DELAY

    def show() -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _REDRAW
            share = capture.share_read()
            bar.draw(share or 0, _words(share, now - start))

    try:
        yield show
    finally:
        bar.erase()


def _words(share: float | None, elapsed: float) -> str:
    if not share:
        return f"Reading for {elapsed:.0f} s"
    return f"Read {share:.0%}, about {elapsed * (1 - share) / share:.0f} s left"


class _TerminalBar:
    def __init__(self) -> None:
        self._length = 0

    def draw(self, share: float, words: str) -> None:
        line = f"[{'#' * round(share * _WIDTH):{_WIDTH}}] {words}".ljust(self._length)
        self._length = len(line)
        print(f"\r{line}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self._length:
            print(f"\r{' ' * self._length}\r", end="", file=sys.stderr, flush=True)


class _NotebookBar:
    def __init__(self) -> None:
        self._display: Display | None = None

    def draw(self, share: float, words: str) -> None:
        html = f'<progress value="{share:.3f}"></progress> {words}'
        self._display = self._display or Display(html, words)
        self._display.update(html, words)

    def erase(self) -> None:
        if self._display:
            self._display.update("", "")
