"""The client's requests, made up as the day goes so that they stay near the market."""

from decimal import Decimal

from feedhandler.trading.model import ENDED

_INVESTOR = {"investor": (1, 42)}


def request(random, markets, rows, name):
    """A verb, an id and the values."""
    rows = [row for row in rows if row.kind == "order" and row.state not in ENDED]
    roll = random.random()
    if roll < 0.3 + 0.1 * max(4 - len(rows), 0) or not rows:
        return _new(random, random.choice(list(markets.values())), name)
    row = random.choice(rows)
    market = next((m for m in markets.values() if m.listing.symbol == row.symbol), None)
    if roll < 0.85 and market:
        terms = _terms(random, market, row.side)
        return "modify", row.id, dict(random.sample(list(terms.items()), random.choice((1, 1, 2))))
    return ("cancel", row.id, {}) if roll < 0.97 else ("cancel_all", None, {})


def _new(random, market, name):
    listing, side = market.listing, random.choice(("buy", "sell"))
    named = {"symbol": listing.symbol, "security_id": listing.security_id, "segment": 80}
    terms, roll = _terms(random, market, side), random.random()
    if roll < 0.05:
        return "cross", name, named | terms
    stop = _price(market, random.choice((1, 2)) * (1 if side == "buy" else -1))
    at_market = {"type": "market", "price": None}
    kinds = (
        {"visible_size": listing.lot},
        {"visible_size": 2 * listing.lot, "validity": "gtc"},
        {"validity": "gtc"},
        {"validity": random.choice(("ioc", "fok"))},
        {"min_size": listing.lot},
        {"type": "stop_limit", "stop_price": stop, "price": stop},
        {"type": "stop", "stop_price": stop, "price": None},
        at_market | {"type": random.choice(("market", "market_to_limit"))},
        random.choice((at_market, {}))
        | {"validity": "auction" if market.in_auction else "at_close"},
        _INVESTOR
        | {"self_trade": random.choice(("cancel_aggressor", "cancel_resting", "cancel_both"))},
    )
    terms |= random.choice(kinds) if roll < 0.65 else {}
    given = {key: value for key, value in terms.items() if value is not None}
    return "new", name, named | given | {"side": side}


def _terms(random, market, side):
    away = random.choice((-2, -1, 0, 0, 1, 1, 2, 3)) * (-1 if side == "buy" else 1)
    return {"size": market.listing.lot * random.randint(2, 30), "price": _price(market, away)}


def _price(market, ticks):
    listing = market.listing
    return str(Decimal(market.reference + ticks * listing.tick).scaleb(listing.exponent))
