"""Orders in the published market. In the idle share, the book is the test's alone."""

import json
import subprocess
import sys
from dataclasses import replace
from random import Random

import pytest

import feedhandler as fh
from feedhandler.config import Encoding, format_config
from feedhandler.engine.engine import Engine
from feedhandler.fast.tags import EntryType, TradeCondition, TradingStatus
from feedhandler.simulator import Faults, Options, Simulator, default_config
from feedhandler.simulator.compare import differences
from feedhandler.simulator.gateway import Gateway
from feedhandler.support.errors import UsageError
from tests.simulator.gateway.client import PETR4, SESSION, UNLISTED, Client, show
from tests.simulator.gateway.fix import peer as fix

IDLE = 100_000_000_075
INVESTOR = {"investorID.prefix": 1, "investorID.document": 42}
_USUAL = default_config()
_BINARY = replace(_USUAL.channels[0], id="052", encoding=Encoding.SBE)
_BINARY = replace(
    _BINARY, connections=tuple(replace(c, port=c.port + 1) for c in _BINARY.connections)
)
CONFIG = replace(_USUAL, channels=(*_USUAL.channels, _BINARY), replayers=())


class Trader(Client):
    """It trades on four channels at once: orders, prices, the top, and binary orders."""

    def __init__(self, security_id=IDLE, seed=0, **options):
        options = Options(**{"instruments": 8, "depth": 4, "event_rate": 0, "rate": 200} | options)
        self.simulator = Simulator(CONFIG, seed=seed, options=options)
        self.channel, self.security_id = self.simulator.channels["051"], security_id
        self.heard = self.simulator.finish()
        for each in self.simulator.channels.values():
            each.exchange.next_time = self.simulator.now + 1
        self.heard += self.simulator.advance_to(self.simulator.now)
        super().__init__(gateway=Gateway(CONFIG.sessions, simulator=self.simulator))
        self.log_on()

    def write(self, name, **values):
        super().write(name, **{"securityID": self.security_id} | values)

    def until(self, condition):
        for _ in range(3000):
            if condition():
                return self.read()
            self.heard += self.simulator.advance_to(self.channel.exchange.next_time)
        raise AssertionError("it never happens")

    def until_status(self, status):
        return self.until(lambda: self.truth.status is status)

    @property
    def truth(self):
        return self.channel.truth_of(self.security_id)

    @property
    def trades(self):
        return [each for each in self.channel.trades if each.security_id == self.security_id]

    def rows(self, side="bids"):
        return [(row.size, row.order_id) for row in getattr(self.truth, side)]

    def check_the_feeds(self):
        """A handler that heard every channel has each one's truth, and they are one market."""
        engine = Engine(CONFIG, self.simulator.templates)
        engine.core.now = self.heard[0].time_ns
        engine.attend()
        for now, connection, payload in self.heard + self.simulator.finish():
            engine.advance(now)
            engine.receive(now, connection, payload)
        for name, channel in self.simulator.channels.items():
            books = [book for book in engine.books() if book.channel == name]
            assert not differences(books, channel.truth())
            assert not engine.channels[name].health().wrong
            trades = [replace(each, sequence=0) for each in channel.trades]
            assert trades == [replace(each, sequence=0) for each in self.channel.trades]
        assert self.simulator.channels["052"].truth_of(self.security_id).bids == self.truth.bids


def public(reports):
    return reports[-1]["secondaryOrderID"]


def texts(reports):
    return [each["text"].decode() for each in reports if each["name"] == "Reject"]


def test_a_modification_keeps_the_id_and_the_place_or_loses_both():
    trader = Trader(rate=0.01, loop_rate=1000)
    first, second = public(trader.order(size=300)), public(trader.order())
    before = trader.channel.last_seq
    assert public(trader.modify(1, 200, timeInForce="GOOD_TILL_CANCEL")) == first
    assert trader.rows() == [(200, first), (100, second)]
    third = public(trader.modify(3, 400))
    assert trader.rows() == [(100, second), (400, third)]
    assert trader.channel.last_seq == before + 2
    places = [trader.simulator.ahead(second, "051", before + n) for n in range(-1, 3)]
    assert places == [None, (1, 300), (1, 200), (0, 0)]
    assert trader.simulator.ahead(first) is None
    trader.check_the_feeds()


