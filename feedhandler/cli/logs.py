"""The command's log, one line for each thing that happens, on standard error."""

import logging
import sys

from feedhandler.text import printable


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a live view swaps it to print above itself.
        print(printable(self.format(record)), file=sys.stderr, flush=True)


def log_to_stderr(level: int = logging.WARNING, *, with_time: bool = False) -> None:
    layout = "%(levelname)s %(message)s"
    handler = _Handler()
    handler.setFormatter(logging.Formatter(f"%(asctime)s {layout}" if with_time else layout))
    for package in ("feedhandler", "recovery"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(level)
