"""Instrument definitions and news, from their fields."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from books.instrument import Fields, Instrument, News
from feedhandler.fast.tags import Tag

_ISIN_SOURCE = "4"


def instrument_from(channel: str, security_id: int, message: Fields, index: int) -> Instrument:
    fields = _group(message, Tag.NO_RELATED_SYM)[index]
    isins = (
        _text(other, Tag.SECURITY_ALT_ID)
        for other in _group(fields, Tag.NO_SECURITY_ALT_ID)
        if _text(other, Tag.SECURITY_ALT_ID_SOURCE) == _ISIN_SOURCE
    )
    return Instrument(
        channel=channel,
        security_id=security_id,
        symbol=_text(fields, Tag.SYMBOL),
        description=_text(fields, Tag.SECURITY_DESC),
        group=_text(fields, Tag.SECURITY_GROUP),
        security_type=_text(fields, Tag.SECURITY_TYPE),
        asset=_text(fields, Tag.ASSET),
        isin=next(isins, None),
        currency=_text(fields, Tag.CURRENCY),
        tick_size=_number(fields, Tag.MIN_PRICE_INCREMENT),
        multiplier=_number(fields, Tag.CONTRACT_MULTIPLIER),
        strike=_number(fields, Tag.STRIKE_PRICE) or None,  # §12.3: zero means none
        maturity=_date(fields, Tag.MATURITY_DATE),
        fields=fields,
    )


def news_from(channel: str, sequence: int, time: datetime, fields: Fields) -> News:
    """The encoded headline and text are the ones with accents, so they come first."""
    lines = (
        _text(line, Tag.ENCODED_TEXT) or _text(line, Tag.TEXT) or ""
        for line in _group(fields, Tag.NO_LINES_OF_TEXT)
    )
    related = (_number(item, Tag.SECURITY_ID) for item in _group(fields, Tag.NO_RELATED_SYM))
    return News(
        channel=channel,
        sequence=sequence,
        time=time,
        headline=_text(fields, Tag.ENCODED_HEADLINE) or _text(fields, Tag.HEADLINE) or "",
        text="\n".join(lines),
        source=_text(fields, Tag.NEWS_SOURCE),
        url=_text(fields, Tag.URL_LINK),
        security_ids=tuple(int(number) for number in related if number),
        fields=fields,
    )


def _group(fields: Fields, tag: Tag) -> Sequence[Fields]:
    value = fields.get(tag)
    return value if isinstance(value, list) else ()


def _text(fields: Fields, tag: Tag) -> str | None:
    value = fields.get(tag)
    return None if value is None else str(value)


def _number(fields: Fields, tag: Tag) -> Decimal | None:
    value = fields.get(tag)
    is_number = isinstance(value, int | Decimal) or (isinstance(value, str) and value.isdecimal())
    return Decimal(str(value)) if is_number else None


def _date(fields: Fields, tag: Tag) -> date | None:
    try:
        return date.fromisoformat(str(fields.get(tag)))
    except ValueError:
        return None
