"""B3. Special auction."""

from dataclasses import replace

from books.events import Action
from feedhandler.fast.tags import Tag, TradingEvent, TradingStatus
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, GROUP, SHARE

BOOKS = EVERY_BOOK
SPECIAL_AUCTION = 8


def prepare(day):
    day.list_share(TradingStatus.OPEN)
    day.centre.set_state(day.share, TradingStatus.PRE_OPEN)
    day.connect()


def test_b3_1_definition_marks_a_special_auction(day):
    assert Tag.SECURITY_MATCH_TYPE not in day.instrument().fields
    day.centre.redefine(day.share, replace(SHARE, match_type=SPECIAL_AUCTION))
    assert day.receive().of(Action.LISTING)["kind"].tolist() == [b"M"]
    assert day.instrument().fields[Tag.SECURITY_MATCH_TYPE] == SPECIAL_AUCTION


def test_b3_2_bid_at_the_close(day):
    day.centre.buy(day.share, CLOSE, 100)
    day.receive()
    day.expect(bids=[(CLOSE, 100)], offers=[])


def test_b3_3_offer_a_tick_above_the_close(day):
    day.centre.sell(day.share, CLOSE + 1, 300)
    day.receive()
    day.expect(bids=[(CLOSE, 100)], offers=[(CLOSE + 1, 300)])


def test_b3_4_market_on_auction_bid_has_no_price(day):
    day.centre.buy(day.share, None, 200)
    day.receive()
    day.expect(bids=[(None, 200), (CLOSE, 100)])


def test_b3_5_offer_changes_its_price(day):
    day.centre.change(day.share, day.share.offers[0], CLOSE, 300)
    day.receive()
    day.expect(offers=[(CLOSE, 300)])


def test_b3_6_opening_trades_both_sides_away(day):
    day.centre.set_state(day.share, None)
    seen = day.receive()
    assert seen.trades == [(CLOSE, 200), (CLOSE, 100)]
    day.expect_emptied(seen)
    day.expect_state(seen, TradingStatus.OPEN, TradingEvent.REJOINS_GROUP)


def test_b3_7_new_top_on_both_sides(day):
    day.centre.buy(day.share, CLOSE - 1, 400)
    day.centre.sell(day.share, CLOSE + 1, 500)
    day.receive()
    day.expect(bids=[(CLOSE - 1, 400)], offers=[(CLOSE + 1, 500)])


def test_b3_8_group_is_paused(day):
    day.centre.set_phase(GROUP, TradingStatus.PAUSE)
    day.expect_phase(day.receive(), TradingStatus.PAUSE)