def test_the_markets_traders_fill_an_order_with_the_ids_and_firms_of_the_feed():
    trader = Trader(PETR4)
    trader.order(size=2000, price=trader.truth.offers[0].price // 10**5 - 100)
    fills = trader.until(lambda: not trader.exchange.working())
    printed = [each for each in trader.trades if each.buyer == SESSION.firm]
    assert show(fills, "tradeID", "lastQty", "contraBroker") == [
        ("Trade", each.trade_id, each.size, each.seller) for each in printed
    ]
    assert {each.aggressor for each in printed} == {EntryType.OFFER}
    assert {each["aggressorIndicator"] for each in fills} == {"FALSE_VALUE"}
    assert trader.exchange.positions() == {PETR4: 2000}
    trader.check_the_feeds()


def test_the_markets_traders_never_change_an_order():
    trader = Trader(PETR4, instruments=1, depth=2)
    for _ in range(400):
        if len(trader.exchange.working()) < 3:
            trader.order(size=500, price=trader.simulator.markets[PETR4].reference * 100 - 3000)
        trader.heard += trader.simulator.advance_to(trader.channel.exchange.next_time)
        assert {each["name"] for each in trader.read()} <= {"Trade"}
        assert {(each.left, each.public_id) for each in trader.exchange.working()} <= {
            *trader.rows()
        }
    trader.check_the_feeds()


def test_an_iceberg_refills_at_the_back_and_trades_before_a_worse_price():
    trader = Trader()
    trader.order(size=500, maxFloor=200)
    trader.order()
    worse = public(trader.order(price=9_0000))
    reports = trader.order("SELL", 400, 9_0000)
    assert [(each.size, each.price) for each in trader.trades] == [
        (size, 10**10) for size in (200, 100, 100)
    ]
    assert [bool(each.conditions) for each in trader.trades] == [False, False, True]
    (refill,) = [each for each in reports if each["ordStatus"] == "RESTATED"]
    assert trader.rows() == [(100, refill["secondaryOrderID"]), (100, worse)]
    trader.check_the_feeds()


def test_a_stop_is_triggered_by_the_markets_own_trade():
    trader = Trader(PETR4)
    last = trader.simulator.markets[PETR4].reference * 100
    for side, stop in (("BUY", last + 100), ("SELL", last - 100)):
        trader.order(side, price=None, ordType="STOP_LOSS", stopPx=stop)
    assert not any(trader.simulator.ahead(each.public_id) for each in trader.exchange.orders)
    reports = trader.until(lambda: trader.exchange.fills)
    assert show(reports[:2], "aggressorIndicator") == [("New",), ("Trade", "TRUE_VALUE")]
    trader.check_the_feeds()


@pytest.mark.parametrize(
    ("terms", "filled", "rests"),
    [
        ({"timeInForce": "IMMEDIATE_OR_CANCEL"}, 300, False),
        ({"timeInForce": "FILL_OR_KILL"}, 0, False),
        ({"minQty": 400}, 0, False),
        ({"minQty": 300}, 300, True),
        ({"ordType": "MARKET", "price": None}, 300, True),
        ({"ordType": "MARKET_WITH_LEFTOVER_AS_LIMIT", "price": None}, 300, True),
    ],
)
def test_what_is_left_of_an_order_that_takes(terms, filled, rests):
    trader = Trader()
    trader.order("SELL", 300, maxFloor=100)
    order_id = trader.order(size=400, **terms)[0]["secondaryOrderID"]
    assert trader.exchange.orders[1].filled == filled
    assert trader.rows() == [(100, order_id)] * rests
    trader.check_the_feeds()


@pytest.mark.parametrize(
    ("instruction", "states", "filled"),
    [
        ("CANCEL_AGGRESSOR_ORDER", ["filled", "working", "working", "cancelled"], 100),
        ("CANCEL_RESTING_ORDER", ["filled", "cancelled", "filled", "working"], 200),
        ("CANCEL_BOTH_ORDERS", ["filled", "cancelled", "working", "cancelled"], 100),
    ],
)
def test_self_trade_prevention(instruction, states, filled):
    trader = Trader()
    for investor in ({}, INVESTOR, {}):
        trader.order("SELL", **investor)
    trader.order(size=300, selfTradePreventionInstruction=instruction, **INVESTOR)
    assert [each.state for each in trader.exchange.orders] == states
    assert sum(each.size for each in trader.trades) == filled
    trader.check_the_feeds()


def test_a_day_from_the_closing_call_to_the_next_open():
    trader = Trader(session_length=150)
    trader.order(size=500, maxFloor=100, timeInForce="GOOD_TILL_CANCEL")
    trader.order(price=9_0000)
    trader.order("SELL", 300, None, ordType="MARKET", timeInForce="AT_THE_CLOSE")
    assert trader.rows("offers") == []
    shown = public(trader.until_status(TradingStatus.FINAL_CLOSING_CALL))
    assert trader.truth.offers == ((None, 300, shown),)
    assert trader.truth.theoretical_open == 10**10
    assert "auction" in texts(trader.order(timeInForce="IMMEDIATE_OR_CANCEL"))[0]
    trader.until(lambda: trader.trades)
    assert texts(trader.order()) == ["The auction has ended, and the next phase has not begun"]
    trader.until_status(TradingStatus.CLOSE)
    assert [each.state for each in trader.exchange.orders[:3]] == ["working", "expired", "filled"]
    assert texts(trader.order()) == ["The instrument is closed"]
    trader.until_status(TradingStatus.PRE_OPEN)
    trader.order("SELL", 300, timeInForce="GOOD_FOR_AUCTION")
    reports = trader.until_status(TradingStatus.OPEN)
    assert {each.get("aggressorIndicator") for each in reports} == {"FALSE_VALUE", None}
    assert (trader.exchange.orders[-1].state, trader.exchange.orders[-1].filled) == ("expired", 200)
    assert trader.truth.bids == trader.truth.offers == ()
    trader.check_the_feeds()


def test_a_cross_prints_unless_better_orders_rest():
    def cross(first, **terms):
        sides = [{"side": "BUY", "clOrdID": first}, {"side": "SELL", "clOrdID": first + 1}]
        return trader.send("NewOrderCross", orderQty=300, price=11_0000, noSides=sides, **terms)

    trader = Trader()
    trader.order("SELL")
    assert texts(cross(50)) == ["Orders rest at a better price than the cross"] * 2
    cross(60, crossType="CROSS_EXECUTED_AGAINST_BOOK_FROM_CLIENT")
    assert [(each.size, TradeCondition.CROSS in each.conditions) for each in trader.trades] == [
        (100, False),
        (200, True),
    ]
    assert [each.state for each in trader.exchange.orders[-2:]] == ["filled", "cancelled"]
    trader.check_the_feeds()


def test_either_side_busts_a_trade():
    trader = Trader(PETR4)
    for _ in range(2):
        trader.order(price=None, ordType="MARKET")
    first, second = trader.exchange.fills
    trader.simulator.act(PETR4, lambda guests: guests.market.bust())
    trader.until(lambda: second.busted)
    count = len(trader.trades) + 12
    trader.until(lambda: len(trader.trades) > count)
    trader.exchange.bust(first)
    assert show(trader.read(), "execType", "tradeID") == [("Trade", "TRADE_CANCEL", first.trade_id)]
    assert [t.trade_id for t in trader.trades if t.bust] == [second.trade_id, first.trade_id]
    assert trader.exchange.positions() == {}
    trader.check_the_feeds()


def test_the_only_trade_is_not_busted():
    trader = Trader()
    trader.order()
    with pytest.raises(UsageError, match="trades again"):
        trader.exchange.bust(trader.exchange.fill(trader.exchange.orders[0]))


def test_a_mass_cancel_and_a_disconnection_take_orders_off_the_feed():
    trader = Trader()
    trader.order()
    trader.order("SELL", price=11_0000)
    trader.send("OrderMassActionRequest", massActionType="CANCEL_ORDERS", side="SELL")
    assert (len(trader.rows()), trader.rows("offers")) == (1, [])
    trader.gateway.drop()
    trader.connect().send("Establish", cancelOnDisconnectType="CANCEL_ON_DISCONNECT_ONLY")
    trader.gateway.drop()
    trader.wait(1)
    assert trader.rows() == []
    trader.check_the_feeds()


def test_a_fix_order_trades_with_a_binary_one_and_the_drop_copy_has_the_public_ids():
    trader = Trader()
    peer, copy = (fix.Peer(trader.gateway, name, None) for name in ("fix", "drop-copy"))
    peer.now = copy.now = trader.now
    peer.log_on()
    copy.log_on()
    (new,) = peer.send("D", fix.order(1, "40=2|44=10.00", size=300, symbol="APTI4"))
    trader.order("SELL")
    assert trader.rows() == [(200, int(new.get(198)))]
    told = f"8 {trader.rows()[0][1]} {trader.trades[0].trade_id} N"
    assert fix.show(peer.read(), 198, 6032, 1057) == [told]
    assert fix.show(copy.read(), 198, 6032, 1057)[-1] == told
    trader.check_the_feeds()


def test_a_busy_market_stays_one_on_every_channel():
    faults = Faults(book_resets=0.01, channel_resets=0.003, sequence_resets=0.003)
    trader = Trader(seed=3, event_rate=0.05, session_length=500, faults=faults)
    random = Random(0)
    for _ in range(300):
        market = random.choice(list(trader.simulator.markets.values()))
        listing, trader.security_id = market.listing, market.listing.security_id
        price = listing.nanos(market.reference + random.randint(-3, 3) * listing.tick) // 10**5
        terms = random.choice(({}, {"maxFloor": listing.lot}, {"timeInForce": "AT_THE_CLOSE"}))
        trader.order(random.choice(("BUY", "SELL")), 5 * listing.lot, price, **terms)
        trader.heard += trader.simulator.advance_to(trader.simulator.now + 20_000_000)
    assert len(trader.exchange.fills) > 100
    trader.security_id = PETR4
    trader.check_the_feeds()


def test_the_command_puts_an_order_in_the_truth(tmp_path):
    config, file, truth = default_config(free_ports=True), tmp_path / "c.xml", tmp_path / "t.json"
    file.write_text(format_config(config))
    slow = ["--rate", "4", "--loop-interval", "inf", "--instruments", "1"]
    command = [sys.executable, "-m", "feedhandler", "simulate", file, "--truth", truth, *slow]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            assert any(line.startswith(b"Publishing") for line in process.stderr)
            with fh.trade(file, "fix", journal=tmp_path / "journal") as session:
                order_id = session.buy("PETR4", 700, "30").wait(timeout=30).public_id
        finally:
            process.terminate()
            process.communicate(timeout=60)
    last_bid = json.loads(truth.read_text())["channels"][0]["instruments"][0]["bids"][-1]
    assert last_bid == {"price": "30", "size": 700, "order_id": order_id}


def test_an_order_during_a_reset_meets_the_whole_book():
    trader = Trader(PETR4)
    resting = public(trader.order(price=30_0000))
    for channel in trader.simulator.channels.values():
        channel.channel_reset()
    trader.until(lambda: trader.truth.resending)
    assert show(trader.order(price=None, ordType="MARKET")) == [("New",), ("Trade",)]
    assert trader.rows()[-1] == (100, resting)
    trader.check_the_feeds()


def test_a_delisting_cancels_orders():
    trader = Trader(PETR4, instruments=1, event_rate=0.5)
    markets = trader.simulator.markets
    trader.until(
        lambda: len(markets) > 1 and list(markets.values())[1].status is TradingStatus.OPEN
    )
    trader.security_id = listed = list(markets)[1]
    trader.order(price=markets[listed].reference * 100 - 5_0000)
    assert show(trader.until(lambda: listed not in markets)) == [("Cancel",)]
    assert texts(trader.order()) == ["Contract is unknown"]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"price": 38_0050}, "Price is outside limits"),
        ({"price": 19_0500}, "Price is outside limits"),
        ({"size": 150}, "multiple of the lot"),
        ({"size": 300, "maxFloor": 150}, "multiple of the lot"),
        ({"size": 1_000_100}, "Quantity is outside"),
        ({"ordType": "RLP"}, "Retail liquidity orders are not simulated"),
        ({"ordType": "PEGGED_MIDPOINT"}, "Midpoint orders are not simulated"),
        ({"timeInForce": "GOOD_FOR_AUCTION"}, "needs one to be under way"),
        ({"side": "SELL", "size": 900_000, "price": 20_0000}, "outside the auction band"),
    ],
)
def test_a_rejection_names_its_cause(terms, words):
    trader = Trader(PETR4)
    assert show(trader.order(price=20_0000)) == [("New",)]
    assert words in texts(trader.order(**{"price": 38_0000} | terms))[0]


