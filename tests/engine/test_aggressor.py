"""The aggressor on FIX/FAST, which is read from the book."""

from collections import Counter

import pytest

from books.events import Action, Flag, Side
from books.statistics import Trade
from feedhandler.engine.engine import Engine
from feedhandler.fast.tags import EntryType, TradeCondition, TradingEvent, TradingStatus
from feedhandler.simulator import Faults, Options, Simulator, binary_config, default_config
from tests.harness import CHANGE, DELETE, LOST, OVERLAY, PETR4, VALE3, Story, bid, offer, trade

BUYER, SELLER, NONE, UNKNOWN = Side.BID, Side.OFFER, Side.NONE, None
TRUE = {EntryType.BID: BUYER, EntryType.OFFER: SELLER, None: NONE}
LOSSES = Faults(loss_a=0.02, loss_b=0.02, loss_both=0.001, reorder=0.02, book_resets=0.0005)


@pytest.fixture
def story():
    story = Story().start(PETR4, VALE3)
    story.update(bid("9", 100, 1), bid("8", 100, 2), offer("11", 100, 3), offer("12", 100, 4))
    return story


def told(story):
    return [Trade._from_event(event).aggressor for event in story.events(Action.TRADE)]


def test_a_sweep_is_the_buyers_though_its_remainder_rests_at_the_last_price(story):
    taken = offer("11", None, 3, DELETE), offer("12", None, 4, DELETE)
    story.update(trade("11", 100, 1), trade("12", 100, 2), *taken, bid("12", 50, 5))
    last = story.book().last_trade
    assert (last.aggressor, last.aggressor_inferred) == (BUYER, True)
    story.update(trade("12", 50, 3), bid("12", None, 5, DELETE))
    assert told(story) == [BUYER, BUYER, SELLER]


def test_the_book_may_change_in_a_later_message(story):
    story.update(trade("9", 100, 1))
    story.update(trade("8", 40, 2))
    story.update(bid("9", None, 1, DELETE), bid("8", 60, 2, CHANGE))
    assert told(story) == [SELLER, SELLER]


def test_an_iceberg_is_hit_beyond_what_it_shows_and_again_once_refilled(story):
    refill = offer("11", None, 3, DELETE), offer("11", 100, 5)
    story.update(trade("11", 300, 1), *refill, trade("11", 30, 2), offer("11", 70, 5, CHANGE))
    assert told(story) == [BUYER, BUYER]


def test_a_book_that_changed_before_its_trade_is_not_believed(story):
    story.update(offer("11", None, 3, DELETE), bid("11", 50, 5), trade("11", 100, 1))
    assert told(story) == [UNKNOWN]


def test_a_stop_that_hits_a_remainder_which_is_not_yet_shown_is_unknown(story):
    stop = trade("11", 50, 2)
    story.update(trade("11", 100, 1), stop, offer("11", None, 3, DELETE))
    assert told(story) == [BUYER, UNKNOWN]


@pytest.mark.parametrize("sizes", [(100,), (60, 40)])
def test_such_a_stop_is_unknown_in_a_later_message_too(story, sizes):
    for number, size in enumerate((*sizes, 50), 1):
        story.update(trade("11", size, number))
    story.update(offer("11", None, 3, DELETE), offer("11", 70, 5))
    story.update(trade("11", 70, 9), offer("11", None, 5, DELETE))
    assert told(story) == [*[BUYER] * len(sizes), UNKNOWN, BUYER]


def test_an_implied_match_hits_each_instruments_own_book(story):
    story.update(offer("7.34", 10, 9, of=VALE3))
    implied = {"trade_condition": "IM"}
    story.update(trade("9", 5, 1, **implied), trade("7.34", 5, 1, of=VALE3, **implied))
    assert told(story) == [SELLER, BUYER]


