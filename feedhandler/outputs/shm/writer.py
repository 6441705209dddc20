"""Publishes an engine in shared memory. The core writes the books and events as they change."""

import logging
import os
import secrets
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from feedhandler import _core
from feedhandler.engine.directory import Listed
from feedhandler.engine.engine import Engine, channel_numbers
from feedhandler.engine.health import ChannelHealth
from feedhandler.errors import ConfigError, UsageError
from feedhandler.outputs.shm import files, layout

logger = logging.getLogger(__name__)

_DESCRIBING_TIME = 0.05  # of each beat, so that a day's first definitions don't delay the next


class ShmWriter:
    """A segment's one writer. Make it before the feed starts, and call ``beat`` while it runs.

    ``levels`` of each side are published for up to ``instruments`` instruments. The ring holds
    ``events``, rounded up to a power of two. The members of ``group`` may read the segment.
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
        self.run_id = secrets.randbits(63)
        self.unpublished = 0
        self._engine = engine
        self._ids = list(engine.channels)
        shape = (levels, len(self._ids), instruments, 1 << (events - 1).bit_length())
        header = _core.ShmSegment.new_header(*shape, self.run_id, os.getpid(), time.time_ns())
        try:
            with ExitStack() as stack:
                stack.enter_context(files.only_writer(self.path))
                self._create(header, group)
                self._unlock = stack.pop_all()
        except OSError as error:
            raise ConfigError(
                f"{self.path} can't be made: {error.strerror}. Choose another name or folder."
            ) from None
        engine.core.add_output(self._core)

    def beat(self, channels: Sequence[ChannelHealth]) -> None:
        """Tells readers that the feed is running, and how each channel is doing."""
        by_id = {health.id: layout.health_words(health) for health in channels}
        unpublished = self._core.beat([by_id[each] for each in self._ids], time.monotonic_ns())
        if unpublished.bit_length() > self.unpublished.bit_length():
            logger.warning(
                "%s is full: %d instruments so far have events but no book in it. "
                "Restart with room for more, or follow fewer symbols.",
                self.path,
                unpublished,
            )
        self.unpublished = unpublished
        end = time.monotonic() + _DESCRIBING_TIME
        while time.monotonic() < end and (due := self._core.take_due()):
            index, channel, security_id = due
            instrument = self._engine.instrument(Listed(self._ids[channel], security_id, None))
            self._core.describe(index, layout.description_words(instrument))

    def close(self) -> None:
        """Marks the segment stopped and frees the name. The file stays for its readers."""
        self._core.close()
        self._unlock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _create(self, packed: bytes, group: str | None) -> None:
        header = layout.Header._make(layout.HEADER.unpack(packed))
        numbers = channel_numbers(self._engine.config.channels)
        channels = b"".join(map(_channel_record, numbers, self._ids))
        with files.replacing(self.path, header.file_size, group) as file:
            os.pwrite(file, packed, 0)
            os.pwrite(file, layout.WORD.pack(layout.RunState.RUNNING), layout.PULSE_OFFSET)
            os.pwrite(file, channels, header.channels_offset)
            try:
                self._core = _core.SegmentWriter(self._engine.core, file)
            except RuntimeError as error:
                raise OSError(0, str(error)) from None
            self.beat([channel.health() for channel in self._engine.channels.values()])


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
