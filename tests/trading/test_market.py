"""Orders beside the public book: their place in it, the checks by it, and what they are worth."""

from decimal import Decimal
from random import Random
from xml.etree import ElementTree

import pytest

from books.events import Side
from books.ladder import ladder_html
from feedhandler.config import BookKind, Stream
from feedhandler.fast.tags import EntryType
from feedhandler.trading.accounts import Account, Accounts, valued
from feedhandler.trading.errors import Refused
from feedhandler.trading.market import Market
from feedhandler.trading.model import Row
from feedhandler.trading.tables import Rows, order_columns, position_columns
from tests.harness import DELETE, LOST, PETR4, Story, bid, entry, listing, offer, tags, trade
from tests.trading.fix.peer import Peer
from tests.trading.rig import ready

LOTS = {"no_lot_type_rules": [tags(lot_type=2, min_lot_size=100)], "min_order_qty": 100}


class Floor(Peer):
    """The feed is ``story``, and the gateway is the test."""

    def __init__(self, book=None, defined=LOTS, **settings):
        super().__init__(**settings)
        self.story = story = Story(book=book).start(depth=5 if book else None)
        story.define(listing(PETR4, **defined), stream=Stream.INCREMENTAL)
        self.market = Market(story.engine, by_symbol=True)
        self.start().log_on()
        self.accounts = Accounts(self.desk.ledger)

    def buy(self, id, size=100, price="10.00", **given):
        return super().buy(id, size, price, **{"symbol": "PETR4"} | given)

    def report(self, text, about=None, number=None):
        return super().report(f"55=PETR4|{text}", about, number)

    def queue(self, id="a"):
        found = self.market.queue(self.desk.row(id))
        return found and found[:2]

    def go_stale(self):
        self.story.update(bid("9.00", 100, 900), on=LOST)
        self.story.update(bid("9.00", 100, 901))
        self.story.wait(1)
        return self

    def trade(self, side, size, price):
        name = str(self.executions)
        self.ask("new", name, symbol="PETR4", side=side, size=size, price=price)
        deal = f"37={name}|54={1 + (side == 'sell')}|38={size}|32={size}|31={price}|6032=1{name}"
        self.report(f"{deal}|150=F|39=2|14={size}|151=0")
        return f"{deal}|11={self.last('D')[11]}|150=H|39=Z|14=0|151=0"

    def worth(self):
        return [valued(each, self.market) for each in self.accounts.positions(True)]


@pytest.fixture
def floor():
    floor = Floor()
    floor.story.update(bid("10.01", 300, 1), bid("10.00", 200, 2), offer("10.05", 100, 3))
    return floor


def test_the_place_is_known_once_both_report_and_feed_have_come(floor):
    assert floor.buy("a").accept().queue() is None
    floor.story.update(bid("10.00", 100, 71), bid("10.00", 500, 72))
    assert floor.queue() == (2, 500)
    assert floor.market.queue(floor.desk.row("a"))[2:] == (floor.story.sequence, "051")
    floor.story.update(bid("10.00", 200, 2, DELETE), bid("10.00", 100, 73))
    assert (floor.queue(), floor.buy("b").queue("b")) == ((1, 300), None)
    assert floor.report("37=2|150=0|39=0|14=0|198=73").queue("b") == (3, 900)
    assert floor.report("37=2|150=4|39=4|14=0").queue("b") is None
    assert floor.go_stale().queue() is None


def test_an_id_that_outlasts_a_new_price_has_no_place_until_the_book_shows_that(floor):
    floor.buy("a").accept().story.update(bid("10.00", 100, 71))
    floor.ask("modify", "a", price="10.02")
    assert floor.report("150=5|39=5|44=10.02|14=0|198=71").queue() is None
    floor.story.update(bid("10.00", 100, 71, DELETE), bid("10.02", 100, 71))
    assert floor.queue() == (0, 0)


def test_a_book_by_price_gives_no_place():
    floor = Floor(BookKind.PRICE).buy("a").accept()
    floor.story.update(bid("10.00", 100, md_entry_position_no=1, number_of_orders=1))
    assert (floor.story.book().stale, floor.queue()) == (False, None)


