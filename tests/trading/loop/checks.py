"""What the client says, held against the exchange, and the exchange against its own feed."""

from contextlib import suppress

from feedhandler.fast.tags import TradingStatus
from feedhandler.simulator import Ahead
from feedhandler.support.errors import UsageError

STATED, UNKNOWN = "places stated", "places not known: "
BEHIND = "places stated behind another order"
EXCUSED = "places wrong after a loss that the feed could not show"


def place(day, row, queue):
    """Each order counts once for each number that the feed has reached."""
    feed = day.feed
    said = row.public_id, queue or feed.applied
    if day.stated.get(row.id) == said:
        return
    day.stated[row.id] = said
    if queue is None:
        if row.state == "working":
            day.counts[_why_unknown(day, row)] += 1
        return
    day.note("states", row.id, row.public_id, queue)
    assert row.id in day.owners[row.public_id], f"{row} has another order's public id"
    assert queue.channel == "051", f"a book of prices gave {queue}"
    security_id = feed.security_ids[row.symbol]
    true = {
        run: _ahead(truth.get(security_id), row)
        for run, truth in feed.truths_at(queue.sequence).items()
    }
    if (queue.orders, queue.size) not in true.values():
        assert feed.hides_a_loss(security_id), f"{row.id} is said to have {queue}, and has {true}"
        day.counts[EXCUSED] += 1
        return
    day.counts[STATED] += 1
    day.counts[BEHIND] += queue.orders > 0
    if (current := true.get(feed.run_under_way)) and queue.sequence <= feed.channel.last_seq:
        with suppress(UsageError):  # partway through a binary event
            kept = day.simulator.ahead(row.public_id, queue.channel, queue.sequence)
            assert kept == current, f"the simulator remembers {kept} for {current}"


def _why_unknown(day, row):
    """There must be a cause."""
    feed, security_id = day.feed, day.feed.security_ids.get(row.symbol)
    book = day.market.top(row)
    if not book or book.stale or book.channel != "051":
        return f"{UNKNOWN}no valid book of orders"
    truths = feed.truths_at(feed.applied).values()
    is_shown = all(_ahead(truth.get(security_id), row) for truth in truths)
    assert not is_shown or feed.hides_a_loss(security_id), f"the book shows {row}"
    return f"{UNKNOWN}the book doesn't show the order"


def the_market(day):
    """No open book is crossed, and each order in it is a working one, as its reports have it."""
    working = {order.public_id: order for order in day.exchange.working()}
    for market in day.simulator.markets.values():
        bids, offers = market.bids, market.offers
        if market.status is TradingStatus.OPEN and bids and offers:
            assert bids[0].price < offers[0].price, f"{market.listing.symbol} is crossed"
        for shown in (each for side in (bids, offers) if side.guests for each in side):
            if shown.guest is not None:
                assert shown.size + shown.reserve == working[shown.id].left, shown


def at_the_end(day):
    _fills_were_published(day)
    symbols = {key: symbol for symbol, key in day.feed.security_ids.items()}
    truth = {symbols[key]: size for key, size in day.exchange.positions().items()}
    positions = {each.symbol: each for each in day.desk.ledger.positions()}
    has_lost = day.desk.ledger.numbers.facts.get("missed")
    for symbol in {*positions, *truth}:
        position = positions.get(symbol)
        assert position, f"the position in {symbol} is missing"
        if position.unknown:
            day.counts["positions unknown"] += 1
        else:
            assert position.size == truth.get(symbol, 0), f"{position} is {truth.get(symbol, 0)}"
            day.counts["positions agreed"] += 1
    for order in () if has_lost else day.exchange.working():
        row = day.desk.row(order.terms["memo"].decode())
        if row.state != "unknown":
            true = "working", order.left, order.public_id
            assert (row.state, row.left, row.public_id) == true, f"{row} is {order}"
            _has_its_place(day, row)


def _has_its_place(day, row):
    """Once both sides have caught up, None would be wrong too."""
    queue, true = day.market.queue(row), day.simulator.ahead(row.public_id)
    if day.feed.schedule.channel == "051":
        assert (queue and (queue.orders, queue.size)) == true, f"{row} has {queue}, not {true}"


def _fills_were_published(day):
    trades = {(t.security_id, t.trade_id, t.bust): t for t in day.feed.channel.trades}
    for fill in day.exchange.fills:
        order = fill.order
        trade = trades[order.security_id, fill.trade_id, False]
        firms = (trade.buyer, trade.seller)[:: 1 if order.is_buy else -1]
        ours = fill.price * 10**5, fill.size, day.session.firm, fill.contra_firm
        assert (trade.price, trade.size, *firms) == ours, f"{fill} was published as {trade}"
        if order.security_id in day.simulator.markets:
            assert ((order.security_id, fill.trade_id, True) in trades) == fill.busted, fill


def _ahead(true, row):
    size = 0
    for orders, each in enumerate(
        (true and (true.bids if row.side == "buy" else true.offers)) or ()
    ):
        if each.order_id == row.public_id:
            return Ahead(orders, size)
        size += each.size
    return None
