"""How a row changes with each thing that can happen to it. Nothing here keeps any state."""

from feedhandler.trading.model import ENDED, Execution, Flight, OrderState, Reply, Row
from feedhandler.trading.terms import Terms

_WORKING, _UNKNOWN = OrderState.WORKING, OrderState.UNKNOWN
CHANGES = ("modify", "cancel")
UNANSWERED = "the gateway has not answered"
_ANSWERED_BY = {"modified": "modify", "cancelled": "cancel"}


def latest_terms(row: Row) -> dict[str, object]:
    """As the order will be if all that was asked is granted."""
    return next((each.terms for each in reversed(row.flights) if each.terms), row.terms)


def at_stake(row: Row) -> int:
    """The most that could still be filled."""
    if row.kind != "order" or row.state in ENDED:
        return 0
    most = row.left
    for flight in row.flights:
        if flight.terms:
            most = max(most, flight.terms["size"] - row.filled)
    return most


def at_stake_by_side(row: Row) -> tuple[int, int]:
    """A cross that is half reported has its other side still to come."""
    if not row.sides or row.state in ENDED:
        return (at_stake(row), 0) if row.side == "buy" else (0, at_stake(row))
    lead = row.sides[0][0] - row.sides[1][0]
    return max(-lead, 0), max(lead, 0)


def executed(row: Row, word: Execution) -> Row:
    flights, terms, client_id = row.flights, row.terms, row.client_id
    if flights:
        answered = _answered(flights, word)
        if answered is not None and answered.terms and word.kind == "modified":
            terms, client_id = answered.terms, answered.client_id
        if word.state in ENDED:
            terms = _last_terms(terms, flights)
        # Requests are answered in order, so those in doubt before this one no longer matter.
        passed = flights.index(answered) if answered else 0
        flights = tuple(
            each
            for place, each in enumerate(flights)
            if each.do in CHANGES and each is not answered and (each.number or place >= passed)
        )
    if word.trade is not None and word.trade.leg:
        return row._replace(flights=flights)
    if row.kind == "cross":
        return _crossed(row, word)
    if word.terms:
        terms = {name: value for name, value in (terms | word.terms).items() if value is not None}
    if terms.get("type") == "market_to_limit" and word.trade and not word.trade.bust:
        terms = terms | {"rests_at": word.trade.price}
    filled = row.filled if word.filled is None else word.filled
    left = terms["size"] - filled if word.left is None else word.left
    if word.kind == "new" and word.left is None and row.order_id is not None:
        left = row.left  # an iceberg's next slice gives back nothing that a bust has taken
    state = word.state or row.state
    if state == _WORKING and left <= 0:
        state = row.state if row.state in ENDED else OrderState.FILLED
    if state in ENDED:
        left = 0
    elif any(each.terms and not each.number for each in flights):
        state = _UNKNOWN  # whether that modification was made
    elif row.state == _UNKNOWN and row.reason != UNANSWERED and may_hide_fills(word):
        state = _UNKNOWN
    return Row(
        *row[:4],
        row.segment or word.segment,
        row.side,
        state,
        terms,
        client_id,
        flights,
        filled,
        left,
        word.order_id,
        word.public_id or row.public_id,
        word.reason or (row.reason if state == row.state else None),
    )


def may_hide_fills(word: Execution) -> bool:
    """An iceberg's next slice is reported as a new order is, with no word of what is filled."""
    return word.filled is None and bool(word.terms.get("visible_size"))


def _last_terms(terms: Terms, flights: tuple[Flight, ...]) -> Terms:
    """An order's end doesn't restate its price, which a lost answer may have changed."""
    for flight in flights:
        is_lost = not flight.number and not flight.overdue
        if is_lost and flight.terms and flight.terms.get("price") != terms.get("price"):
            return {name: value for name, value in terms.items() if name != "price"}
    return terms


def _answered(flights: tuple[Flight, ...], word: Execution) -> Flight | None:
    do = _ANSWERED_BY.get(word.kind)
    for flight in flights:
        # A modification down to what is filled is answered as a cancellation.
        if do and flight.do in CHANGES and flight.client_id == word.client_id:
            return flight
    if do == "cancel" and word.reason is None:
        return next((each for each in flights if each.do == do), None)
    return None


def _crossed(row: Row, word: Execution) -> Row:
    """Each side is answered on its own, and the cross has ended when both have."""
    sides, at = list(row.sides), word.side == "sell"
    filled = sides[at][0] if word.filled is None else word.filled
    left = row.terms["size"] - filled if word.left is None else word.left
    sides[at] = filled, 0 if word.state in ENDED or row.state in ENDED else left
    filled, left = min(side[0] for side in sides), max(side[1] for side in sides)
    state: str = _WORKING
    if not left:
        state = word.state if word.state in ENDED else row.state
        if state not in ENDED or (state == OrderState.FILLED and word.state and not filled):
            state = OrderState.FILLED if filled else OrderState.CANCELLED
    if row.state == _UNKNOWN and (left or word.state is None):
        state = _UNKNOWN  # the other side's reports may be the ones that were lost
    reason = word.reason or (row.reason if state == _UNKNOWN or row.state != _UNKNOWN else None)
    # The flight's terms hold the side that has been answered, until the other is.
    heard = {"size": row.terms["size"], "side": word.side}
    flights = tuple(
        each._replace(terms=heard) for each in row.flights if each.terms in (None, heard)
    )
    return row._replace(
        state=state, flights=flights, filled=filled, left=left, sides=tuple(sides), reason=reason
    )


def turned_down(row: Row, flight: Flight, reason: str) -> Row:
    """The request has had no effect, and never will."""
    row = row._replace(flights=tuple(each for each in row.flights if each is not flight))
    if flight.do not in CHANGES:
        sides = tuple((filled, 0) for filled, _ in row.sides)
        return row._replace(state=OrderState.REJECTED, left=0, reason=reason, sides=sides)
    is_cleared = row.reason == UNANSWERED and all(each.number for each in row.flights)
    if row.state == _UNKNOWN and is_cleared:
        return row._replace(state=_WORKING, reason=None)
    return row


def in_doubt(row: Row, reason: str) -> Row:
    """Its answers may never come. The requests stay, in case they do."""
    if row.state in ENDED or (not row.is_order and not row.flights):
        return row._replace(flights=())
    is_late = reason == UNANSWERED
    flights = tuple(
        each._replace(number=0, overdue=(each.number or each.overdue) if is_late else 0)
        for each in row.flights
    )
    if is_late and row.state == _UNKNOWN:
        reason = row.reason or "reports may be missing"  # an answer won't end the earlier doubt
    return row._replace(state=_UNKNOWN, flights=flights, reason=reason)


def replied(row: Row, reply: Reply) -> Row:
    return row._replace(
        state=reply.state, flights=(), terms=row.terms | reply.details, reason=reply.reason
    )