@pytest.mark.parametrize("positional", [False, True])
def test_it_counts_as_quantity_ahead_does(positional):
    story, random = Story().start(), Random(1)
    for count, order_id in enumerate(random.sample(range(1, 10_000), 300)):
        price = random.choice((None, *(f"10.0{each}" for each in range(8))))
        place = {"md_entry_position_no": random.randint(1, count // 2 + 1)} if positional else {}
        story.update((bid, offer)[count % 2](price, random.randint(1, 99), order_id, **place))
    book, market = story.book(), Market(story.engine)
    for side, name in ((Side.BID, "buy"), (Side.OFFER, "sell")):
        for ahead, order in enumerate(book.orders(side)):
            row = Row("", "order", None, PETR4, 0, name, "working", {}, 0, public_id=order.order_id)
            assert market.queue(row)[:2] == (ahead, book.quantity_ahead(order.order_id))
    assert (book.stale, ahead) == (False, 149)


def band(kind, unit, low, high):
    limits = {"low_limit_price": low, "high_limit_price": high}
    return entry(EntryType.PRICE_BAND, price_band_type=kind, price_limit_type=unit, **limits)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"price": "10.005"}, "price 10.005 is not a multiple of the tick, 0.01"),
        ({"type": "stop_limit", "stop_price": "10.001"}, "stop_price 10.001 is not a multiple"),
        ({"size": 150}, "size 150 is not a multiple of the lot, 100"),
        ({"size": 200, "visible_size": 50}, "visible_size 50 is not"),
        ({"size": 1_000_100}, "above the instrument's most"),
        ({"size": 5100}, "above the instrument's quantity limit, 5000"),
        ({"price": "7.99"}, "outside the hard limits, 8 to 20"),
        ({"price": "13.01"}, "outside the rejection band, 7 to 13"),
        ({"symbol": "NONE3"}, "the feed has no book of NONE3"),
    ],
)
def test_what_the_exchange_would_reject_is_refused(floor, given, cause):
    limit = entry(EntryType.QUANTITY_BAND, max_trade_vol=5000)
    bands = band(1, 0, "8", "20"), band(3, 2, "-30", "30"), band(2, 2, "-1", "1"), limit
    floor.story.update(*bands, trade("10.00", 100, 1))
    with pytest.raises(Refused, match=cause):
        floor.buy("a", **given)
    assert len(floor.buy("b", 5000, "8").buy("c", price="13").all("D")) == 2


def test_a_stale_book_refuses_a_new_order_but_no_cancellation(floor):
    floor.buy("a", 200).accept().go_stale()
    with pytest.raises(Refused, match=r"book of PETR4 is stale \(gap\).*on-stale"):
        floor.buy("b")
    floor.ask("modify", "a", size=100)
    floor.ask("cancel", "a")
    assert [each[35] for each in floor.said[-3:]] == ["D", "G", "F"]
    assert Floor(allows_stale=True).go_stale().buy("a").all("D")


def test_an_order_that_has_waited_is_checked_again():
    floor = Floor(throttle=1).buy("a").buy("b").go_stale().wait(2)
    assert (len(floor.all("D")), floor.state("b")) == (1, "rejected")


@pytest.mark.parametrize(
    ("most", "near", "far"),
    [
        ("2 %", ("9.80", "10.20"), ("9.79", "10.31")),
        ("5 ticks", ("9.95", "10.15"), ("9.94", "10.16")),
    ],
)
def test_the_distance_is_from_the_nearer_best_price(most, near, far):
    floor = Floor(max_distance=(Decimal(most[0]), most[2:]))
    with pytest.raises(Refused, match="no price by which"):
        floor.buy("a")
    floor.story.update(bid("10.00", 200, 1), offer("10.10", 100, 2))
    for price in near:
        floor.buy(price, 200, price)
    for price in far:
        with pytest.raises(Refused, match="further from 10"):
            floor.buy("a", price=price)
    floor.story.update(bid("10.09", 200, 3))
    floor.ask("modify", near[0], size=100)  # it is now far away, but its price is not in question
    with pytest.raises(Refused, match="max-distance"):
        floor.ask("modify", near[1], price=far[1])


def test_a_distance_is_not_passed_over_for_want_of_a_feed():
    with pytest.raises(Refused, match="no feed"):
        ready(max_distance=(Decimal(1), "%")).buy("a")


def amounts(position):
    told = position.average_price, position.realised_profit, position.open_profit
    return position.size, *(None if each is None else str(each) for each in told)


def test_profit_is_by_average_cost_and_multiplier_and_right_after_a_bust():
    floor = Floor(defined={"contract_multiplier": "0.2"})
    floor.story.update(bid("13.00", 1, 1), offer("13.01", 1, 2))
    bust = floor.trade("buy", 100, "10")
    floor.trade("buy", 100, "12")
    floor.trade("sell", 150, "14")
    assert [*map(amounts, floor.worth())] == [(50, "11.00", "90.00", "20.05")]
    floor.report(bust)
    assert [*map(amounts, floor.worth())] == [(-50, "14.00", "40.00", "9.95")]
    floor.trade("buy", 50, "15")
    assert [*map(amounts, floor.worth())] == [(0, None, "30.00", "0.00")]


def test_what_is_not_known_of_a_position_is_none(floor):
    floor.trade("buy", 100, "10")
    assert amounts(valued(floor.accounts.positions(True)[0], None)) == (100, "10.00", None, None)
    assert amounts(floor.go_stale().worth()[0]) == (100, "10.00", "0.00", None)
    floor.desk.missed("lost")
    assert amounts(floor.worth()[0]) == (100, None, None, None)
    rate = Floor(defined={"asset": "DI1"})
    rate.trade("buy", 1, "14")
    assert amounts(rate.worth()[0]) == (1, "14.00", None, None)


