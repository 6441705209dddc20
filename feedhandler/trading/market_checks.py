"""The checks before the wire that need a feed: tick, lot, bands, distance, and a valid book."""

from decimal import Decimal

from books.book import Book
from books.statistics import Statistic, StatisticKind
from feedhandler.config import Session
from feedhandler.engine.rules import Rules
from feedhandler.fast.tags import PriceBandType, PriceLimitType, Tag
from feedhandler.trading.errors import Refused
from feedhandler.trading.market import Market
from feedhandler.trading.requests import Listed
from feedhandler.trading.terms import Terms

# An order outside the other bands starts an auction, and is not rejected (§10.9).
_REJECTING: dict[int, str] = {
    PriceBandType.HARD_LIMIT: "hard limits",
    PriceBandType.REJECTION: "rejection band",
}
_BANDS = (StatisticKind.PRICE_BAND.value.encode(), StatisticKind.QUANTITY_BAND.value.encode())
_SIZES = ("size", "visible_size", "min_size")
_PRICES = ("price", "stop_price")


def check(
    session: Session,
    market: Market | None,
    listed: Listed,
    terms: Terms,
    before: Terms | None = None,
) -> None:
    """For a modification, ``before`` are the order's terms, and only what changes is checked."""
    if session.protocol == "fix-trader" or (market is None and session.max_distance is None):
        return
    sizes = {name: terms[name] for name in _SIZES if name in terms}
    prices = {name: Decimal(terms[name]) for name in _PRICES if name in terms}
    measured = prices.get("price")
    if before is not None:
        # The distance is from the trigger, so a new trigger or the end of one changes it.
        if all(prices.get(name) == _price(before, name) for name in _PRICES):
            measured = None
        sizes = {name: size for name, size in sizes.items() if size != before.get(name)}
        prices = {name: price for name, price in prices.items() if price != _price(before, name)}
    is_priced = bool(prices) or measured is not None
    if market is None:
        if is_priced:
            raise Refused("the session's max-distance can't be checked with no feed. Give it one.")
        return
    book, rules = market.top(listed), market.rules(listed)
    name = listed.symbol or listed.security_id
    is_valid = book is not None and not book.stale
    needs_book = before is None or (is_priced and session.max_distance is not None)
    if not is_valid and needs_book and not session.allows_stale:
        why = f"the feed has no book of {name}"
        if book is not None and book.stale_reason is not None:
            why = (
                f"the book of {name} is stale ({book.stale_reason.name.lower().replace('_', ' ')})"
            )
        raise Refused(f'{why}. To send orders regardless, give the session on-stale="allow".')
    if rules is not None:
        # A cross for a special purpose is at an average or an agreed price.
        is_special = "purpose" in terms or terms.get("cross_type") in ("vwap", "closing_price")
        _check_steps(rules, sizes, {} if is_special else prices, before is None)
    if book is not None:
        _check_bands(book, rules, sizes.get("size"), prices.get("price"))
    if session.max_distance is not None and measured is not None and book is not None and is_valid:
        _check_distance(session.max_distance, book, rules, measured, _price(terms, "stop_price"))


def _price(terms: Terms, name: str) -> Decimal | None:
    return Decimal(terms[name]) if name in terms else None


def _check_steps(
    rules: Rules, sizes: dict[str, int], prices: dict[str, Decimal], is_new: bool
) -> None:
    for name, price in prices.items():
        if rules.tick and abs(price) < rules.tick * 10**27 and price % rules.tick:
            raise Refused(
                f"{name} {price} is not a multiple of the tick, {rules.tick.normalize():f}."
            )
    for name, size in sizes.items():
        if rules.lot and size % rules.lot:
            raise Refused(f"{name} {size} is not a multiple of the lot, {rules.lot}.")
    size = sizes.get("size", 0)
    if is_new and size < (rules.min_size or 0):
        raise Refused(f"size {size} is below the instrument's least, {rules.min_size}.")
    if rules.max_size and size > rules.max_size:
        raise Refused(f"size {size} is above the instrument's most, {rules.max_size}.")


