from decimal import Decimal

import pytest

from books.events import Action, Condition, Side, StaleReason
from feedhandler.fast.tags import EntryType, Tag
from tests.harness import (
    CHANGE,
    DELETE,
    DELETE_FROM,
    DELETE_THRU,
    ITUB4,
    OVERLAY,
    PETR4,
    VALE3,
    Story,
    bid,
    entry,
    offer,
    rows,
    trade,
)

BIDS = [("10.58", 5000, 3971), ("10.58", 4000, 3984), ("10.57", 3000, 3968), ("10.54", 4000, 3538)]
OFFERS = [("11.03", 7000, 3539), ("11.03", 2000, 3547), ("11.05", 1000, 3541)]
IMPLIED_ID = 2**63 + 5


@pytest.fixture
def story():
    """The book of §9.2.1 and §9.6, entered worst first."""
    story = Story().start(PETR4, VALE3)
    story.update(*(bid(*row) for row in BIDS[::-1]), *(offer(*row) for row in OFFERS[::-1]))
    story.events()
    return story


def test_orders_stand_by_price_and_then_id(story):
    assert story.orders(Side.BID) == rows(*BIDS)
    assert story.orders(Side.OFFER) == rows(*OFFERS)
    assert story.levels(Side.OFFER) == rows(("11.03", 9000, 2), ("11.05", 1000, 1))


def test_a_partial_fill_shrinks_its_level_as_in_9_2_1(story):
    story.update(bid("10.58", 3000, 3971, CHANGE, md_entry_prev_size=5000))
    assert story.levels() == rows(("10.58", 7000, 2), ("10.57", 3000, 1), ("10.54", 4000, 1))
    assert story.orders()[:1] == rows(("10.58", 3000, 3971))


def test_delete_thru_empties_one_side_and_keeps_statistics_as_in_9_6(story):
    story.update(entry(EntryType.HIGH, "11"), bid(action=DELETE_THRU))
    assert (story.orders(), story.levels()) == ([], [])
    assert story.orders(Side.OFFER) == rows(*OFFERS)
    assert story.book().high == 11


def test_implied_orders_rest_match_and_return_as_in_14():
    spread, near, far = PETR4, VALE3, ITUB4
    story = Story().start(spread, near, far)
    story.update(bid("6.99", 10, 1, of=near), offer("7.34", 10, 2, of=far))
    story.update(offer("0.35", 10, IMPLIED_ID, quote_condition="K"))
    story.update(offer("0.35", 15, 3))
    queue = story.book(spread).orders(Side.OFFER)
    assert [(order.size, order.implied) for order in queue] == [(15, False), (10, True)]

    story.update(
        trade("0.35", 15, 10),
        trade("0.35", 5, 20, trade_condition="IM"),
        offer(size=25, action=DELETE_FROM),
        bid("6.99", 5, 1, CHANGE, of=near),
        offer("7.34", 5, 2, CHANGE, of=far),
    )
    story.update(offer("0.35", 5, IMPLIED_ID + 1, quote_condition="K", md_entry_position_no=1))
    assert story.orders(Side.OFFER, spread) == rows(("0.35", 5, IMPLIED_ID + 1))
    assert story.levels(Side.BID, near) == rows(("6.99", 5, 1))
    assert story.levels(Side.OFFER, far) == rows(("7.34", 5, 1))
    assert story.book(spread).last_trade.conditions == Condition.IMPLIED_TRADE

    story.update(offer("0.35", 7, 4))
    assert story.orders(Side.OFFER) == rows(("0.35", 7, 4), ("0.35", 5, IMPLIED_ID + 1))
    assert not any(book.stale for book in story.engine.books())


def test_unpriced_orders_come_first_on_both_sides_but_are_no_best_price(story):
    story.update(bid(None, 20, 5001), bid(None, 10, 5000), offer(None, 30, 5002))
    assert story.orders()[:3] == rows((None, 10, 5000), (None, 20, 5001), BIDS[0])
    assert story.levels(Side.OFFER)[0] == (None, 30, 1)
    assert story.book().best_bid.price == Decimal("10.58")


@pytest.mark.parametrize(
    ("order", "side", "ids"), [(bid, Side.BID, "321"), (offer, Side.OFFER, "123")]
)
def test_zero_and_negative_prices_are_ordinary(order, side, ids):
    story = Story().start()
    story.update(order("0", 1, 2), order("-0.5", 1, 1), order("0.5", 1, 3))
    assert "".join(str(order_id) for _, _, order_id in story.orders(side)) == ids


