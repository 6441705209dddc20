"""The tables of instruments and news, which the engine keeps as Python objects."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from books.instrument import News
from books.units import NO_PRICE, PRICE_SCALE, to_nanoseconds
from feedhandler.config.model import channel_key
from feedhandler.research.columns import Columns, Dates, Plain, Price, Text, Times
from feedhandler.research.store import Selection, Store

_TEXTS = ("description", "group", "security_type", "asset", "isin", "currency")
_PRICES = ("tick_size", "multiplier", "strike")


def instruments(selection: Selection) -> Iterator[Columns]:
    found = [selection.store.identities.instrument(one) for one in selection.listed]
    places = np.arange(len(found))
    yield {
        "channel": selection.channels(places),
        "symbol": selection.symbols(places),
        "security_id": Plain(selection.security_ids(places)),
        **{name: Text([getattr(one, name) for one in found]) for name in _TEXTS},
        **{name: _prices([getattr(one, name) for one in found]) for name in _PRICES},
        "maturity": Dates(np.array([one.maturity for one in found], "M8[D]")),
    }


def _prices(values: Sequence[Decimal | None]) -> Price:
    scaled = (Decimal(NO_PRICE) if value is None else value * PRICE_SCALE for value in values)
    exact = [int(each) if abs(each) < NO_PRICE and each % 1 == 0 else NO_PRICE for each in scaled]
    return Price(np.array(exact, np.int64))


def news(selection: Selection, everything: bool, channel: str | int | None) -> Iterator[Columns]:
    """An item that several channels carry has a row for each."""
    wanted = {(one.security_id, one.symbol) for one in selection.listed}
    items, named = [], []
    for moment, received, item in selection.store.received_news():
        about = [(each, _symbol(selection.store, item, each, moment)) for each in item.security_ids]
        if (
            selection.start <= received < selection.end
            and (channel is None or channel_key(item.channel) == channel_key(channel))
            and (everything or wanted.intersection(about))
        ):
            items.append((received, item))
            named.append([symbol or str(each) for each, symbol in about])
    yield {
        "ts_recv": Times(np.array([received for received, _ in items], np.int64)),
        "ts_event": Times(np.array([to_nanoseconds(item.time) for _, item in items], np.int64)),
        "channel": Text([item.channel for _, item in items]),
        "sequence": Plain(np.array([item.sequence for _, item in items], np.uint32)),
        "symbols": Text([" ".join(names) or None for names in named]),
        **{
            name: Text([getattr(item, name) for _, item in items])
            for name in ("headline", "text", "source", "url")
        },
    }


def _symbol(store: Store, item: News, security_id: int, moment: int) -> str | None:
    """An item may name an instrument of another channel."""
    channels = item.channel, *store.engine.channels
    holders = (store.identities.holder((channel, security_id), moment) for channel in channels)
    return next((one.symbol for one in holders if one and one.symbol), None)
