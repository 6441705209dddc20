import math
from collections import Counter, defaultdict
from itertools import groupby

import pytest

from feedhandler.fast.tags import (
    EntryType,
    MsgType,
    Tag,
    TradeCondition,
    TradingEvent,
    TradingStatus,
    UpdateAction,
)
from feedhandler.simulator.market.book import Equilibrium, Order, Side, equilibrium

SIDES = (EntryType.BID, EntryType.OFFER)
EVENTFUL = {"event_rate": 0.1, "session_length": 900, "mid_session": False, "depth": 14}


def entries_of(messages):
    return [
        entry
        for message in messages
        if message[Tag.MSG_TYPE] == MsgType.INCREMENTAL
        for entry in message[Tag.NO_MD_ENTRIES]
    ]


def row_of(entry):
    price = entry.get(Tag.MD_ENTRY_PX)
    return (
        None if price is None else price.mantissa * 10 ** (9 + price.exponent),
        entry.get(Tag.MD_ENTRY_SIZE),
        entry.get(Tag.ORDER_ID) or entry.get(Tag.NUMBER_OF_ORDERS),
    )


def apply(rows, entry, depth):
    """§9, as plainly as it can be written."""
    action, row = entry[Tag.MD_UPDATE_ACTION], row_of(entry)
    position = entry.get(Tag.MD_ENTRY_POSITION_NO)
    if action is UpdateAction.DELETE_THRU:
        rows.clear()
    elif action is UpdateAction.DELETE_FROM:
        del rows[:position]
    elif action is UpdateAction.OVERLAY:
        rows[:] = [row] if row[1] else []
    elif action is UpdateAction.NEW and position:
        rows.insert(position - 1, row)
    elif action is UpdateAction.NEW:
        sign = -1 if entry[Tag.MD_ENTRY_TYPE] == EntryType.BID else 1
        rows.append(row)
        rows.sort(key=lambda row: (-math.inf if row[0] is None else sign * row[0], row[2]))
    else:
        key = 0 if depth else 2
        at = position - 1 if position else [each[key] for each in rows].index(row[key])
        if action is UpdateAction.CHANGE and not (depth or position):
            assert entry[Tag.MD_ENTRY_PREV_SIZE] == rows[at][1]
        rows[at : at + 1] = [row] if action is UpdateAction.CHANGE else []
    if depth:
        del rows[depth:]


@pytest.mark.parametrize("positional", [False, True])
@pytest.mark.parametrize(("channel_id", "depth"), [("051", 0), ("151", 10), ("251", 1)])
def test_entries_and_snapshots_give_the_true_books(channel_of, sent, channel_id, depth, positional):
    channel = channel_of(channel_id, positional=positional, loop_interval=0.1, **EVENTFUL)
    books = defaultdict(list)
    rpt_seq = Counter()
    snapshots = 0
    for _ in range(1500):
        sent.clear()
        channel.step()
        for message in sent:
            if message[Tag.MSG_TYPE] == MsgType.SNAPSHOT:
                snapshots += 1
                security = message[Tag.SECURITY_ID]
                assert message[Tag.LAST_MSG_SEQ_NUM_PROCESSED] == channel.last_seq - 1
                assert message[Tag.RPT_SEQ] == rpt_seq[security]
                for side in SIDES:
                    rows = [e for e in message[Tag.NO_MD_ENTRIES] if e[Tag.MD_ENTRY_TYPE] == side]
                    assert list(map(row_of, rows)) == books[security, side]
        for entry in entries_of(sent):
            security = entry[Tag.SECURITY_ID]
            rpt_seq[security] += 1
            assert entry[Tag.RPT_SEQ] == rpt_seq[security]
            if entry[Tag.MD_ENTRY_TYPE] in SIDES:
                apply(books[security, entry[Tag.MD_ENTRY_TYPE]], entry, depth)
        for security, truth in channel.truth().items():
            assert books[security, EntryType.BID] == list(truth.bids)
            assert books[security, EntryType.OFFER] == list(truth.offers)
            if truth.status is TradingStatus.OPEN:
                assert truth.theoretical_open is None
                if truth.bids and truth.offers:
                    assert truth.bids[0].price < truth.offers[0].price
    assert snapshots > 100


