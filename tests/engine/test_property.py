"""Simulated days, message by message, against the simulator's own books."""

from collections import defaultdict
from functools import cache

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from feedhandler import NO_PRICE, Action, ChannelState, Flag, Side
from feedhandler.engine.engine import Engine
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Options, SimulatedChannel, default_config
from feedhandler.simulator.compare import differences, wrong_parts

KINDS = {"orders": "051", "prices": "151", "top": "251", "positional": "051"}
COLUMNS = ["action", "security_id", "side", "price", "size", "order_id", "position", "detail"]
TRADE_COLUMNS = ["action", "sequence", "security_id", "order_id", "price", "size"]

templates_in = cache(load_templates)


class Rebuilt:
    """Books from the event stream alone."""

    def __init__(self):
        self.rows = defaultdict(list)

    def apply(self, events):
        for *event, flags in events[[*COLUMNS, "flags"]].tolist():
            if not flags & Flag.STALE:
                self._apply(*event, removed=flags & Flag.REMOVED)

    def _apply(self, action, security_id, side, price, size, order_id, position, detail, removed):
        rows = self.rows[security_id, side]
        price = None if price == NO_PRICE else price
        if action == Action.CLEAR:
            for each in (Side.BID, Side.OFFER) if side == Side.NONE else (side,):
                self.rows[security_id, each].clear()
        elif action == Action.LEVEL:
            rows[:] = [row for row in rows if row[0] != price]
            if not removed:
                rows.append((price, size, detail))
                _sort(rows, side)
        elif action in (Action.ADD, Action.MODIFY, Action.CANCEL):
            if action != Action.ADD:
                del rows[position - 1 if position else [row[2] for row in rows].index(order_id)]
            if action != Action.CANCEL:
                rows.insert(position - 1, (price, size, order_id))
                if not position:
                    _sort(rows, side)

    def sides(self, security_id):
        return tuple(tuple(self.rows[security_id, side.value]) for side in (Side.BID, Side.OFFER))


def _sort(rows, side):
    sign = -1 if side == Side.BID else 1
    rows.sort(key=lambda row: (row[0] is not None, sign * (row[0] or 0), row[2]))


def check_a_day(kind, templates, seed, mid_session, messages=1100):
    config = default_config().select(KINDS[kind])
    options = Options(
        instruments=4,
        depth=6,
        rate=100,
        event_rate=0.1,
        session_length=900,
        positional=kind == "positional",
        mid_session=mid_session,
    )
    simulated = SimulatedChannel(config.channels[0], templates, seed, options)
    engine = Engine(config, templates)
    rebuilt, trades, truth, live_for = Rebuilt(), [], {}, 0

    for _ in range(messages):
        for datagram in simulated.step():
            engine.receive(*datagram)
        events = engine.take_events()
        rebuilt.apply(events)
        rows = events[TRADE_COLUMNS].tolist()
        trades += [row for row in rows if row[0] in (Action.TRADE, Action.BUST)]
        live_for += engine.channels[KINDS[kind]].machine.state is ChannelState.LIVE
        before, truth = truth, simulated.truth()
        touched = set(events["security_id"].tolist())
        directory = engine.directory().listed
        if live_for:
            assert {listed.security_id for listed in directory} == truth.keys()
        for listed in directory:
            true = truth.get(listed.security_id)
            if listed.security_id not in touched and true == before.get(listed.security_id):
                continue  # neither side has changed since it was last compared
            book = engine.book(listed)
            assert not (live_for and book.state_stale)
            if book.stale:
                continue
            wrong = wrong_parts(book, true)
            assert wrong == [], f"{true.symbol} after message {simulated.last_seq}"
            assert rebuilt.sides(book.security_id) == (true.bids, true.offers)

    assert differences(engine.books(), truth) == []
    assert live_for > messages / 2
    assert trades
    assert trades == [
        (
            Action.BUST if trade.bust else Action.TRADE,
            *(trade.sequence, trade.security_id, trade.trade_id, trade.price, trade.size),
        )
        for trade in simulated.trades
    ]


def days(count):
    """A seed doesn't shrink to anything simpler, so none is tried."""
    return settings(max_examples=count, derandomize=True, deadline=None, phases=[Phase.generate])


@pytest.mark.parametrize("kind", KINDS)
@days(2)
@given(seed=st.integers(0, 2**32), mid_session=st.booleans())
def test_books_trades_and_events_follow_the_simulator(kind, seed, mid_session):
    check_a_day(kind, templates_in(TEMPLATES), seed, mid_session)


@pytest.mark.parametrize("version", ["5.0.11", "5.1.19"])
@pytest.mark.parametrize("kind", KINDS)
def test_they_follow_it_in_b3s_templates_too(shared_data, kind, version):
    templates = templates_in(shared_data / "b3" / "templates" / f"templates-PUMA-{version}.xml")
    check_a_day(kind, templates, seed=7, mid_session=True, messages=400)