def test_orders_are_rejected_when_the_channels_would_show_different_markets():
    trader = Trader(faults=Faults(wild_times=0.1, book_resets=0.1))
    assert "different markets" in texts(trader.order())[0]


def test_an_instrument_that_is_not_listed_trades_off_the_feed():
    trader = Trader(UNLISTED)
    before = trader.channel.last_seq
    trader.order(size=7, price=1)
    trader.order("SELL", 7, 1)
    assert (len(trader.exchange.fills), trader.channel.last_seq) == (2, before)


@pytest.mark.parametrize(
    "terms", [{"ordType": "STOP_LOSS", "price": None}, {"ordType": "STOP_LIMIT"}]
)
def test_a_triggered_stop_is_a_limit_order_and_keeps_its_place_as_one(terms):
    trader = Trader()
    trader.order(size=300, stopPx=28_0000, **{"price": 28_1000} | terms)
    trader.order(price=28_0000)
    triggered = trader.order("SELL", price=28_0000)[-1:]
    assert show(triggered, "ordType", "price", "stopPx") == [("New", "LIMIT", 28_1000, None)]
    trader.modify(1, 200, 28_1000)
    assert trader.rows() == [(200, public(triggered))]
    trader.modify(4, 200, 29_0000, ordType="STOP_LIMIT", stopPx=29_0000)
    assert (trader.rows(), len(trader.exchange.working())) == ([], 1)
    trader.check_the_feeds()


def test_what_rests_of_a_market_order_is_reported_as_a_limit_order():
    trader = Trader()
    trader.order("SELL")
    trader.order(size=300, price=None, ordType="MARKET")
    trader.exchange.cancel(trader.exchange.order(2))
    assert show(trader.read(), "ordType", "price") == [("Cancel", "LIMIT", 10_1000)]