def _check_bands(book: Book, rules: Rules | None, size: int | None, price: Decimal | None) -> None:
    for event, details in book._contents.statistics():
        if event["kind"] not in _BANDS:
            continue
        band = Statistic._from_event(event, details)
        most = _number(band, Tag.MAX_TRADE_VOL)
        if most and size and size > most:
            raise Refused(f"size {size} is above the instrument's quantity limit, {most:f}.")
        title = _REJECTING.get(band.variant)
        # The hard limits hold all day. The rejection band moves, so an old one proves nothing.
        if (
            price is None
            or not title
            or (book.state_stale and band.variant != PriceBandType.HARD_LIMIT)
        ):
            continue
        low, high = _limits(band, book, rules)
        if (low is not None and price < low) or (high is not None and price > high):
            span = " to ".join(
                "none" if each is None else f"{each.normalize():f}" for each in (low, high)
            )
            raise Refused(f"price {price} is outside the {title}, {span}.")


def _limits(
    band: Statistic, book: Book, rules: Rules | None
) -> tuple[Decimal | None, Decimal | None]:
    """As prices. Both are None where the band's centre is not known."""
    low, high = _number(band, Tag.LOW_LIMIT_PRICE), _number(band, Tag.HIGH_LIMIT_PRICE)
    unit = _number(band, Tag.PRICE_LIMIT_TYPE) or PriceLimitType.PRICE
    if not (low or high):
        return None, None
    if unit == PriceLimitType.PRICE:
        return low, high
    last = book.last_trade
    is_of_last = not _number(band, Tag.PRICE_BAND_MIDPOINT_PRICE_TYPE) and not book.state_stale
    if last is None or last.price is None or not is_of_last or book.theoretical_open is not None:
        return None, None
    step = abs(last.price) / 100 if unit == PriceLimitType.PERCENTAGE else rules and rules.tick
    if not step:
        return None, None
    return (
        None if low is None else last.price - abs(low) * step,
        None if high is None else last.price + high * step,
    )


def _number(band: Statistic, tag: int) -> Decimal | None:
    return next((each for each in band.details.get(tag, ()) if isinstance(each, Decimal)), None)


def _check_distance(
    most: tuple[Decimal, str], book: Book, rules: Rules | None, price: Decimal, stop: Decimal | None
) -> None:
    """From the nearer of the best prices, or for a stop order from its trigger."""
    near = [stop] if stop is not None else _market_prices(book)
    amount, unit = most
    if not near or (unit == "ticks" and not (rules and rules.tick)):
        lacking = "tick" if near else "price"
        raise Refused(f"the feed has no {lacking} by which to check the session's max-distance.")
    nearest = min(max(price, min(near)), max(near))
    step = rules.tick if rules and rules.tick and unit == "ticks" else abs(nearest) / 100
    if abs(price - nearest) > amount * step:
        raise Refused(
            f"price {price} is further from {nearest.normalize():f}, "
            f"{'the market' if stop is None else 'its stop price'}, than the session's "
            f"max-distance of {amount:f}{'%' if unit == '%' else ' ticks'}."
        )


def _market_prices(book: Book) -> list[Decimal]:
    """In an auction the best prices cross and may be anywhere, so the theoretical one counts."""
    if not book.state_stale and (theoretical := book.theoretical_open) is not None:
        return [theoretical]
    best = (book.best_bid, book.best_offer)
    prices = [level.price for level in best if level and level.price is not None]
    if prices and (len(prices) == 1 or prices[0] < prices[1]):
        return prices
    told = (book.last_trade, *(s for s in book.statistics if s.kind is StatisticKind.CLOSE))
    known = [each.price for each in told if each and each.price is not None]
    return [] if book.state_stale else known[:1]
