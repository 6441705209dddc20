"""The engine that live feeds, captures and tests share. It reads no clock and no socket."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial
from ipaddress import IPv4Address
from typing import Self

import numpy as np

from books.book import Book
from books.events import EVENT, Events
from books.instrument import Instrument, News
from books.units import SECOND, to_datetime
from feedhandler import _core
from feedhandler.config import Channel, Config, Connection, ReplayerKind
from feedhandler.engine.channel import ChannelDriver, has_replayer
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.encodings import Templates, encodings_of
from feedhandler.engine.rules import Rules, rules_of
from feedhandler.engine.views import book_from
from feedhandler.support.text import decode_text
from recovery.replayer import ReplayerClient
from recovery.settings import Settings, nanoseconds

logger = logging.getLogger(__name__)

NEVER = 2**63 - 1
_NEWS_KEPT = 10_000
_LARGEST_NUMBER = 2**16 - 1


class NoticeKind(Enum):
    """As Notice::Kind in native/notices.hpp."""

    NEWS = 0
    MALFORMED = 1
    UNKNOWN_TEMPLATE = 2
    TOO_MANY_INSTRUMENTS = 3
    WRONG_BOOK = 4
    SITES_DIFFER = 5
    SITES_AGREE = 6


def channel_numbers(channels: Sequence[Channel]) -> list[int]:
    """What events call each channel: its id or, if that is no number, one down from 65535."""
    return [
        int(channel.id)
        if channel.id.isdecimal() and int(channel.id) <= _LARGEST_NUMBER - len(channels)
        else _LARGEST_NUMBER - index
        for index, channel in enumerate(channels)
    ]


class Engine:
    def __init__(
        self,
        config: Config,
        templates: Templates | None,
        settings: Settings | None = None,
        replayer: ReplayerClient | None = None,
        symbols: Sequence[str] = (),
    ) -> None:
        self.config = config
        self.replayer = replayer
        self._news: deque[News] = deque(maxlen=_NEWS_KEPT)
        self._unread_news: deque[Callable[[], News | None]] = deque()
        self._news_lock = threading.Lock()
        self.place: Callable[[int, int], str] | None = None
        self.last_malformed: dict[str, str] = {}  # the cause, by channel
        self.sites_differed = False
        self._templates = templates
        self.restart(settings or Settings(), symbols)

    def restart(self, settings: Settings, symbols: Sequence[str]) -> None:
        """Starts afresh with a new core, as a new process would. Only the news is kept."""
        self.settings = settings
        self.symbols = tuple(symbols)
        self._encodings = encodings_of(self.config.channels, self._templates, settings)
        self.core = _core.Engine(nanoseconds(settings.reorder_wait))
        waits = settings.reorder_wait, settings.feed_wait, settings.replay_wait
        gap_wait = max(waits if self.replayer else waits[:2])
        self.core.set_expiry(nanoseconds(gap_wait), nanoseconds(settings.silence))
        numbered = zip(channel_numbers(self.config.channels), self.config.channels, strict=True)
        self.channels = {
            channel.id: ChannelDriver(
                self.core,
                index,
                number,
                channel,
                self._encodings[channel.id].reader,
                settings,
                self.replayer,
                symbols,
            )
            for index, (number, channel) in enumerate(numbered)
        }
        self._directory = Directory(())
        self._rules: dict[Listed, tuple[object, Rules]] = {}
        self._revisions: list[int] = []

    @classmethod
    def live(
        cls,
        config: Config,
        templates: Templates | None,
        settings: Settings | None = None,
        symbols: Sequence[str] = (),
    ) -> Self:
        """An engine that also uses the channel file's replayers, if it has any."""
        settings = settings or Settings()
        endpoints = config.endpoints(ReplayerKind.RECOVERY)
        wanted = endpoints and any(map(has_replayer, config.channels))
        replayer = ReplayerClient(endpoints, settings) if wanted else None
        return cls(config, templates, settings, replayer, symbols)

    @property
    def deadline(self) -> int:
        """When ``attend`` must next be called, even if nothing arrives."""
        deadlines = (channel.deadline or NEVER for channel in self.channels.values())
        return min(*deadlines, (self.replayer and self.replayer.deadline) or NEVER)

    def attend(self) -> None:
        """Makes the decisions that are due at the core's time."""
        if self.replayer and (now := self.core.now):
            self.replayer.tick(now)
        self._take_results()
        while True:
            for channel in self.channels.values():
                channel.attend()
            if not self._take_results():  # a request can fail at once
                break
        self._read_notices()
        self._tell_of_upsets()

    def advance(self, now: int) -> None:
        """Moves the time on, stopping at each deadline on the way."""
        while (deadline := self.deadline) <= now:
            self.core.now = deadline
            self.attend()
        self.core.now = now

    def receive(self, now: int, connection: Connection, payload: bytes) -> None:
        """Takes one datagram. Captures and sockets hand theirs to the core directly."""
        self.advance(now)
        self.core.receive(now, int(IPv4Address(connection.ip)), connection.port, payload)
        self.attend()

    def finish(self) -> None:
        """No more will come: gives up any open gap and applies what is held."""
        for channel in self.channels.values():
            channel.finish()
        self._read_notices()

    @property
    def news(self) -> deque[News]:
        """The latest items. Each is read when it is first asked for, by any thread."""
        self._read_news(len(self._unread_news))
        return self._news

    def _read_news(self, most: int) -> None:
        with self._news_lock:
            for _ in range(min(most, len(self._unread_news))):
                if news := self._unread_news.popleft()():
                    self._news.append(news)

    def take_events(self) -> Events:
        """The events since the last call, unless an output has taken them."""
        return np.frombuffer(self.core.take_events(), EVENT)

    def directory(self) -> Directory:
        revisions = [self.core.revision(channel.index) for channel in self.channels.values()]
        if revisions != self._revisions:
            self._directory = self.read_directory(with_delisted=False)
            self._revisions = revisions
        return self._directory

    def read_directory(self, *, with_delisted: bool) -> Directory:
        return Directory(
            Listed(channel_id, security_id, decode_text(symbol) or None)
            for channel_id, channel in self.channels.items()
            for security_id, symbol in sorted(self.core.directory(channel.index, with_delisted))
        )

    def book(self, listed: Listed, levels: int = 0) -> Book | None:
        """None if the instrument has been delisted since. With ``levels``, it has only so many."""
        copy = self.core.copy_instrument(
            self.channels[listed.channel].index, listed.security_id, levels
        )
        return copy and book_from(listed.channel, *copy)

    def place_of(
        self, listed: Listed, order_id: int, offer: bool
    ) -> tuple[int, int, int, int] | None:
        """An order's price, the orders and size ahead, and the sequence, if a valid book has it."""
        index = self.channels[listed.channel].index
        return self.core.place_of(index, listed.security_id, order_id, offer)

    def books(self) -> list[Book]:
        return [book for listed in self.directory().listed if (book := self.book(listed))]

    def instrument(self, listed: Listed) -> Instrument:
        found = self.core.definition(self.channels[listed.channel].index, listed.security_id)
        if found is None:
            return Instrument(listed.channel, listed.security_id)
        return self.defined_by(listed, *found)

    def rules(self, listed: Listed) -> Rules:
        """Each order asks, so a definition is read again only if it has changed."""
        found = self.core.definition(self.channels[listed.channel].index, listed.security_id)
        if listed not in self._rules or self._rules[listed][0] != found:
            defined = self.defined_by(listed, *found) if found else Instrument(*listed[:2])
            self._rules[listed] = found, rules_of(defined)
        return self._rules[listed][1]

    def defined_by(self, listed: Listed, message: bytes, index: int) -> Instrument:
        """As the entry at ``index`` of a message that defines instruments has it."""
        encoding = self._encodings[listed.channel]
        return encoding.instrument(listed.channel, listed.security_id, message, index)

    def _take_results(self) -> bool:
        results = self.replayer.take_results() if self.replayer else []
        for result in results:
            for channel in self.channels.values():
                if channel.appl_id == result.appl_id:
                    channel.take(result)
        return bool(results)

    def _tell_of_upsets(self) -> None:
        step, gaps, silences = self.core.take_upsets()
        if step:
            logger.warning(
                "The host's clock was stepped by %+.3f s. Waits are not affected, and receive "
                "times will close in on the new time gradually.",
                step / SECOND,
            )
        if gaps or silences:
            logger.warning(
                "Recovery was held up, as by a blocked log or a thread that kept the GIL. "
                "Gaps given up meanwhile: %d. Silences marked: %d.",
                *(gaps, silences),
            )

    def _read_notices(self) -> None:
        for kind, index, time, file, packet, count, number, text in self.core.take_notices():
            channel = self.config.channels[index].id
            encoding = self._encodings[channel]
            match NoticeKind(kind):
                case NoticeKind.NEWS:
                    self._unread_news.append(
                        partial(encoding.news, channel, number, to_datetime(time), text)
                    )
                    if len(self._unread_news) > _NEWS_KEPT:
                        self._read_news(1)
                    continue
                case NoticeKind.MALFORMED:
                    self.last_malformed[channel] = decode_text(text)
                    fault = f"{self.last_malformed[channel]}. The message counts as lost."
                case NoticeKind.UNKNOWN_TEMPLATE:
                    fault = encoding.unknown_template(number)
                case NoticeKind.TOO_MANY_INSTRUMENTS:
                    fault = "an instrument gets no book: raise the limit with --set instruments=N."
                case NoticeKind.WRONG_BOOK:
                    fault = f"audit: {decode_text(text)}. It is stale until it has recovered."
                case NoticeKind.SITES_DIFFER:
                    self.sites_differed = True
                    fault = (
                        "feeds A and B number their messages differently, as after a reset at one "
                        f"site. Feed {'AB'[number]} is dropped until they agree."
                    )
                case NoticeKind.SITES_AGREE:
                    fault = f"feed {'AB'[number]} agrees with the other again, and is used."
            place = self.place(file, packet) if self.place and packet else f"channel {channel}"
            so_far = f" ({count:,} so far)" if count > 1 else ""
            logger.warning("%s: %s%s", place, fault, so_far, extra={"channel": channel})
