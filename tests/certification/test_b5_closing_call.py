"""B5. Final closing call."""

from feedhandler.fast.tags import Tag, TradingStatus, UpdateAction
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, GROUP

BOOKS = EVERY_BOOK
ON_CLOSE = (None, 300)
PRE_CLOSE = TradingStatus.FORBIDDEN  # §11.2: as a phase, 18 has this name.


def prepare(day):
    day.list_share(TradingStatus.FINAL_CLOSING_CALL, [ON_CLOSE])


def test_b5_1_snapshot_has_the_call_and_a_market_on_close_bid(day):
    state = day.expect_snapshot_phase(day.connect(), TradingStatus.FINAL_CLOSING_CALL)
    assert state[Tag.SECURITY_TRADING_STATUS] == TradingStatus.FINAL_CLOSING_CALL
    day.expect(bids=[ON_CLOSE], offers=[])


def test_b5_2_offer_at_the_close(day):
    day.centre.sell(day.share, CLOSE, 100)
    assert day.receive().trades == []
    day.expect(offers=[(CLOSE, 100)])


def test_b5_3_priced_bid_ranks_second(day):
    day.centre.buy(day.share, CLOSE + 1, 200)
    day.expect_below_the_top(day.receive(), UpdateAction.NEW)
    day.expect(bids=[ON_CLOSE, (CLOSE + 1, 200)])


def test_b5_4_offer_grows(day):
    day.centre.change(day.share, day.share.offers[0], CLOSE, 400)
    day.receive()
    day.expect(offers=[(CLOSE, 400)])


def test_b5_5_second_offer_at_the_close(day):
    day.centre.sell(day.share, CLOSE, 100)
    day.receive()
    day.expect(offers=[(CLOSE, 400), (CLOSE, 100)])


def test_b5_6_the_call_ends_in_trades(day):
    day.centre.end_auction(day.share)
    seen = day.receive()
    assert seen.trades == [(CLOSE, 300), (CLOSE, 100), (CLOSE, 100)]
    day.expect_emptied(seen)


def test_b5_7_group_enters_pre_close(day):
    day.centre.set_phase(GROUP, PRE_CLOSE)
    day.expect_phase(day.receive(), PRE_CLOSE)
