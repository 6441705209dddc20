"""A live feed inside a Python program."""

import os
import weakref
from collections.abc import Iterable

from books.book import Book
from books.instrument import Instrument, News
from feedhandler import _core
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.rules import Rules
from feedhandler.engine.runner import Live
from feedhandler.live.base_feed import BaseFeed
from feedhandler.support.errors import UsageError
from recovery.model import ChannelState
from recovery.settings import Settings


class Feed(BaseFeed):
    """Live channels, kept up to date in the background. ``connect`` makes one.

    An instrument is named by its symbol or its security id. One that is on several channels is
    taken from the first of them in the channel file, unless ``channel`` says which.
    A feed belongs to the process that connected it: in a forked child, reading it raises.
    """

    def __init__(self, engine: Engine, interface: str | None, buffer: int) -> None:
        output = _core.LocalRing(buffer)
        engine.core.add_output(output)
        super().__init__(output.ring)
        self._live = Live(engine, interface)
        self._close = weakref.finalize(self, self._live.stop)

    @property
    def alive(self) -> bool:
        """False once the feed is closed or has failed, while it stalls, and in a forked child."""
        return self._live.keeping_up()

    def news(self) -> list[News]:
        """The news since the feed was opened, up to the latest 10,000 items."""
        return list(self._engine.news.copy())

    def channels(self) -> list[ChannelHealth]:
        """Each channel's state and counters."""
        return self._live.health()

    def close(self) -> None:
        """Leaves the groups. Books can still be read, and are then stale."""
        self._close()

    @property
    def _engine(self) -> Engine:
        self._live.check_process()
        return self._live.engine

    def _directory(self) -> Directory:
        return self._engine.directory()

    def _book(self, listed: Listed) -> Book | None:
        self._live.keeping_up()  # lets steering that is overdue act before the book is copied
        return self._engine.book(listed)

    def _top(self, listed: Listed) -> Book | None:
        self._live.keeping_up()
        return self._engine.book(listed, 2)

    def _place_of(
        self, listed: Listed, order_id: int, offer: bool
    ) -> tuple[int, int, int, int] | None:
        return self._engine.place_of(listed, order_id, offer) if self.alive else None

    def _instrument(self, listed: Listed) -> Instrument:
        return self._engine.instrument(listed)

    def _rules(self, listed: Listed) -> Rules:
        return self._engine.rules(listed)

    def _states(self) -> Iterable[ChannelState]:
        return (channel.machine.state for channel in self._engine.channels.values())

    def _running(self) -> bool:
        self._live.check()
        return not self._live.stopped.is_set()


def connect(
    channels: str | os.PathLike[str],
    templates: str | os.PathLike[str] | None = None,
    *,
    channel: str | int | Iterable[str | int] = (),
    interface: str | None = None,
    settings: Settings | None = None,
    buffer: int = 1 << 20,
) -> Feed:
    """Joins the channels of a channel file, and returns at once.

    ``templates`` is B3's template file, unless the channel file names it. ``channel`` picks some
    of the file's channels. ``interface``, a name or an address, overrides the file's.
    ``buffer`` is how many events are held for readers, at 80 bytes each.
    """
    if not 0 < buffer <= 1 << 32:
        raise UsageError(f"buffer is {buffer}. Give a number of events from 1 to {1 << 32}.")
    ids = [channel] if isinstance(channel, str | int) else channel
    return Feed(Engine.live(*load_inputs(channels, templates, ids), settings), interface, buffer)