def test_the_mix_of_entries_is_that_of_the_real_log(channel_of, sent):
    list(channel_of(loop_interval=math.inf).run(20_000))
    entries = entries_of(sent)

    def kind(entry):
        if entry[Tag.MD_ENTRY_TYPE] in SIDES:
            return entry[Tag.MD_UPDATE_ACTION].name
        return "trade" if entry[Tag.MD_ENTRY_TYPE] == EntryType.TRADE else "statistic"

    shares = {name: 100 * n / len(entries) for name, n in Counter(map(kind, entries)).items()}
    real = {"NEW": 38, "DELETE": 31, "CHANGE": 8, "trade": 11, "statistic": 12, "DELETE_THRU": 0}
    assert shares == pytest.approx(real, abs=1)
    assert len(entries) / 20_000 == pytest.approx(1.5, abs=0.05)


def test_an_eventful_day_has_every_kind_of_thing(channel_of, sent):
    channel = channel_of(**EVENTFUL)
    list(channel.run(6000))
    entries = entries_of(sent)
    unsent = {"COMPOSITE_UNDERLYING", "EMPTY_BOOK", "TRADING_STATE", "VOLATILITY"}
    assert {
        each.name for each in set(EntryType) - {e[Tag.MD_ENTRY_TYPE] for e in entries}
    } == unsent
    assert {message[Tag.MSG_TYPE] for message in sent} == set(MsgType)
    assert {message.get(Tag.SECURITY_TRADING_EVENT) for message in sent} >= set(TradingEvent)
    listed = [each for message in sent for each in message.get(Tag.NO_RELATED_SYM, ())]
    assert {each.get(Tag.SECURITY_UPDATE_ACTION) for each in listed} >= {"A", "M", "D"}
    orders = [entry for entry in entries if Tag.ORDER_ID in entry]
    assert any(row_of(order)[0] is None for order in orders)
    assert any((row_of(order)[0] or 0) < 0 for order in orders)
    assert any(Tag.QUOTE_CONDITION in order for order in orders)
    assert any(not message.get(Tag.ENCODED_HEADLINE, "").isascii() for message in sent)
    assert any(trade.bust for trade in channel.trades)
    assert any(TradeCondition.LEG in trade.conditions for trade in channel.trades)
    printed = [entry for entry in entries if Tag.TRADE_ID in entry]
    assert [(*row_of(entry)[:2], entry[Tag.TRADE_ID]) for entry in printed] == [
        (trade.price, trade.size, trade.trade_id) for trade in channel.trades
    ]


def test_one_seed_is_one_market_on_every_channel(channel_of):
    orders, prices = channel_of("051"), channel_of("151")
    for channel in (orders, prices):
        channel.advance_to(channel.now + 2 * 10**9)
    for security, truth in orders.truth().items():
        levels = [(price, list(rows)) for price, rows in groupby(truth.bids, lambda row: row.price)]
        summed = [(price, sum(row.size for row in rows), len(rows)) for price, rows in levels]
        assert summed[:10] == list(prices.truth_of(security).bids)
        assert truth.last_trade == prices.truth_of(security).last_trade


def test_an_auction_trades_where_most_can():
    bids, offers = Side(EntryType.BID), Side(EntryType.OFFER)
    orders = [(bids, None, 1), (bids, 12, 2), (bids, 11, 3), (offers, 10, 2), (offers, 11, 3)]
    for number, (side, price, size) in enumerate(orders):
        side.add(Order(number, number, price, size, 0, 0, 0))
    assert equilibrium(bids, offers, reference=15) == Equilibrium(price=11, size=5, surplus=1)
