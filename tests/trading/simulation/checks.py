"""The promise, held against the gateway's own record."""

from collections import Counter, defaultdict
from decimal import Decimal

from books.units import SECOND
from feedhandler.sbe.layout import HEADER
from feedhandler.simulator.gateway import Outcome
from feedhandler.trading.journal import Journal
from feedhandler.trading.ledger import Ledger
from tests.trading.rig import OWNER, Disk
from tests.trading.simulation.script import LOSING

_FIRST_BUSINESS_TEMPLATE = 100


def at_the_end(day):
    _nothing_came_twice(day)
    _throttle(day)
    _order_limits(day)
    _orders(day, final=True)
    _fills_and_positions(day)
    _unknown_has_a_cause(day)
    _journal_says_the_same(day)


def has_every_report(day):
    numbers, theirs = day.desk.ledger.numbers, day.gateway.sessions[day.session.session_id]
    is_current = numbers.facts.get("version") == theirs.ver_id
    return is_current and numbers.next_in == len(theirs.reports) + 1


def if_in_step(day):
    if day.desk.conversation.in_step and has_every_report(day):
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
    for each in day.gateway.received:
        values = each.values
        client_id = values.get("clOrdID") or values["crossID"]
        seen.update([("number", each.session_ver_id, each.seq), ("ClOrdID", client_id)])
        if each.name == "OrderCancelRequest":
            order = next((o for o in day.exchange.orders if o.order_id == values["orderID"]), None)
            is_named = order is not None and values["orderID"]
            cancels[_name(order.terms) if is_named else names.get(values["origClOrdID"])] += 1
        elif each.name != "OrderMassActionRequest":
            seen["request", values["memo"]] += 1
            names[client_id] = _name(values)
    twice = [key for key, count in seen.items() if count > 1]
    assert not twice, f"the gateway got these twice: {twice}"
    del cancels[None]  # of an order that never arrived
    assert cancels <= day.cancels, "more cancellations came than were asked for"


def _throttle(day):
    if most := day.session.throttle:
        sent = ((time, HEADER.unpack_from(frame)[3]) for time, frame in day.frames)
        times = [time for time, template in sent if template >= _FIRST_BUSINESS_TEMPLATE]
        for first, last in zip(times, times[most:], strict=False):
            assert last - first > SECOND, f"more than {most} were sent in one second"


def _order_limits(day):
    session = day.session
    for each in day.gateway.received:
        if size := each.values.get("orderQty"):
            value = size * _price(each.values["price"])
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
        key = order.security_id, fill.trade_id, order.is_buy, fill.size, _price(fill.price)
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
    truth = day.exchange.positions()
    for security_id in {*positions, *truth}:
        position = positions.get(security_id)
        assert position, f"the position in {security_id} is missing"
        assert position.unknown or position.size == truth.get(security_id, 0), position


def _unknown_has_a_cause(day):
    """Either reports were lost for good, or the only word that a request was skipped was."""
    has_cause = any(day.gateway.struck[name] or day.counts[name] for name in LOSING)
    assert has_cause or not _has_lost(day), "reports were given up that could be had"
    counted = [each for each in day.gateway.received if each.outcome is not Outcome.LOST]
    untold = {
        each.values.get("clOrdID") or each.values["crossID"]
        for each in day.gateway.received
        if each.outcome is Outcome.LOST
        and (each.session_ver_id, each.seq) not in day.told_not_applied
        and any(o.session_ver_id == each.session_ver_id and o.seq > each.seq for o in counted)
        and len(day.connections) > 1
    }
    for row in map(day.desk.shown, day.desk.ledger.rows()):
        if row.state != "unknown":
            continue
        if row.id in day.exposed or row.id[0].isdigit():
            day.counts["unknown, as reports were lost"] += 1
        else:
            is_untold = any(each.client_id in untold for each in row.flights)
            assert is_untold, f"unknown for no good reason: {row}"
            day.counts["unknown, as NotApplied was lost"] += 1


def _journal_says_the_same(day):
    ours, read = day.desk.ledger, Ledger(Journal(Disk(day.disk.data), OWNER))
    assert list(read.rows()) == list(ours.rows()), "the journal has other rows"
    assert read.holdings == ours.holdings
    assert read.numbers.next_in == ours.numbers.next_in
    assert read.numbers.next_out == ours.numbers.next_out
