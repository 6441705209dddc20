"""The command's log, one line for each thing that happens, on standard error."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Literal

from feedhandler.text import printable

Layout = Literal["bare", "text", "json"]


class _Handler(logging.Handler):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self._layout = layout

    def emit(self, record: logging.LogRecord) -> None:
        try:
            # Looked up each time, since a live view swaps it to print above itself.
            sys.stderr.write(f"{self._line(record)}\n")
            sys.stderr.flush()
        except OSError:
            pass  # a log that can't be written must not stop the feed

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


def log_to_stderr(level: int = logging.WARNING, layout: Layout = "bare") -> None:
    for package in ("feedhandler", "recovery"):
        logger = logging.getLogger(package)
        logger.handlers = [_Handler(layout)]
        logger.setLevel(level)
