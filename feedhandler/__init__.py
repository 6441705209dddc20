"""Exact order books from B3's UMDF FIX/FAST market data, live or captured.

The names here are the public API; so are those of ``feedhandler.trading``. The other
subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from feedhandler.support.neighbours import load_ours

if TYPE_CHECKING:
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
    from feedhandler.trading.session import trade
    from recovery.model import ChannelState
    from recovery.settings import Settings

__version__: str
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


# A name loads when it is first used. So importing is quick, and a program that only reads market
# data never loads the code that can send an order.
_NAMES = {
    "books.book": "Book Level Order",
    "books.events": "EVENT Action Condition Flag Side StaleReason",
    "books.instrument": "Instrument News",
    "books.statistics": "Statistic StatisticKind Trade",
    "books.units": "NO_PRICE PRICE_SCALE",
    "feedhandler.engine.health": "ChannelHealth FeedHealth",
    "feedhandler.live.event_reader": "EventReader MissedEventsWarning",
    "feedhandler.live.feed": "Feed connect",
    "feedhandler.live.shared_feed": "SharedFeed attach",
    "feedhandler.research.charts": "plot_depth",
    "feedhandler.research.day": "Day open",
    "feedhandler.research.quality": "Quality",
    "feedhandler.research.sample": "sample_day",
    "feedhandler.research.table": "Table",
    "feedhandler.support.errors": "ConfigError DataError FeedHandlerError UsageError",
    "feedhandler.trading.session": "trade",
    "recovery.model": "ChannelState",
    "recovery.settings": "Settings",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}


def _load(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("b3-feedhandler")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return found


def _stand_beside_users_files() -> None:
    taken = [package for package in ("books", "recovery") if load_ours(package)]
    for name, home in _HOMES.items():
        if home.partition(".")[0] in taken and isinstance(kind := _load(name), type):
            kind.__module__ = __name__  # or else pickle would import the user's file to find it


if not TYPE_CHECKING:  # so that a type checker still refuses a misspelt name
    __getattr__ = _load

_stand_beside_users_files()


def __dir__() -> list[str]:
    """Keeps the private submodules, which Python adds as they load, out of completion."""
    return list(__all__)
