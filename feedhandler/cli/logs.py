"""The command's log, one line for each thing that happens, on standard error."""

import json
import logging
import os
import select
import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, TextIO

from feedhandler.support.text import printable

Layout = Literal["bare", "text", "json"]


class _Handler(logging.Handler):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self._layout = layout

    def handle(self, record: logging.LogRecord) -> bool:
        """Takes no lock: Python would wait for it at exit, behind a line that nobody reads."""
        with suppress(OSError):  # a log that can't be written must not stop the feed
            _write(f"{self._line(record)}\n")
        return True

    def _line(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        if self._layout == "json":
            level, channel = record.levelname.lower(), getattr(record, "channel", None)
            message = record.getMessage()
            return json.dumps(
                {"time": time, "level": level, "channel": channel, "message": message}
            )
        line = f"{record.levelname} {printable(record.getMessage())}"
        return line if self._layout == "bare" else f"{time} {line}"


def _write(line: str) -> None:
    stream = sys.stderr  # looked up each time, since a live view swaps it to print above itself
    if stream is None:
        return
    if stream is sys.__stderr__:
        _write_unbuffered(sys.stderr, line)
    else:
        stream.write(line)
        stream.flush()


def _write_unbuffered(stream: TextIO, line: str) -> None:
    """The stream's buffer has a lock too, which Python would wait for at exit."""
    data = line.encode(stream.encoding, "backslashreplace")
    while data:
        try:
            data = data[os.write(stream.fileno(), data) :]
        except BlockingIOError:
            select.select([], [stream], [])


def log_to_stderr(level: int = logging.WARNING, layout: Layout = "bare") -> None:
    for package in ("feedhandler", "recovery"):
        logger = logging.getLogger(package)
        logger.handlers = [_Handler(layout)]
        logger.setLevel(level)
