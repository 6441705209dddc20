"""B4. Paused market."""

from feedhandler.fast.tags import EntryType, TradingStatus, UpdateAction
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, GROUP, TOB

BOOKS = EVERY_BOOK
BID, OFFER = (CLOSE - 1, 400), (CLOSE + 1, 500)


def prepare(day):
    day.list_share(TradingStatus.OPEN, [BID], [OFFER])
    day.centre.set_phase(GROUP, TradingStatus.PAUSE)


def removal(day):
    return UpdateAction.OVERLAY if day.kind == TOB else UpdateAction.DELETE


def test_b4_1_snapshot_says_paused(day):
    day.expect_snapshot_phase(day.connect(), TradingStatus.PAUSE)
    day.expect(bids=[BID], offers=[OFFER])


def test_b4_2_bid_is_cancelled(day):
    day.centre.cancel(day.share, day.share.bids[0])
    assert day.receive().actions(EntryType.BID) == [removal(day)]
    day.expect(bids=[], offers=[OFFER])


def test_b4_3_offer_is_cancelled(day):
    day.centre.cancel(day.share, day.share.offers[0])
    assert day.receive().actions(EntryType.OFFER) == [removal(day)]
    day.expect(bids=[], offers=[])


def test_b4_4_group_enters_the_final_closing_call(day):
    day.centre.set_phase(GROUP, TradingStatus.FINAL_CLOSING_CALL)
    day.expect_phase(day.receive(), TradingStatus.FINAL_CLOSING_CALL)
