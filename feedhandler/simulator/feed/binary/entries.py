"""Each entry of the market as a binary message, less its instrument, its time and its RptSeq."""

from calendar import timegm
from enum import IntFlag
from functools import lru_cache
from typing import Any, NamedTuple

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import (
    EntryType,
    OpenCloseFlag,
    QuoteCondition,
    StreamId,
    Tag,
    TradeCondition,
    UpdateAction,
)
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.options import SECOND

INDICATOR = "matchEventIndicator"

_DAY = 86_400
_PRICE_PER_UNIT = 2
_REGULAR_TRADE = 1 << 13
_CONDITION_BITS: dict[str, int] = {
    TradeCondition.OPENING: 1 << 0,
    TradeCondition.CROSS: 1 << 1,
    TradeCondition.LAST_OF_MATCH: 1 << 2,
    TradeCondition.ON_BEHALF: 1 << 6,
    TradeCondition.MORE_BUYERS: 1 << 8,
    TradeCondition.MORE_SELLERS: 1 << 9,
}
_SUB_TYPES: dict[str, int] = {TradeCondition.LEG: 102, TradeCondition.RETAIL_LIQUIDITY: 106}


class Mark(IntFlag):
    """The bits of ``matchEventIndicator``."""

    IMPLIED = 1 << 4
    SENT_AGAIN = 1 << 5
    END_OF_EVENT = 1 << 7


class Message(NamedTuple):
    """It may have the fields of several versions. Each version takes those that it knows."""

    name: str
    fields: dict[str, Any]


