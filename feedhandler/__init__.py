"""Exact order books from B3's UMDF FIX/FAST market data, live or captured.

The names here are the public API; so are those of ``feedhandler.trading``. The other
subpackages are private.
"""

from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from feedhandler.trading.session import trade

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
    "trade",
]


def __getattr__(name: str) -> Any:
    """A program that only reads market data never loads the code that can send an order."""
    if name == "trade":
        from feedhandler.trading.session import trade

        return trade
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """Keeps the private submodules, which Python adds as they load, out of completion."""
    return list(__all__)
