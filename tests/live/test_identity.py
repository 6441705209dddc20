"""Symbols and ids that are used again, as a reader of shared memory sees them."""

import pytest

import feedhandler as fh
from tests.harness import ITUB4, PETR4, bid, listing, trade
from tests.shm.published import NAME, Published

pytestmark = pytest.mark.usefixtures("segments_in_the_tests_folder")


@pytest.mark.parametrize(("security_id", "symbol"), [(ITUB4, "PETR4"), (PETR4, "NOVA3")])
def test_a_successor_inherits_nothing(security_id, symbol):
    with Published().open_market() as story, fh.attach(NAME) as feed:
        story.update(bid("10.00", 100, 901), trade("10.00", 100, 10))
        assert feed.book("PETR4").last_trade
        story.intraday(listing(PETR4, "D"), listing(security_id, "A", symbol=symbol))
        book = feed.book(symbol)
        assert (book.security_id, book.best_bid, book.last_trade) == (security_id, None, None)
        assert {each.symbol for each in feed.books()} == {symbol, "VALE3"}
