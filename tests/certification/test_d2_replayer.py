"""D2. Recovery from the TCP Replayer. The engine finds each gap and asks by itself."""

from books.events import Action, Flag
from feedhandler.fast.tags import EntryType, TradingStatus
from tests.certification.line import Line
from tests.certification.rehearsal import CLOSE, MBO, MBP, TOB, reais

BOOKS = (MBO, MBP, TOB)


def prepare(day):
    day.list_share(TradingStatus.OPEN)
    day.line = Line(day.centre)


def recover(day):
    """The client missed all since the last step, and hears of it from the next heartbeat.

    It also asks for the last message that it has, to see that the numbers have not begun again.
    """
    first, last = day.health().last_seq, day.centre.last_seq
    day.miss()
    seen = day.receive(seconds=11)
    day.line.expect_resent(first, last)
    assert len(seen.of(Action.FILLED)) == 1
    assert len(seen.of(Action.STALE)) == 0
    assert not (seen.events["flags"] & Flag.SNAPSHOT).any()
    assert day.line.connections == 1
    return seen


def test_d2_1_snapshot_of_an_empty_book(day):
    assert day.connect().snapshot(EntryType.BID, EntryType.OFFER) == []
    day.expect(bids=[], offers=[])
    assert day.line.client.ready


def test_d2_2_missed_bids_are_resent(day):
    bids = [(CLOSE, 100), (CLOSE, 200), (CLOSE - 1, 300)]
    for bid in bids:
        day.centre.buy(day.share, *bid)
    recover(day)
    day.expect(bids=bids, offers=[])


def test_d2_3_missed_clearing_and_offers_are_resent(day):
    offers = [(CLOSE, 100), (CLOSE + 1, 200)]
    day.centre.clear(day.share)
    for offer in offers:
        day.centre.sell(day.share, *offer)
    recover(day)
    day.expect(bids=[], offers=offers)


def test_d2_4_missed_trades_are_resent(day):
    day.centre.buy(day.share, CLOSE + 1, 200)
    day.centre.buy(day.share, CLOSE - 1, 500)
    day.centre.sell(day.share, CLOSE - 1, 300)
    seen = recover(day)
    assert seen.trades == [(CLOSE, 100), (CLOSE + 1, 100), (CLOSE - 1, 300)]
    assert (seen.of(Action.TRADE)["flags"] & Flag.REPLAYED).all()
    day.expect(bids=[(CLOSE - 1, 200)], offers=[(CLOSE + 1, 100)])
    assert day.book().last_trade.price == reais(CLOSE - 1)
