"""Publishes an engine in shared memory. The core writes the books and events as they change."""

import logging
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Self

from feedhandler import _core
from feedhandler.engine.directory import Listed
from feedhandler.engine.engine import Engine, channel_numbers
from feedhandler.engine.health import ChannelHealth
from feedhandler.shm import files, layout
from feedhandler.support.errors import ConfigError, FeedHandlerError, UsageError

logger = logging.getLogger(__name__)

_DESCRIBING_TIME = 0.05  # of each beat, so that a day's first definitions don't delay the next
_RETRY_SECONDS = 1.0
_MOST_SEGMENTS = 3  # the one that has the name, and deleted ones that may still have readers


class ShmWriter:
    """A segment's one writer. Make it before the feed starts, and call ``beat`` while it runs.

    ``levels`` of each side are published for up to ``instruments`` instruments. The ring holds
    ``events``, rounded up to a power of two. The members of ``group`` may read the segment.
    ``trouble`` says why new readers can't attach, while they can't.
    """

    def __init__(
        self,
        name: str | os.PathLike[str],
        engine: Engine,
        *,
        levels: int = 10,
        instruments: int = 1 << 15,
        events: int = 1 << 18,
        group: str | None = None,
    ) -> None:
        _check_range("levels", levels, 1000)
        _check_range("instruments", instruments, 1 << 24)
        _check_range("events", events, 1 << 32)
        self.path = files.segment_path(name)
        self.unpublished = 0
        self.trouble: str | None = None
        self._engine = engine
        self._ids = list(engine.channels)
        self._shape = (levels, len(self._ids), instruments, 1 << (events - 1).bit_length())
        self._group = group
        self._pid = os.getpid()
        self._retry_at = 0.0
        self._cores: list[_core.SegmentWriter] = []
        self._healths = [layout.health_words(each.health()) for each in engine.channels.values()]
        self._heartbeat = time.monotonic_ns()
        with self._explaining(), ExitStack() as stack:
            self._has_lock = stack.enter_context(files.only_writer(self.path))
            self._create()
            self._unlock = stack.pop_all()

    def beat(self, channels: Sequence[ChannelHealth], heartbeat: int | None = None) -> None:
        """Tells readers how each channel is doing, and when the feed was last seen running."""
        by_id = {health.id: layout.health_words(health) for health in channels}
        self._healths = [by_id[each] for each in self._ids]
        self._heartbeat = time.monotonic_ns() if heartbeat is None else heartbeat
        unpublished = max(core.beat(self._healths, self._heartbeat) for core in self._cores)
        if unpublished.bit_length() > self.unpublished.bit_length():
            logger.warning(
                "%s is full: %d instruments so far have events but no book in it. "
                "Restart with room for more, or follow fewer symbols.",
                self.path,
                unpublished,
            )
        self.unpublished = unpublished
        end = time.monotonic() + _DESCRIBING_TIME
        for core in self._cores:
            self._describe(core, end)

    def keep_name(self) -> None:
        """Makes the segment again if it has been deleted. Readers of the old one are still fed."""
        if time.monotonic() < self._retry_at:
            return
        try:
            with self._explaining():
                self._take_name_back()
        except FeedHandlerError as error:
            trouble = f"The segment at {self.path} is gone, and no new reader can attach. {error}"
            if trouble != self.trouble:
                logger.error("%s", trouble)
            self.trouble = trouble
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        else:
            self.trouble = None

    def close(self) -> None:
        """Marks the segment stopped and frees the name. The file stays for its readers."""
        if os.getpid() != self._pid:  # a forked child has no part in the segment
            return
        for core in self._cores:
            core.close()
        self._unlock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ConfigError(
                f"{self.path} can't be made: {error.strerror}. Choose another name or folder."
            ) from None

    def _take_name_back(self) -> None:
        if not self._has_lock():
            with ExitStack() as stack:
                self._has_lock = stack.enter_context(files.only_writer(self.path))
                self._unlock.close()
                self._unlock = stack.pop_all()
        if files.is_at(self.path, self._file):
            return
        self._create()
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        logger.warning(
            "The segment at %s was gone, and has been made again. If systemd deleted it at a "
            "logout, publish as a system user or set RemoveIPC=no in logind.conf.",
            self.path,
        )

    def _create(self) -> None:
        run_id = secrets.randbits(63)
        packed = _core.ShmSegment.new_header(*self._shape, run_id, self._pid, time.time_ns())
        header = layout.Header._make(layout.HEADER.unpack(packed))
        numbers = channel_numbers(self._engine.config.channels)
        channels = b"".join(map(_channel_record, numbers, self._ids))
        with ExitStack() as unless_named:
            with files.replacing(self.path, header.file_size, self._group) as file:
                os.pwrite(file, packed, 0)
                os.pwrite(file, layout.WORD.pack(layout.RunState.RUNNING), layout.PULSE_OFFSET)
                os.pwrite(file, channels, header.channels_offset)
                try:
                    core = _core.SegmentWriter(self._engine.core, file)
                except RuntimeError as error:
                    raise OSError(0, str(error)) from None
                unless_named.callback(core.close)
                core.start(self._cores[-1] if self._cores else None)
                core.beat(self._healths, self._heartbeat)
                self._describe(core, time.monotonic() + _DESCRIBING_TIME)
                status = os.fstat(file)
            unless_named.pop_all()
        self.run_id, self._file = run_id, status
        self._cores.append(core)
        if len(self._cores) > _MOST_SEGMENTS:
            self._cores.pop(0).close()

    def _describe(self, core: _core.SegmentWriter, end: float) -> None:
        while time.monotonic() < end and (due := core.take_due()):
            index, channel, security_id = due
            instrument = self._engine.instrument(Listed(self._ids[channel], security_id, None))
            core.describe(index, layout.description_words(instrument))


def _check_range(name: str, value: int, most: int) -> None:
    if not 1 <= value <= most:
        raise UsageError(f"A segment can't hold {value:,} {name}. Give from 1 to {most:,}.")


def _channel_record(number: int, channel_id: str) -> bytes:
    if len(channel_id.encode()) >= layout.CHANNEL_ID_SIZE:
        raise ConfigError(
            f"Channel id {channel_id!r} is too long for shared memory. "
            f"Keep it under {layout.CHANNEL_ID_SIZE} bytes."
        )
    return layout.CHANNEL.pack(number, channel_id.encode())
