"""Books that swell to thousands of orders and shrink again, beside a plain list."""

from collections import Counter
from decimal import Decimal
from random import Random

import pytest

from tests.harness import CHANGE, DELETE, NEW, Story, bid

TIDES = (1_100, 3, 600, 0, 300)


def step(orders, random, growing, place):
    """Changes the list of (price, size, id), and gives the entry's row, action and position."""
    if not orders or random.random() < (0.7 if growing else 0.1):
        at = place(len(orders) + 1)
        orders.insert(at, (Decimal(random.randrange(1, 60)), 100, random.randrange(1, 2**63)))
        return orders[at], NEW, at + 1
    at = place(len(orders))
    if random.random() < 0.3:
        orders[at] = (orders[at][0], random.randrange(1, 900), orders[at][2])
        return orders[at], CHANGE, at + 1
    return orders.pop(at), DELETE, at + 1


@pytest.mark.parametrize("by_position", [False, True])
@pytest.mark.parametrize("where", ["anywhere", "first", "last"])
def test_a_deep_book_is_as_a_list(by_position, where):
    random, story, orders = Random(where), Story().start(), []
    place = {"anywhere": random.randrange, "first": lambda _: 0, "last": lambda size: size - 1}
    for tide in TIDES:
        while len(orders) != tide:
            entries = []
            while len(entries) < 150 and len(orders) != tide:
                row, action, position = step(orders, random, len(orders) < tide, place[where])
                told = {"md_entry_position_no": position} if by_position else {}
                entries.append(bid(str(row[0]), *row[1:], action, **told))
            story.update(*entries)
            by_price = sorted(orders, key=lambda row: (-row[0], row[2]))
            assert story.orders() == (orders if by_position else by_price)
            sizes, counts = Counter(), Counter(price for price, _, _ in orders)
            for price, size, _ in by_price:
                sizes[price] += size
            assert story.levels() == [(price, sizes[price], counts[price]) for price in sizes]
    assert not story.book().stale
