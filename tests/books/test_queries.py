"""What people ask of a book."""

from decimal import Decimal

import pytest

from books.events import Side
from feedhandler.config import BookKind
from feedhandler.fast.tags import Tag
from tests.harness import LOST, Story, bid, offer


@pytest.fixture
def story():
    story = Story().start()
    story.update(bid("10.00", 100, 1), bid("10.00", 200, 2), bid("10.01", 50, 3))
    story.update(offer("10.04", 100, 4), offer("10.05", 300, 5))
    return story


def test_mid_and_spread_are_exact(story):
    assert (story.book().mid, story.book().spread) == (Decimal("10.025"), Decimal("0.03"))


def test_a_book_with_one_side_has_no_mid():
    story = Story().start()
    story.update(bid("10.00", 100, 1), offer(None, 100, 2))
    assert (story.book().mid, story.book().spread) == (None, None)


def test_better_prices_and_earlier_orders_are_ahead(story):
    ahead = [story.book().quantity_ahead(order_id) for order_id in (3, 1, "2", 5, 99)]
    assert ahead == [0, 50, 150, 100, None]


def test_the_average_price_walks_the_levels(story):
    prices = [story.book().average_price(Side.OFFER, size) for size in (1, 200, 400, 401)]
    assert prices == [Decimal("10.04"), Decimal("10.045"), Decimal("10.0475"), None]
    with pytest.raises(ValueError, match="above 0"):
        story.book().average_price(Side.BID, 0)


def test_a_market_order_is_ahead_but_has_no_price_to_count(story):
    story.update(bid(None, 1000, 6))
    book = story.book()
    assert book.quantity_ahead(3) == 1000
    assert book.average_price(Side.BID, 50) == Decimal("10.01")
    assert book.mid == Decimal("10.025")


def test_a_price_book_knows_prices_but_no_orders():
    story = Story(book=BookKind.PRICE).start(depth=5)
    level = {Tag.NUMBER_OF_ORDERS: 2}
    story.update(bid("9.50", 100) | level, offer("10.50", 100) | level)
    book = story.book()
    assert (book.mid, book.average_price(Side.BID, 100)) == (10, Decimal("9.5"))
    assert book.quantity_ahead(1) is None


def test_a_stale_book_answers_from_what_it_last_knew(story):
    story.update(bid("10.02", 100, 6), on=LOST)
    story.update(bid("10.03", 100, 7))
    story.finish()
    assert story.book().stale
    assert story.book().mid == Decimal("10.025")
