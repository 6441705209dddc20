"""B6. After-market."""

from feedhandler.fast.tags import Tag, TradingEvent, TradingStatus, UpdateAction
from tests.certification.rehearsal import CLOSE, EVERY_BOOK

BOOKS = EVERY_BOOK
AFTER_MARKET = 6
HIGH_BID, LOW_BID = (CLOSE + 1, 100), (CLOSE - 2, 700)
ASK = CLOSE + 3
LATER_OFFERS = [(ASK, 400), (ASK, 500)]


def prepare(day):
    day.list_share(TradingStatus.OPEN, [HIGH_BID, LOW_BID], [(ASK, 300), (ASK, 400)], AFTER_MARKET)


def test_b6_1_snapshot_says_open_after_hours(day):
    state = day.expect_snapshot_phase(day.connect(), TradingStatus.OPEN)
    assert state[Tag.TRADING_SESSION_ID] == day.book().session == AFTER_MARKET
    day.expect(bids=[HIGH_BID, LOW_BID], offers=[(ASK, 300), (ASK, 400)])


def test_b6_2_bid_at_the_close_is_below_the_top(day):
    day.centre.buy(day.share, CLOSE, 200)
    day.expect_below_the_top(day.receive(), UpdateAction.NEW)
    day.expect(bids=[HIGH_BID, (CLOSE, 200), LOW_BID])


def test_b6_3_third_offer_adds_to_the_top(day):
    day.centre.sell(day.share, ASK, 500)
    day.receive()
    day.expect(offers=[(ASK, 300), *LATER_OFFERS])


def test_b6_4_best_offer_is_cancelled(day):
    day.centre.cancel(day.share, day.share.offers[0])
    day.receive()
    day.expect(offers=LATER_OFFERS)


def test_b6_5_offer_at_the_close_sweeps_the_bids_and_rests(day):
    # Tag 1174=102 comes only in a SecurityStatus, so the order trades in a short auction.
    day.centre.set_state(day.share, TradingStatus.PRE_OPEN)
    day.centre.sell(day.share, CLOSE, 400)
    day.receive()
    day.centre.set_state(day.share, None)
    seen = day.receive()
    assert seen.trades == [(CLOSE, 100), (CLOSE, 200)]
    day.expect_bids_swept(seen, orders=2, levels=2)
    day.expect_state(seen, TradingStatus.OPEN, TradingEvent.REJOINS_GROUP)
    day.expect(bids=[LOW_BID], offers=[(CLOSE, 100), *LATER_OFFERS])


def test_b6_6_bids_a_tick_above_the_close_take_the_top(day):
    day.centre.buy(day.share, CLOSE + 1, 300)
    day.centre.buy(day.share, CLOSE + 1, 600)
    assert day.receive().trades == [(CLOSE, 100)]  # What B6.5 left on offer.
    day.expect(bids=[(CLOSE + 1, 200), (CLOSE + 1, 600), LOW_BID], offers=LATER_OFFERS)


def test_b6_7_closing_the_instrument_empties_its_book(day):
    day.centre.set_state(day.share, TradingStatus.CLOSE)
    seen = day.receive()
    day.expect_emptied(seen)
    day.expect_state(seen, TradingStatus.CLOSE, TradingEvent.LEAVES_GROUP)
