"""D1. Recovery from snapshots. Each ``connect`` starts a client that knows nothing."""

from feedhandler.fast.tags import EntryType, TradingStatus
from tests.certification.rehearsal import CLOSE, EVERY_BOOK, reais

BOOKS = EVERY_BOOK


def prepare(day):
    day.list_share(TradingStatus.OPEN)


def test_d1_1_snapshot_of_an_empty_book(day):
    assert day.connect().snapshot(EntryType.BID, EntryType.OFFER) == []
    day.expect(bids=[], offers=[])


def test_d1_2_snapshot_has_the_bids_entered_meanwhile(day):
    bids = [(CLOSE, 100), (CLOSE, 200), (CLOSE - 1, 300)]
    for bid in bids:
        day.centre.buy(day.share, *bid)
    assert day.connect().actions() == []
    day.expect(bids=bids, offers=[])


def test_d1_3_snapshot_has_only_offers_after_the_book_is_cleared(day):
    offers = [(CLOSE, 100), (CLOSE + 1, 200), (CLOSE + 2, 300)]
    day.centre.clear(day.share)
    for offer in offers:
        day.centre.sell(day.share, *offer)
    assert day.connect().actions() == []
    day.expect(bids=[], offers=offers)


def test_d1_4_bids_trade_on_the_incremental_stream(day):
    day.centre.buy(day.share, CLOSE, 100)
    day.centre.buy(day.share, CLOSE + 1, 100)
    assert day.receive().trades == [(CLOSE, 100), (CLOSE + 1, 100)]
    day.expect(bids=[], offers=[(CLOSE + 1, 100), (CLOSE + 2, 300)])


def test_d1_5_snapshot_has_both_sides_and_a_new_last_price(day):
    assert day.book().last_trade.price == reais(CLOSE + 1)
    day.centre.buy(day.share, CLOSE + 2, 300)
    day.centre.buy(day.share, CLOSE - 1, 500)
    day.centre.sell(day.share, CLOSE - 1, 100)
    assert day.connect().trades == []  # A snapshot's last trade is not a new one.
    day.expect(bids=[(CLOSE - 1, 400)], offers=[(CLOSE + 2, 100)])
    book = day.book()
    assert (book.last_trade.price, book.last_trade.size) == (reais(CLOSE - 1), 100)
    assert (book.low, book.high) == (reais(CLOSE - 1), reais(CLOSE + 2))
