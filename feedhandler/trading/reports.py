"""Rows and trades in the forms that users see."""

from decimal import Decimal

from books.units import to_datetime
from feedhandler.trading.model import Answer, Fill, Id, OrderState, Report, Row, Trade, real_id

_STATES = {state.value: state for state in OrderState}


def order_report(row: Row) -> Report:
    price = row.terms.get("price")
    return Report(
        "order",
        row.id,
        _STATES[row.state],
        row.terms["size"],
        row.filled,
        row.left,
        price and Decimal(price),
        row.public_id,
        row.symbol,
        real_id(row.security_id),
        row.side,
        row.reason,
        origin=row.terms.get("origin"),
    )


def answer_of(row: Row) -> Answer:
    about = {"symbol": row.symbol, "security_id": real_id(row.security_id), "segment": row.segment}
    details = {name: value for name, value in about.items() if value} | row.terms
    return Answer(row.id, row.kind, str(row.state), row.reason, details)


def report_of(row: Row) -> Report:
    if row.is_order:
        return order_report(row)
    return Report("answer", row.id, reason=row.reason, answer=answer_of(row))


def fill_of(trade: Trade) -> Fill:
    return Fill(
        trade.id,
        trade.symbol,
        real_id(trade.security_id),
        trade.side,
        trade.size,
        Decimal(trade.price),
        trade.trade_id,
        to_datetime(trade.time),
        *trade[8:11],
    )


def trade_report(trade: Trade) -> Report:
    fill = fill_of(trade)
    return Report(
        "bust" if trade.bust else "fill",
        trade.id,
        size=fill.size,
        price=fill.price,
        symbol=fill.symbol,
        security_id=fill.security_id,
        side=fill.side,
        fill=fill,
    )


def standing(trades: list[Trade]) -> list[Trade]:
    """Without busts, and without the fills that they undid."""
    kept: dict[int, Trade] = {}
    places: dict[tuple[str, int, str, Id], list[int]] = {}
    for place, trade in enumerate(trades):
        same = places.setdefault((trade.id, trade.security_id, trade.side, trade.trade_id), [])
        if not trade.bust:
            kept[place] = trade
            same.append(place)
        elif same:
            del kept[same.pop()]
    return list(kept.values())
