"""B2. Open market."""

from books.events import Action, Condition
from books.statistics import StatisticKind
from feedhandler.fast.tags import EntryType, Tag, TradingEvent, TradingStatus, UpdateAction
from feedhandler.simulator.feed.script import BUYER, SELLER
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, reais

BOOKS = EVERY_BOOK
FIVE_BIDS = [(CLOSE + 2, 100), (CLOSE + 2, 100), (CLOSE + 1, 100), (CLOSE + 1, 100), (CLOSE, 100)]
LOW_BID = (CLOSE - 2, 700)
ASK = CLOSE + 3
LATER_OFFERS = [(ASK, 400), (ASK, 500)]


def prepare(day):
    day.list_share(TradingStatus.OPEN, [*FIVE_BIDS, LOW_BID], [(ASK, 300), (ASK, 400)])


def test_b2_1_snapshot_says_open(day):
    day.expect_snapshot_phase(day.connect(), TradingStatus.OPEN)
    day.expect(bids=[*FIVE_BIDS, LOW_BID], offers=[(ASK, 300), (ASK, 400)])


def test_b2_2_bid_at_the_close_is_sixth_order_and_third_level(day):
    day.centre.buy(day.share, CLOSE, 200)
    day.expect_below_the_top(day.receive(), UpdateAction.CHANGE)
    day.expect(bids=[*FIVE_BIDS, (CLOSE, 200), LOW_BID])


def test_b2_3_third_offer_adds_to_the_top(day):
    # The script says "at the closing price", but that would trade with the bids of B2.2.
    day.centre.sell(day.share, ASK, 500)
    day.receive()
    day.expect(offers=[(ASK, 300), *LATER_OFFERS])


def test_b2_4_instrument_is_paused(day):
    day.centre.set_state(day.share, TradingStatus.PAUSE)
    day.expect_state(day.receive(), TradingStatus.PAUSE, TradingEvent.LEAVES_GROUP)
    assert day.book().phase == TradingStatus.OPEN


def test_b2_5_best_offer_is_cancelled(day):
    day.centre.cancel(day.share, day.share.offers[0])
    day.receive()
    day.expect(offers=LATER_OFFERS)


def test_b2_6_instrument_is_reserved(day):
    day.centre.set_state(day.share, TradingStatus.PRE_OPEN)
    day.expect_state(day.receive(), TradingStatus.PRE_OPEN, TradingEvent.LEAVES_GROUP)
    assert day.book().auction_end is not None


def test_b2_7_offer_brings_an_imbalance_and_a_theoretical_price(day):
    day.centre.sell(day.share, CLOSE, 1000)
    assert day.receive().trades == []
    day.expect(offers=[(CLOSE, 1000), *LATER_OFFERS])
    imbalance = day.book().statistic(StatisticKind.IMBALANCE)
    assert (imbalance.size, imbalance.conditions) == (300, Condition.MORE_SELLERS)
    assert day.book().theoretical_open == reais(CLOSE)


def test_b2_8_reopening_trades_and_sweeps_the_bids(day):
    day.centre.set_state(day.share, None)
    seen = day.receive()
    day.expect_state(seen, TradingStatus.OPEN, TradingEvent.REJOINS_GROUP)
    assert seen.trades == [(CLOSE, 100)] * 5 + [(CLOSE, 200)]
    day.expect_bids_swept(seen, orders=6, levels=3)
    day.expect(bids=[LOW_BID], offers=[(CLOSE, 300), *LATER_OFFERS])
    assert day.book().statistic(StatisticKind.IMBALANCE) is None


def test_b2_9_two_bids_take_the_top(day):
    day.centre.buy(day.share, CLOSE - 1, 100)
    day.centre.buy(day.share, CLOSE - 1, 200)
    day.receive()
    day.expect(bids=[(CLOSE - 1, 100), (CLOSE - 1, 200), LOW_BID])


def test_b2_10_trade_on_behalf(day):
    day.centre.trade_on_behalf(day.share, CLOSE, 800)
    seen = day.receive()
    assert [entry[Tag.TRADE_CONDITION] for entry in seen.entries(EntryType.TRADE)] == ["2"]
    assert seen.trades == [(CLOSE, 800)]
    assert seen.of(Action.TRADE)["conditions"] == Condition.ON_BEHALF
    trade = day.book().last_trade
    assert (trade.buyer, trade.seller, trade.conditions) == (BUYER, SELLER, Condition.ON_BEHALF)
    day.expect(bids=[(CLOSE - 1, 100), (CLOSE - 1, 200), LOW_BID])
    day.expect(offers=[(CLOSE, 300), *LATER_OFFERS])


def test_b2_11_closing_the_instrument_empties_its_book(day):
    day.centre.set_state(day.share, TradingStatus.CLOSE)
    seen = day.receive()
    day.expect_emptied(seen)
    day.expect_state(seen, TradingStatus.CLOSE, TradingEvent.LEAVES_GROUP)
    assert day.book().last_trade.size == 800  # §9.6: statistics stay.


def test_b2_12_instrument_opens_with_its_group(day):
    day.centre.set_state(day.share, None)
    day.expect_state(day.receive(), TradingStatus.OPEN, TradingEvent.REJOINS_GROUP)