@pytest.mark.parametrize(
    ("price", "more", "aggressor"),
    [
        *[("11", {"trade_condition": code}, NONE) for code in ("X", "X L", "1", "2", "3", "RF")],
        ("11", {"md_stream_id": "T"}, NONE),
        ("11", {"trade_condition": "R"}, BUYER),
        ("11", {"trade_condition": "RL"}, UNKNOWN),
        ("11", {"trade_condition": "ZZ"}, UNKNOWN),
        ("10", {}, UNKNOWN),
        ("13", {}, UNKNOWN),
    ],
)
def test_a_trade_that_took_no_resting_order_names_no_side(story, price, more, aggressor):
    story.update(trade(price, 10, 1, **more))
    (event,) = story.events(Action.TRADE)
    assert Trade._from_event(event).aggressor is aggressor
    assert bool(event["flags"] & Flag.INFERRED) == (aggressor is BUYER)


def test_an_auction_has_none_and_a_crossed_book_outside_one_tells_nothing(story):
    story.update(bid("11", 100, 5))
    story.update(trade("11", 10, 1))
    story.update(trade("11", 10, 2, trade_condition="R"))
    story.status(PETR4, state=TradingStatus.PRE_OPEN, event=TradingEvent.LEAVES_GROUP)
    story.update(bid("11", None, 5, DELETE), trade("11", 80, 3), offer("11", None, 3, DELETE))
    assert told(story) == [UNKNOWN, NONE, NONE]


def test_a_stale_book_tells_nothing_but_a_cross_is_still_a_cross(story):
    story.update(offer("11", None, 3, DELETE), bid("11", 100, 5), on=LOST)
    story.update(trade("11", 10, 1), trade("11", 10, 2, trade_condition="X"))
    story.wait(1)
    assert told(story) == [UNKNOWN, NONE]


def test_the_top_of_a_book_must_be_seen_to_be_hit():
    story = Story().start(depth=1)
    one = {"number_of_orders": 1, "action": OVERLAY}
    story.update(bid("9", 100, **one), offer("11", 100, **one))
    story.update(trade("11", 100, 1), trade("12", 100, 2), offer("13", 100, **one))
    story.update(trade("9", 10, 3))
    assert told(story) == [BUYER, BUYER, UNKNOWN]


def test_a_bust_brings_back_the_aggressor_of_the_trade_before(story):
    story.update(trade("9", 10, 1))
    story.update(trade("11", 10, 2))
    story.update(trade("11", 10, 2, DELETE))
    assert story.book().last_trade.aggressor is SELLER


def score(config, options, messages, seed=1):
    """How the aggressors of the trades on valid books compare with the exchange's own."""
    simulator = Simulator(config, seed=seed, options=options)
    engine = Engine(simulator.config, simulator.templates)
    for datagram in simulator.run(messages):
        engine.receive(*datagram)
    (channel,) = simulator.channels.values()
    truth = {(one.security_id, one.trade_id): one for one in channel.trades if not one.bust}
    events, seen = engine.take_events(), Counter()
    for event in events[(events["action"] == Action.TRADE) & (events["flags"] & Flag.STALE == 0)]:
        true = truth[event["security_id"], event["order_id"]]
        aggressor = Trade._from_event(event).aggressor
        if aggressor is not UNKNOWN:
            seen["right" if aggressor is TRUE[true.aggressor] else "wrong"] += 1
        else:
            seen["retail" if TradeCondition.RETAIL_LIQUIDITY in true.conditions else "unknown"] += 1
    return seen


@pytest.mark.parametrize("faults", [Faults(), LOSSES], ids=["whole", "lossy"])
@pytest.mark.parametrize("positional", [False, True])
@pytest.mark.parametrize("channel", [one.id for one in default_config().channels])
def test_the_inference_is_never_wrong_and_hardly_ever_unknown(channel, positional, faults):
    options = Options(
        depth=6,
        positional=positional,
        faults=faults,
        session_length=1500,
        event_rate=0.02,
        loop_interval=0.2,
    )
    seen = score(default_config().select(channel), options, 4000)
    assert seen["right"] > 200
    assert seen["wrong"] == 0
    assert seen["unknown"] <= seen.total() / 1000


def test_the_binary_feed_tells_none_from_unknown_too():
    options = Options(depth=6, session_length=1500, event_rate=0.02)
    seen = score(binary_config().select("051"), options, 4000)
    assert seen["right"] > 200
    assert seen["wrong"] == seen["unknown"] == 0
