"""Records a live engine, on a thread of its own."""

import errno
import logging
import os
import threading
import time
import uuid
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Self

from feedhandler import _core
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording.files import RunFiles
from feedhandler.sources.notes import CORE_SETTINGS, Label, RecordedChannel, setup_of
from feedhandler.support.errors import ConfigError, UsageError

logger = logging.getLogger(__name__)

ROTATE_BYTES = 1 << 30
ROTATE_SECONDS = 3600.0
_FLUSH_SECONDS = 0.1
_QUIET_SECONDS = 60.0
_STALL_SECONDS = 3.0
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class Recorder:
    """Writes all that ``engine`` is given into ``folder``. Make it before the feed starts.

    ``rotate_bytes`` counts bytes before compression. ``buffer_bytes`` is how much may wait for the
    disk, and ``retry_seconds`` how long a disk that has failed is left alone.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        engine: Engine,
        *,
        rotate_bytes: int = ROTATE_BYTES,
        rotate_seconds: float = ROTATE_SECONDS,
        compress: bool = False,
        buffer_bytes: int = 64 << 20,
        retry_seconds: float = 5.0,
    ) -> None:
        if not (0 < rotate_bytes < 2**63 and rotate_seconds > 0):
            raise UsageError(
                f"Recordings can't rotate at {rotate_bytes} bytes or {rotate_seconds} seconds. "
                "Give a positive size and time."
            )
        self._folder = Path(folder)
        self._retry_seconds = retry_seconds
        self._retry_at = 0.0
        self._failure: str | None = None
        self._failure_told = False
        self._overflow_told = 0
        self._overflow_quiet_until = 0.0
        self._losses: deque[str] = deque(maxlen=100)
        self._flushed = time.monotonic()
        self._pid = os.getpid()
        label = _first_label(engine)
        self._files = RunFiles(self._folder, label, rotate_bytes, rotate_seconds, compress)
        self._start(label.started)
        self._tape = _core.Tape(buffer_bytes)
        engine.core.add_output(self._tape)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """Packets that were not recorded."""
        return self._tape.dropped + self._files.dropped

    @property
    def written_bytes(self) -> int:
        return self._files.written_bytes

    def check(self) -> None:
        """Logs any new trouble, and its end."""
        while self._losses:
            logger.error("%s. The recording goes on in a new file.", self._losses.popleft())
        failure = self._failure
        if self._thread.is_alive() and time.monotonic() - self._flushed >= _STALL_SECONDS:
            failure = "the disk does not answer"
        if failure and not self._failure_told:
            logger.error(
                "%s: the recording can't be written: %s. The feed goes on unrecorded, and "
                "writing is tried again every %g s.",
                *(self._folder, failure, self._retry_seconds),
            )
        elif self._failure_told and not failure:
            logger.warning(
                "%s: recording again; %d packets are missing.", self._folder, self.dropped
            )
        self._failure_told = bool(failure)
        overflow = self._tape.dropped
        if overflow > self._overflow_told and time.monotonic() >= self._overflow_quiet_until:
            logger.error(
                "%s: the recording can't keep up, and %d packets are missing. Use a faster disk.",
                *(self._folder, overflow),
            )
            self._overflow_told = overflow
            self._overflow_quiet_until = time.monotonic() + _QUIET_SECONDS

    def close(self) -> None:
        """Writes what is left. Stop the feed first. It gives up on a disk that does not answer."""
        if os.getpid() != self._pid:  # a forked child has no part in the recording
            return
        self._stopping.set()
        written = None
        while self._thread.is_alive() and written != self.written_bytes:
            written = self.written_bytes
            self._thread.join(_STALL_SECONDS)
        if self._thread.is_alive():
            logger.error("%s: the disk does not answer. The recording's end is lost.", self._folder)
            return
        self._tape.close()
        self._overflow_quiet_until = 0.0
        self.check()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self, now: int) -> None:
        try:
            self._files.begin(now)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise ConfigError(
                    f"{self._folder} can't hold a recording: {error.strerror}. "
                    "Choose a folder that can be written."
                ) from None
            self._fail(error)

    def _work(self) -> None:
        while not self._stopping.wait(_FLUSH_SECONDS):
            self._flush()
            self._flushed = time.monotonic()
        self._retry_at = 0.0
        self._flush()
        try:
            self._files.close()
        except OSError as error:
            self._fail(error)

    def _flush(self) -> None:
        try:
            self._look_for_loss()
            records = self._tape.take()
            if not records or time.monotonic() < self._retry_at:
                self._files.drop(records)
                return
            self._files.write(records)
        except Exception as error:  # whatever it is, the thread must live to say so and try again
            self._fail(error)
        else:
            self._failure = None

    def _look_for_loss(self) -> None:
        with suppress(OSError):  # the next write will tell of a disk that fails
            if loss := self._files.leave_if_lost():
                self._losses.append(loss)

    def _fail(self, error: Exception) -> None:
        self._failure = getattr(error, "strerror", None) or str(error) or type(error).__name__
        self._retry_at = time.monotonic() + self._retry_seconds


def _first_label(engine: Engine) -> Label:
    return Label(
        run_id=uuid.uuid4().hex,
        started=engine.core.now or time.time_ns(),
        file_number=1,
        previous_bytes=0,
        channels=tuple(
            RecordedChannel(channel_id, channel.number, setup_of(channel.config))
            for channel_id, channel in engine.channels.items()
        ),
        settings={name: getattr(engine.settings, name) for name in CORE_SETTINGS},
        symbols=engine.symbols,
    )
