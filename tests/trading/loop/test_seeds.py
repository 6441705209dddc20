from collections import Counter

import pytest

from feedhandler.trading.market import Market
from tests.trading.loop.checks import BEHIND, EXCUSED, STATED, UNKNOWN
from tests.trading.loop.day import Day


@pytest.mark.parametrize(
    "first", range(4), ids=["binary-fast", "fix-fast", "binary-sbe", "fix-sbe"]
)
def test_every_place_that_is_stated_is_the_exchanges(first):
    totals = Counter()
    for seed in range(first, 100, 4):
        try:
            totals += Day(seed).play()
        except Exception as error:
            error.add_note(f"python -m tests.trading.loop --seed {seed}")
            raise
    unknown = sum(count for name, count in totals.items() if name.startswith(UNKNOWN))
    assert totals[STATED] > max((totals[STATED] + unknown) / 3, 300)
    assert totals[BEHIND] > totals[STATED] / 3
    assert totals["positions agreed"] > totals["positions unknown"]
    assert totals["fills"] > 50
    assert not totals[EXCUSED]


def test_a_place_that_is_one_message_old_is_caught(monkeypatch):
    true = Market.queue

    def late(market, row):
        queue = true(market, row)
        return queue and type(queue)(queue.orders, queue.size, queue.sequence - 1, queue.channel)

    monkeypatch.setattr(Market, "queue", late)
    with pytest.raises(AssertionError, match="is said to have"):
        [Day(seed).play() for seed in range(8)]