@lru_cache(maxsize=64)
def days(date: int) -> int:
    """YYYYMMDD as days since the epoch."""
    return timegm((date // 10_000, date // 100 % 100, date % 100, 0, 0, 0)) // _DAY


def nanos(date: int, time: int) -> int:
    """YYYYMMDD and hhmmssSSS as nanoseconds since the epoch."""
    seconds = days(date) * _DAY + time // 10**7 * 3600 + time // 10**5 % 100 * 60
    return seconds * SECOND + time % 10**5 * 1_000_000


def order(entry: Fields) -> dict[str, Any]:
    """The fields that an order has in an update and in a snapshot."""
    quote = entry.get(Tag.QUOTE_CONDITION, "")
    date = entry.get(Tag.MD_INSERT_DATE)
    implied = Mark.IMPLIED if QuoteCondition.IMPLIED in quote else 0
    return {
        INDICATOR: implied | Mark.SENT_AGAIN if QuoteCondition.RETRANSMISSION in quote else implied,
        "mDEntryType": entry[Tag.MD_ENTRY_TYPE],
        "mDEntryPx": entry.get(Tag.MD_ENTRY_PX),
        "mDEntrySize": entry.get(Tag.MD_ENTRY_SIZE),
        "mDEntryPrevSize": entry.get(Tag.MD_ENTRY_PREV_SIZE),
        "mDEntryPositionNo": entry.get(Tag.MD_ENTRY_POSITION_NO),
        "enteringFirm": entry.get(Tag.MD_ENTRY_BUYER) or entry.get(Tag.MD_ENTRY_SELLER),
        "mDInsertTimestamp": date and nanos(date, entry[Tag.MD_INSERT_TIME]),
        "secondaryOrderID": entry.get(Tag.ORDER_ID),
    }


def update(entry: Fields, market: Market) -> Message | None:
    """None for what the binary feed doesn't carry."""
    type, action = entry[Tag.MD_ENTRY_TYPE], entry[Tag.MD_UPDATE_ACTION]
    if type is EntryType.BID or type is EntryType.OFFER:
        name = "Order_MBO"
        if action >= UpdateAction.DELETE:
            name = "DeleteOrder_MBO" if action is UpdateAction.DELETE else "MassDeleteOrders_MBO"
        return Message(name, order(entry) | {"mDUpdateAction": action})
    if type is not EntryType.TRADE:
        return _statistic(entry, market)
    if action is UpdateAction.DELETE:
        return Message("TradeBust", _trade(entry))
    if entry[Tag.TRADE_CONDITION] is TradeCondition.EXCHANGE_LAST:
        last = market.statistics.held(EntryType.TRADE, StreamId.ELECTRONIC)
        return standing(last, market) if last else None
    is_forward = entry[Tag.MD_STREAM_ID] is StreamId.FORWARD
    return Message("ForwardTrade" if is_forward else "Trade", _trade(entry))


def standing(entry: Fields, market: Market) -> Message | None:
    """A statistic as a snapshot has it."""
    if entry[Tag.MD_ENTRY_TYPE] is not EntryType.TRADE:
        return _statistic(entry, market)
    if entry[Tag.MD_STREAM_ID] is not StreamId.ELECTRONIC:
        return None
    return Message("LastTradePrice", _trade(entry))


def _trade(entry: Fields) -> dict[str, Any]:
    conditions = (entry[Tag.TRADE_CONDITION] or "").split()
    sub_type = next((_SUB_TYPES[each] for each in conditions if each in _SUB_TYPES), None)
    bits = sum(_CONDITION_BITS.get(each, 0) for each in conditions)
    return {
        "tradeCondition": bits if sub_type else bits | _REGULAR_TRADE,
        "trdSubType": sub_type,
        "mDEntryPx": entry[Tag.MD_ENTRY_PX],
        "mDEntrySize": entry[Tag.MD_ENTRY_SIZE],
        "tradeID": entry[Tag.TRADE_ID],
        "mDEntryBuyer": entry[Tag.MD_ENTRY_BUYER],
        "mDEntrySeller": entry[Tag.MD_ENTRY_SELLER],
        "sellerDays": entry.get(Tag.SELLER_DAYS),
        "mDEntryInterestRate": entry.get(Tag.MD_ENTRY_INTEREST_RATE),
    }


def _statistic(entry: Fields, market: Market) -> Message | None:
    flag = entry.get(Tag.OPEN_CLOSE_SETTL_FLAG)
    fields = {
        "mDUpdateAction": entry[Tag.MD_UPDATE_ACTION],
        "mDEntryPx": entry.get(Tag.MD_ENTRY_PX),
        "mDEntrySize": entry.get(Tag.MD_ENTRY_SIZE),
        "openCloseSettlFlag": flag,
    }
    match entry[Tag.MD_ENTRY_TYPE]:
        case EntryType.VWAP:
            count, volume = market.statistics.totals
            totals = {"tradeVolume": volume, "numberOfTrades": count, "vwapPx": fields["mDEntryPx"]}
            return Message("ExecutionStatistics", totals)
        case EntryType.HIGH:
            return Message("HighPrice", fields)
        case EntryType.LOW:
            return Message("LowPrice", fields)
        case EntryType.OPEN if flag is OpenCloseFlag.THEORETICAL:
            return Message("TheoreticalOpeningPrice", fields)
        case EntryType.OPEN:
            return Message("OpeningPrice", fields)
        case EntryType.CLOSE:
            return Message("ClosingPrice", fields)
        case EntryType.OPEN_INTEREST:
            return Message("OpenInterest", fields)
        case EntryType.IMBALANCE:
            side = _CONDITION_BITS.get(entry.get(Tag.TRADE_CONDITION, ""), 0)
            return Message("AuctionImbalance", fields | {"imbalanceCondition": side})
        case EntryType.SETTLEMENT:
            kinds = {"priceType": _PRICE_PER_UNIT, "settlPriceType": entry[Tag.SETTL_PRICE_TYPE]}
            return Message("SettlementPrice", fields | kinds)
        case EntryType.QUANTITY_BAND:
            return Message("QuantityBand", {"maxTradeVol": entry[Tag.MAX_TRADE_VOL]})
        case EntryType.PRICE_BAND:
            band = {
                "priceBandType": entry[Tag.PRICE_BAND_TYPE],
                "priceLimitType": entry[Tag.PRICE_LIMIT_TYPE],
                "lowLimitPrice": entry[Tag.LOW_LIMIT_PRICE],
                "highLimitPrice": entry[Tag.HIGH_LIMIT_PRICE],
            }
            return Message("PriceBand", band)
    return None