def test_a_cross_changes_no_average(floor):
    floor.trade("buy", 100, "10")
    floor.ask("cross", "c", symbol="PETR4", size=100, price="12")
    for side in (1, 2):
        deal = f"37=c{side}|11={int(floor.last('s')[548]) + side}|54={side}|32=100|31=12|6032=7"
        floor.report(f"{deal}|150=F|39=2|14=100|151=0")
    assert amounts(floor.worth()[0]) == (100, "10.00", "0.00", "3.00")


def test_realised_and_open_profit_add_up_exactly():
    random, account, cash = Random(2), Account(), 0
    for _ in range(500):
        size, price = random.choice((-7, -3, 3, 11)), Decimal(random.randint(900, 1100)) / 100
        account, cash = account.after(size, price), cash - size * price
        assert account.realised - account.cost == cash


def test_a_bust_of_one_fill_leaves_a_filled_orders_other_fills():
    rig = ready().buy("a", 1000).run()
    first = rig.exchange.fill(rig.theirs("a"), 200)
    rig.exchange.fill(rig.theirs("a"))
    rig.theirs("a").filled = 200  # so that the bust says 0, as B3's does
    rig.exchange.bust(first)
    assert [each.size for each in rig.run().desk.ledger.positions()] == [800]


def test_orders_and_positions_are_lists_and_tables(floor):
    floor.trade("buy", 100, "10.01")
    rows, found = list(floor.buy("a").accept().desk.ledger.rows()), floor.worth()
    orders = Rows(rows, lambda: order_columns(rows)).to_pandas()
    assert orders[["state", "price", "left"]].values.tolist() == [
        ["filled", 10.01, 0],
        ["working", 10, 100],
    ]
    positions = Rows(found, lambda: position_columns(found))
    assert (positions == found, len(positions), positions[0].size) == (True, 1, 100)
    assert positions.to_polars("decimal")["open_profit"].to_list() == [Decimal(2)]


def test_the_ladder_marks_our_orders(floor):
    floor.buy("a").accept().buy("b", price="9").report("37=2|150=0|39=0|14=0|198=72")
    floor.buy("c", price="10.01").report("37=3|150=0|39=0|14=0|198=73")  # not in the book yet
    floor.story.update(bid("10.00", 100, 71), bid("9.00", 100, 72))
    book = floor.story.book()
    html = ladder_html(book, 2, floor.market.own_in(book, floor.desk.ledger.open_rows()))
    rows = [" ".join(row.itertext()).split() for row in ElementTree.fromstring(html).iter("tr")]
    assert rows[3:5] == [
        ["1", "300", "10.01"],
        ["2", "300", "10.00", "ours", "100", "500", "ahead"],
    ]
    assert " ".join(rows[-1]) == "1 of ours not among these levels"


def test_a_stop_is_measured_again_when_its_trigger_moves_or_goes():
    floor = Floor(max_distance=(Decimal(2), "%"))
    floor.story.update(bid("10.00", 200, 1), offer("10.10", 100, 2))
    floor.buy("a", 200, "15.00", type="stop_limit", stop_price="15.00")
    for change in ({"type": "limit"}, {"stop_price": "10.20"}):
        with pytest.raises(Refused, match="max-distance"):
            floor.ask("modify", "a", **change)
    floor.ask("modify", "a", stop_price="14.90")
    assert len(floor.all("G")) == 1


@pytest.mark.parametrize(
    ("kind", "ack", "price"),
    [("market", "40=1|35001=10.15", "10.15"), ("market_to_limit", "40=K", "10.05")],
)
def test_a_market_order_rests_as_a_limit_that_no_report_has_named(floor, kind, ack, price):
    floor.buy("a", 500, None, type=kind).report(f"37=1|150=0|39=0|14=0|198=71|{ack}")
    floor.report("37=1|150=F|39=1|32=100|31=10.05|6032=5|14=100|151=400")
    floor.story.update(offer("10.05", 100, 3, DELETE), bid(price, 400, 71))
    (own,) = floor.market.own_in(floor.story.book(), floor.desk.ledger.open_rows())
    assert (own.price, own.left, floor.queue()) == (Decimal(price), 400, (0, 0))
    floor.ask("modify", "a", size=300)
    assert (floor.last("G")[40], floor.last("G")[44]) == ("2", price)


@pytest.mark.parametrize("protocol", ["binary", "fix"])
@pytest.mark.parametrize("waits", [True, False])
def test_a_smaller_market_order_does_not_sweep_again(protocol, waits):
    rig = ready(protocol=protocol)
    for price in ("10.00", "11.00"):
        rig.ask("new", price, side="sell", size=100, price=price)
    rig.run().buy("a", 500, None, type="market")
    if waits:
        rig.run()
    rig.ask("modify", "a", size=400)
    row = rig.run().desk.row("a")
    assert (row.filled, row.left, row.terms["price"], rig.refusals()) == (100, 300, "10.10", [])
