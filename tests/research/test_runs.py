"""A recording's folder that holds several runs."""

from datetime import timedelta

import feedhandler as fh
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.research.store import Store
from tests.engine.recording.runs import TEMPLATE_SET
from tests.harness import LOST, PETR4, START, VALE3, Story, bid, trade


def two_runs(folder):
    """VALE3 is only in the first, which loses a message. The second starts a minute later."""
    first, second = Story(), Story()
    first.wait(0)  # sets the clock that orders the runs
    with Recorder(folder, first.engine):
        first.start(PETR4, VALE3)
        first.update(bid("10.00", 100, 1), trade("60.00", 100, 10, of=VALE3))
        first.update(bid("59.00", 100, 2, of=VALE3), on=LOST)
        first.update(bid("10.01", 100, 3))
        first.wait(1)
    second.wait(60)
    with Recorder(folder, second.engine):
        second.start(PETR4)
        second.update(bid("11.00", 100, 4), trade("11.00", 200, 20))
    day = fh.Day(Store([folder], Engine(first.engine.config, TEMPLATE_SET), False))
    return day, first.health().messages + second.health().messages


def test_earlier_runs_keep_their_instruments_and_counters(tmp_path):
    day, messages = two_runs(tmp_path)
    assert day.trades().to_numpy()["symbol"].tolist() == ["VALE3", "PETR4"]
    assert day.instrument("VALE3").symbol == "VALE3"
    assert day.quality().channels.to_numpy()[["messages", "lost"]].tolist() == [(messages, 1)]


def test_books_are_stale_while_nobody_listened(tmp_path):
    day, _ = two_runs(tmp_path)
    assert day.book("PETR4", START + timedelta(seconds=30)).stale_reason is fh.StaleReason.STOPPED
    assert day.book("VALE3").stale
    last = day.book("PETR4", day.end)
    assert not last.stale
    assert [order.order_id for order in last.orders(fh.Side.BID)] == [4]
