"""Exact order books from B3's UMDF FIX/FAST market data, live or captured.

The names here are the whole public API; the subpackages are private.
"""

from books.book import Book, Level, Order
from books.events import EVENT, Action, Condition, Flag, Side, StaleReason
from books.instrument import Instrument, News
from books.statistics import Statistic, StatisticKind, Trade
from books.units import NO_PRICE, PRICE_SCALE
from feedhandler.engine.health import ChannelHealth, FeedHealth
from feedhandler.live.event_reader import EventReader, MissedEventsWarning
from feedhandler.live.feed import Feed, connect
from feedhandler.live.shared_feed import SharedFeed, attach
from feedhandler.research.charts import plot_depth
from feedhandler.research.day import Day, open
from feedhandler.research.quality import Quality
from feedhandler.research.sample import sample_day
from feedhandler.research.table import Table
from feedhandler.support.errors import ConfigError, DataError, FeedHandlerError, UsageError
from recovery.model import ChannelState
from recovery.settings import Settings

__all__ = [
    "EVENT",
    "NO_PRICE",
    "PRICE_SCALE",
    "Action",
    "Book",
    "ChannelHealth",
    "ChannelState",
    "Condition",
    "ConfigError",
    "DataError",
    "Day",
    "EventReader",
    "Feed",
    "FeedHandlerError",
    "FeedHealth",
    "Flag",
    "Instrument",
    "Level",
    "MissedEventsWarning",
    "News",
    "Order",
    "Quality",
    "Settings",
    "SharedFeed",
    "Side",
    "StaleReason",
    "Statistic",
    "StatisticKind",
    "Table",
    "Trade",
    "UsageError",
    "attach",
    "connect",
    "open",
    "plot_depth",
    "sample_day",
]


def __dir__() -> list[str]:
    """Keeps the private submodules, which Python adds as they load, out of completion."""
    return list(__all__)