def test_a_delete_needs_no_price_and_its_id_may_come_back(story):
    story.update(bid(order_id=3971, action=DELETE))
    (cancel,) = story.events(Action.CANCEL)
    assert (cancel["price"], cancel["size"]) == (10_580_000_000, 5000)
    story.update(bid("10.50", 1, 3971))
    assert story.orders() == rows(*BIDS[1:], ("10.50", 1, 3971))


def test_a_trade_changes_no_book_and_a_crossed_book_is_no_fault(story):
    story.update(trade("10.58", 5000, 10), bid("12", 1, 9))
    assert story.orders() == rows(("12", 1, 9), *BIDS)
    assert not story.book().stale


def test_lending_orders_keep_their_terms():
    story = Story().start()
    story.update(
        offer("2.5", 100, 1, md_stream_id="L", md_entry_seller=8, expire_date=20260401),
        offer("1.5", 200, 2, md_stream_id="L", early_termination=1),
    )
    first, second = story.book().orders(Side.OFFER)
    assert (first.order_id, first.terms) == (2, {Tag.EARLY_TERMINATION: (1,)})
    assert (second.firm, second.terms) == (8, {Tag.EXPIRE_DATE: (20260401,)})


def test_an_archive_is_kept_by_position():
    story = Story().start()
    for order_id, position in [(1, 1), (2, 1), (3, 2), (4, 4)]:
        story.update(bid("10", order_id * 100, order_id, md_entry_position_no=position))
    assert [order_id for _, _, order_id in story.orders()] == [2, 3, 1, 4]
    story.update(bid("10", 50, 9, CHANGE, md_entry_position_no=3))
    story.update(bid(order_id=4, action=DELETE, md_entry_position_no=4))
    story.update(bid(action=DELETE_FROM, md_entry_position_no=2))
    assert (story.orders(), story.levels()) == (rows(("10", 50, 9)), rows(("10", 50, 1)))


@pytest.mark.parametrize(
    ("misfit", "reason"),
    [
        (bid(order_id=7, action=DELETE), StaleReason.UNKNOWN_ORDER),
        (bid("10.58", 1, 7, CHANGE), StaleReason.UNKNOWN_ORDER),
        (offer(order_id=3971, action=DELETE), StaleReason.UNKNOWN_ORDER),
        (bid(order_id=3984, action=DELETE, md_entry_position_no=1), StaleReason.UNKNOWN_ORDER),
        (bid("10.58", 1, 3971), StaleReason.REPEATED_ORDER),
        (bid("10", 1, 7, md_entry_position_no=6), StaleReason.BAD_POSITION),
        (bid(action=DELETE, md_entry_position_no=5), StaleReason.BAD_POSITION),
        (bid(action=DELETE_FROM, md_entry_position_no=5), StaleReason.BAD_POSITION),
        (bid("10.58", 1, 3971, CHANGE, md_entry_prev_size=4999), StaleReason.BAD_SIZE),
        (bid(size=5001, action=DELETE_FROM), StaleReason.BAD_SIZE),
        (bid("10", None, 7), StaleReason.BAD_SIZE),
        (bid("10.58", 2**63 - 1, 7), StaleReason.BAD_SIZE),
        (bid("10", 1, 7, OVERLAY), StaleReason.BAD_UPDATE),
        (bid("10", 1, 7, rpt_seq=99), StaleReason.RPT_SEQ),
    ],
)
def test_a_misfit_makes_only_its_own_book_stale(story, misfit, reason):
    story.update(misfit, bid("60", 100, 8, of=VALE3))
    assert story.book().stale_reason is reason
    assert story.orders() == rows(*BIDS)
    assert story.events(Action.STALE)["security_id"].tolist() == [PETR4]
    assert not story.book(VALE3).stale
    assert story.orders(of=VALE3) == rows(("60", 100, 8))


@pytest.mark.parametrize("price", ["9300000000", "0.0000000001"])
def test_a_price_that_does_not_fit_is_an_error_and_never_rounded(story, price, caplog):
    story.update(bid("10", 1, 7), bid(price, 1, 8))
    story.heartbeat()
    story.wait(1)
    assert "a price does not fit" in caplog.text
    assert story.book().stale
    assert story.orders() == rows(*BIDS)
