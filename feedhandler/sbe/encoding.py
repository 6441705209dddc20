"""Binary UMDF as the engine uses it."""

from datetime import date, datetime
from decimal import Decimal

from books.instrument import Instrument, News
from feedhandler.sbe.layout import Layout, Values
from feedhandler.sbe.messages import by_tag, unknown_template
from feedhandler.sbe.news import NewsJoiner
from feedhandler.sbe.tables import build_reader
from feedhandler.sbe.umdf import UMDF
from feedhandler.support.errors import DataError


class BinaryEncoding:
    """Each channel has its own, since news comes in parts."""

    def __init__(self, most_entries: int) -> None:
        self.reader = build_reader(most_entries)
        self._news = NewsJoiner()

    def instrument(self, channel: str, security_id: int, message: bytes, index: int) -> Instrument:
        return instrument_from(channel, security_id, message)

    def news(self, channel: str, sequence: int, time: datetime, message: bytes) -> News | None:
        """Takes each part in order, and gives the item with its last part."""
        return self._news.add(channel, sequence, time, *_decode(message, "News"))

    def unknown_template(self, template_id: int) -> str:
        return unknown_template(template_id)


def instrument_from(channel: str, security_id: int, message: bytes) -> Instrument:
    layout, values = _decode(message, "SecurityDefinition")
    fields = by_tag(layout, values)
    tags = {field.name: field.tag for field in layout.block.fields}
    tags |= {data.name: data.tag for data in layout.data}

    def text(name: str) -> str | None:
        value = fields.get(tags[name])
        return None if value is None else str(value)

    def number(name: str) -> Decimal | None:
        value = fields.get(tags[name])
        return value if isinstance(value, Decimal) else None

    maturity = text("maturityDate")
    return Instrument(
        channel=channel,
        security_id=security_id,
        symbol=text("symbol"),
        description=text("securityDesc"),
        group=text("securityGroup"),
        security_type=text("securityType"),
        asset=text("asset"),
        isin=text("isinNumber"),
        currency=text("currency"),
        tick_size=number("minPriceIncrement"),
        multiplier=number("contractMultiplier"),
        strike=number("strikePrice") or None,
        maturity=date.fromisoformat(maturity.zfill(8)) if maturity else None,
        fields=fields,
    )


def _decode(message: bytes, name: str) -> tuple[Layout, Values]:
    decoded = UMDF.decode(message)
    if decoded is None or decoded[0].name != name:
        raise DataError(f"the message is no {name}.")
    return decoded
