"""B1. Pre-open."""

from feedhandler.fast.tags import TradingStatus, UpdateAction
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, GROUP, reais

BOOKS = EVERY_BOOK
FIVE_BIDS = [(CLOSE + 2, 100), (CLOSE + 2, 100), (CLOSE + 1, 100), (CLOSE + 1, 100), (CLOSE, 100)]
LOW_BID, HIGH_OFFER = (CLOSE - 2, 700), (CLOSE + 3, 900)
AT_AUCTION = (None, 300)


def prepare(day):
    day.list_share(TradingStatus.PRE_OPEN, [*FIVE_BIDS, LOW_BID], [HIGH_OFFER])


def test_b1_1_snapshot_says_pre_open(day):
    day.expect_snapshot_phase(day.connect(), TradingStatus.PRE_OPEN)
    day.expect(bids=[*FIVE_BIDS, LOW_BID], offers=[HIGH_OFFER])


def test_b1_2_bid_at_the_close_is_sixth_order_and_third_level(day):
    day.centre.buy(day.share, CLOSE, 200)
    day.expect_below_the_top(day.receive(), UpdateAction.CHANGE)
    day.expect(bids=[*FIVE_BIDS, (CLOSE, 200), LOW_BID])


def test_b1_3_offer_at_the_close_is_the_new_top(day):
    day.centre.sell(day.share, CLOSE, 1000)
    assert day.receive().trades == []
    day.expect(offers=[(CLOSE, 1000), HIGH_OFFER])


def test_b1_4_market_on_auction_bid_and_a_second_offer(day):
    day.centre.buy(day.share, *AT_AUCTION)
    day.centre.sell(day.share, CLOSE, 400)
    day.receive()
    day.expect(bids=[AT_AUCTION, *FIVE_BIDS, (CLOSE, 200), LOW_BID])
    day.expect(offers=[(CLOSE, 1000), (CLOSE, 400), HIGH_OFFER])


def test_b1_5_seventh_bid_and_second_offer_are_cancelled(day):
    day.centre.cancel(day.share, day.share.bids[6])
    day.centre.cancel(day.share, day.share.offers[1])
    day.receive()
    day.expect(bids=[AT_AUCTION, *FIVE_BIDS, LOW_BID], offers=[(CLOSE, 1000), HIGH_OFFER])


def test_b1_6_the_open_trades_at_the_closing_price(day):
    assert day.book().theoretical_open == reais(CLOSE)
    day.centre.set_phase(GROUP, TradingStatus.OPEN)
    seen = day.receive()
    day.expect_phase(seen, TradingStatus.OPEN)
    assert seen.trades == [(CLOSE, 300)] + [(CLOSE, 100)] * 5
    day.expect(bids=[LOW_BID], offers=[(CLOSE, 200), HIGH_OFFER])
    assert day.book().theoretical_open is None
