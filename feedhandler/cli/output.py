"""Standard output that fails with one message, whoever writes to it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import click


class _Guarded:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return _Guarded(found) if name == "buffer" else found

    def write(self, text: str | bytes) -> Any:
        if self._stream is None:
            raise click.ClickException("standard output is closed. Send it to a file or a pipe.")
        try:
            # An empty write is click's probe of the stream, and click would swallow its error.
            return self._stream.write(text) if text else self._probe(text)
        except OSError as error:
            raise self._failure(error) from None

    def flush(self) -> None:
        try:
            if self._stream is not None:
                self._stream.flush()
        except OSError as error:
            raise self._failure(error) from None

    def _probe(self, nothing: str | bytes) -> int:
        with suppress(OSError):
            self._stream.write(nothing)
        return 0

    def _failure(self, error: OSError) -> BaseException:
        # What is still buffered would fail again at exit.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
        if isinstance(error, BrokenPipeError):
            return SystemExit(1)  # the reader has had enough, as `head` has
        return click.ClickException(
            f"standard output can't be written: {error.strerror or error}. "
            "The output is incomplete. Make room, or send it elsewhere."
        )


@contextmanager
def guarded_output() -> Iterator[None]:
    guarded: Any = _Guarded(sys.stdout)
    with redirect_stdout(guarded):
        yield
