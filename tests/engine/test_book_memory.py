"""The memory of large books is shared out without overlap, and goes back to the system."""

import subprocess
import sys

import numpy as np

from books.events import EVENT, Action, Side
from feedhandler import _core
from feedhandler.engine.views import book_from
from feedhandler.fast.tags import EntryType

MEGABYTE = 1 << 20


def filled(orders, size):
    events = np.zeros(orders, EVENT)
    events["action"], events["side"] = Action.ADD.value, Side.BID.value
    events["kind"], events["price"], events["size"] = EntryType.BID.value, 10**9, size
    events["order_id"] = np.arange(1, orders + 1)
    return _core.apply_only(events.tobytes())[1]


def test_books_that_come_and_go_keep_their_own_orders():
    random, held = np.random.default_rng(1), {}
    for size in range(1, 200):
        orders = int(2 ** random.uniform(4, 14))
        held[int(random.integers(30))] = filled(orders, size), orders, size
    for instrument, orders, size in held.values():
        found = book_from("", instrument, 0, False).orders(Side.BID)
        assert [(one.order_id, one.size) for one in found] == [(n + 1, size) for n in range(orders)]


def test_the_memory_of_books_that_are_gone_is_given_back():
    program = f"""
from {__name__} import _core, filled
books = [filled(6_000, 1) for _ in range(100)]
print(_core.paged_bytes())
del books
print(_core.paged_bytes())
"""
    output = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True).stdout
    taken, kept = map(int, output.split())
    assert 600_000 * 48 < taken < 600_000 * 80
    assert kept <= 6 * MEGABYTE
