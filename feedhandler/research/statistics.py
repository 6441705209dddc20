"""The table of statistics."""

from collections.abc import Iterator

from books.events import Action, Flag
from books.statistics import StatisticKind
from feedhandler.fast.tags import Tag
from feedhandler.research.columns import Amount, Columns, Plain, letters
from feedhandler.research.fields import Tagged
from feedhandler.research.store import Selection
from feedhandler.research.tables import STREAMS, common, flag

_KINDS = {kind.value.encode(): kind.name.lower() for kind in StatisticKind}


def statistics(selection: Selection) -> Iterator[Columns]:
    for both, places in selection.events(Action.STATISTIC.value, Action.DETAIL.value):
        tagged = Tagged.by_details(both)
        events = tagged.rows
        yield common(selection, events, places[tagged.is_row]) | {
            "kind": letters(events["kind"], _KINDS),
            "variant": Plain(events["detail"]),
            "stream": letters(events["stream"], STREAMS),
            "price": Amount(events["price"], events["exponent"]),
            "size": Plain(events["size"]),
            "low_limit": tagged.amount(Tag.LOW_LIMIT_PRICE),
            "high_limit": tagged.amount(Tag.HIGH_LIMIT_PRICE),
            "reference_price": tagged.amount(Tag.TRADING_REFERENCE_PRICE),
            "limit_type": tagged.whole(Tag.PRICE_LIMIT_TYPE),
            "trade_volume": tagged.whole(Tag.TRADE_VOLUME),
            "max_trade_volume": tagged.whole(Tag.MAX_TRADE_VOL),
            "conditions": Plain(events["conditions"]),
            "removed": flag(events, Flag.REMOVED),
            "snapshot": flag(events, Flag.SNAPSHOT),
            "currency": tagged.currency(),
            "price_delta": tagged.amount(Tag.PRICE_DELTA),
            "first_price": tagged.amount(Tag.FIRST_PX),
            "last_price": tagged.amount(Tag.LAST_PX),
            "net_change": tagged.amount(Tag.NET_CHG_PREV_DAY),
            "interest_rate": tagged.amount(Tag.MD_ENTRY_INTEREST_RATE),
            "price_type": tagged.whole(Tag.PRICE_TYPE),
            "midpoint_type": tagged.whole(Tag.PRICE_BAND_MIDPOINT_PRICE_TYPE),
            "adjustment": tagged.whole(Tag.PRICE_ADJUSTMENT_METHOD),
            "last_trade_date": tagged.date(Tag.LAST_TRADE_DATE),
            "average_daily_volume": tagged.whole(Tag.AVG_DAILY_TRADED_QTY),
            "index_sequence": tagged.whole(Tag.INDEX_SEQ),
        }
