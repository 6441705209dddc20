"""The promise, held against the gateway's own record."""

from collections import Counter, defaultdict
from decimal import Decimal

from books.units import SECOND
from feedhandler.trading.journal import Journal
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.session import owner_of
from tests.trading.rig import Disk
from tests.trading.simulation.script import LOSING


def at_the_end(day):
    _nothing_came_twice(day)
    _throttle(day)
    _order_limits(day)
    _orders(day, final=True)
    _fills_and_positions(day)
    _unknown_has_a_cause(day)
    _journal_says_the_same(day)


def if_in_step(day):
    if day.desk.conversation.in_step and day.wire.has_every_report():
        _orders(day, final=False)


def position_limit(day):
    """A bust moves the position with no order of ours, so it voids the limit."""
    most = day.session.max_position
    if most is None or day.counts["busts"]:
        return
    positions, reach = day.exchange.positions(), Counter()
    for order in day.exchange.working():
        reach[order.security_id, order.is_buy] += order.left
    for security_id in {*positions, *(each for each, _ in reach)}:
        size = positions.get(security_id, 0)
        assert size + reach[security_id, True] <= most, "the position could be too long"
        assert reach[security_id, False] - size <= most, "the position could be too short"


def _name(values):
    return values["memo"].decode().split("/")[0]


def _price(mantissa):
    return Decimal(mantissa).scaleb(-4)


def _nothing_came_twice(day):
    seen, cancels, names = Counter(), Counter(), {}
    for each in day.wire.received():
        seen.update([("number", each.number), ("ClOrdID", each.client_id)])
        if each.do == "cancel":
            order = next((o for o in day.exchange.orders if o.order_id == each.order_id), None)
            is_named = order is not None and each.order_id
            cancels[_name(order.terms) if is_named else names.get(each.earlier_id)] += 1
        elif each.do != "mass_cancel":
            seen["request", each.memo] += 1
            names[each.client_id] = _name({"memo": each.memo})
    twice = [key for key, count in seen.items() if count > 1]
    assert not twice, f"the gateway got these twice: {twice}"
    del cancels[None]  # of an order that never arrived
    for name in cancels if day.session.protocol == "fix" else ():
        cancels[name] -= day.cancels[None]  # where cancel_all may name each order
    assert cancels <= day.cancels, "more cancellations came than were asked for"


def _throttle(day):
    if most := day.session.throttle:
        times = [time for time, frame in day.frames if day.wire.is_request(frame)]
        for first, last in zip(times, times[most:], strict=False):
            assert last - first > SECOND, f"more than {most} were sent in one second"


def _order_limits(day):
    session = day.session
    for each in day.wire.received():
        if each.price is not None:
            size, value = each.size, each.size * each.price
            assert size <= (session.max_order_size or size), f"a size of {size} was sent"
            assert value <= (session.max_order_value or value), f"a value of {value} was sent"


def _has_lost(day):
    return bool(day.desk.ledger.numbers.facts.get("missed"))


def _orders(day, final):
    theirs, lost = defaultdict(list), _has_lost(day)
    for order in day.exchange.orders:
        theirs[_name(order.terms)].append(order)
    assert all(name in day.desk.ledger for name in theirs), "the journal lacks an order"
    busted = {fill.order for fill in day.exchange.fills if fill.busted}
    for row in map(day.desk.shown, day.desk.ledger.rows()):
        assert not (final and row.state == "pending"), f"still pending: {row}"
        if not row.is_order or row.state in ("unknown", "pending"):
            continue
        sides = theirs.get(row.id)
        if row.id[0].isdigit():  # known only by its OrderID
            assert lost, f"an order of ours was taken for a stranger: {row}"
            sides = [o for o in day.exchange.orders if str(o.order_id) == row.id]
        if not sides:
            assert row.state == "rejected", f"the exchange has no such order: {row}"
            continue
        for order in sides:
            assert (row.state, row.left) == (order.state, order.left), f"{row} is {order}"
            assert row.terms["size"] == order.size, f"the size of {row} is {order.size}"
            if "price" in row.terms or not lost:
                assert Decimal(row.terms["price"]) == _price(order.price), f"{row} is {order}"
        # An order that has ended stays as it was if its bust is lost. The position is then unknown.
        if not (lost and row.state != "working" and busted.intersection(sides)):
            assert row.filled == min(o.filled for o in sides), f"{row} is {sides}"


def _fills_and_positions(day):
    ledger, theirs = day.desk.ledger, Counter()
    for fill in day.exchange.fills:
        order = fill.order
        key = (
            day.wire.instrument(order.security_id),
            fill.trade_id,
            order.is_buy,
            fill.size,
            _price(fill.price),
        )
        theirs.update((*key, bust) for bust in {False, fill.busted})
    ours = Counter(
        (t.security_id, t.trade_id, t.side == "buy", t.size, Decimal(t.price), t.bust)
        for t in ledger.trades()
    )
    assert ours <= theirs, f"fills that there never were, or twice: {ours - theirs}"
    assert _has_lost(day) or ours == theirs, f"fills are missing: {theirs - ours}"
    told = Counter((r.event, r.fill) for r in day.reports if r.fill)
    assert set(told.values()) <= {1}, "a fill was told twice"
    positions = {each.security_id: each for each in ledger.positions()}
    truth = {day.wire.instrument(key): size for key, size in day.exchange.positions().items()}
    for security_id in {*positions, *truth}:
        position = positions.get(security_id)
        assert position, f"the position in {security_id} is missing"
        assert position.unknown or position.size == truth.get(security_id, 0), position


def _unknown_has_a_cause(day):
    """Either reports were lost for good, or the only word that a request was skipped was."""
    has_cause = any(day.gateway.struck[name] or day.counts[name] for name in LOSING)
    has_cause = has_cause or day.wire.may_withhold()
    assert has_cause or not _has_lost(day), "reports were given up that could be had"
    untold = day.wire.untold()
    for row in map(day.desk.shown, day.desk.ledger.rows()):
        if row.state != "unknown":
            continue
        if row.id in day.exposed or row.id[0].isdigit():
            day.counts["unknown, as reports were lost"] += 1
        else:
            is_untold = any(untold(each.client_id) for each in row.flights)
            assert is_untold, f"unknown for no good reason: {row}"
            day.counts["unknown, as nothing proves that a request was lost"] += 1


def _journal_says_the_same(day):
    ours, read = day.desk.ledger, Ledger(Journal(Disk(day.disk.data), owner_of(day.session)))
    assert list(read.rows()) == list(ours.rows()), "the journal has other rows"
    assert read.holdings == ours.holdings
    assert read.numbers.next_in == ours.numbers.next_in
    assert read.numbers.next_out == ours.numbers.next_out
