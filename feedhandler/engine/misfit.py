"""Notices when a capture doesn't fit the channel file or the template file at all."""

import logging
import threading
from collections.abc import Callable

from feedhandler.config import Encoding
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.engine.engine import logger as engine_logger
from feedhandler.sources.capture import Capture
from feedhandler.support.errors import ConfigError, DataError

_MOST_LISTED = 12
_ENOUGH_UNKNOWN = 10  # fewer could be damage
_OTHER_ENCODING = 'encoding="'  # in the cause that sources/native/recognition.hpp gives


class NothingForChannels(DataError):
    """No datagram of a capture goes to a group and port of the chosen channels."""


def has_heard(engine: Engine) -> bool:
    return any(
        health.messages
        or health.snapshot_datagrams
        or health.definition_datagrams
        or any(feed.datagrams for feed in health.feeds.values())
        for health in (channel.health() for channel in engine.channels.values())
    )


def nothing_for_channels(engine: Engine, capture: Capture) -> NothingForChannels:
    busiest = sorted(capture.destinations(), key=lambda each: -each[2])
    listed = [f"{ip}:{port} ({count:,})" for ip, port, count in busiest[:_MOST_LISTED]]
    if len(busiest) > _MOST_LISTED:
        listed.append(f"{len(busiest) - _MOST_LISTED:,} more")
    there = f"Its datagrams go to {', '.join(listed)}." if listed else "It has no UDP datagram."
    if capture.cut_packets:
        there = (
            f"{capture.cut_packets:,} packets are cut by the snap length: capture with -s 0."
            + (f" {there}" if listed else "")
        )
    channels = f"channel{'s' if len(engine.channels) > 1 else ''} {', '.join(engine.channels)}"
    return NothingForChannels(
        f"The capture has nothing for {channels} of {engine.config.source}. {there} "
        "`feedhandler check CAPTURE --draft` writes a channel file for what is there."
    )


def require_traffic(engine: Engine, capture: Capture) -> None:
    """Reads only as far as the channels' first datagram, and raises if there is none."""
    while capture.fill():
        if not capture.take_note():
            engine.core.run(capture.core, NEVER, NEVER, 0)
            if has_heard(engine):
                return
    raise nothing_for_channels(engine, capture)


def refuse_wrong_encoding(engine: Engine) -> None:
    """Raises if a channel could read nothing, because most of what came is the other encoding."""
    for name, cause in engine.last_malformed.items():
        health = engine.channels[name].health()
        datagrams = health.snapshot_datagrams + health.definition_datagrams
        datagrams += sum(feed.datagrams for feed in health.feeds.values())
        if _OTHER_ENCODING in cause and not health.messages and 2 * health.malformed > datagrams:
            raise ConfigError(f"Channel {name} of {engine.config.source} can't be read: {cause}.")


class TemplateWatch:
    """Holds back warnings of unknown templates until an entry decodes: if none does, it fails."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._fits = False
        self._held: list[logging.LogRecord] = []

    def call(self, step: Callable[[], None]) -> None:
        """Runs a step of the engine that may log."""
        if self._fits or not self._unknown():
            step()
            return
        thread = threading.get_ident()

        def hold(record: logging.LogRecord) -> bool:
            if record.thread == thread:
                self._held.append(record)
            return record.thread != thread

        engine_logger.addFilter(hold)
        try:
            step()
        finally:
            engine_logger.removeFilter(hold)

    def conclude(self) -> None:
        if not self._fits and (unknown := self._unknown()) >= _ENOUGH_UNKNOWN:
            first = self._held[0].getMessage() if self._held else "Get the current file from B3."
            raise ConfigError(
                f"The feed can't be decoded with this template file: {unknown:,} messages have an "
                f"unknown template, and no order or trade was read. {first}"
            )
        self._release()

    def _unknown(self) -> int:
        """How many FAST messages have had an unknown template, or 0 once an entry has decoded."""
        core = self._engine.core
        counters = [
            core.counters(each.index)[0]
            for each in self._engine.channels.values()
            if each.config.encoding is Encoding.FAST
        ]
        if not counters or any(each["entries"] for each in counters):
            self._fits = True
            self._release()
            return 0
        return sum(each["unknown_templates"] for each in counters)

    def _release(self) -> None:
        while self._held:
            engine_logger.handle(self._held.pop(0))
