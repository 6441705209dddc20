"""Prices and times, from the integers that records hold to the types that people read."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Final

PRICE_SCALE: Final = 1_000_000_000
"""Records hold a price multiplied by this."""

NO_PRICE: Final = 2**63 - 1
"""The price of a record that has none, such as a market order in an auction."""

PRICE_EXPONENT: Final = -9
SECOND: Final = 1_000_000_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_decimal(mantissa: int, exponent: int) -> Decimal:
    """The exact value, written plainly and with no trailing zeros after the point."""
    while exponent < 0 and mantissa % 10 == 0:
        mantissa //= 10
        exponent += 1
    return Decimal(mantissa * 10**exponent) if exponent >= 0 else Decimal(f"{mantissa}e{exponent}")


def to_price(raw: int, exponent: int = PRICE_EXPONENT) -> Decimal | None:
    return None if raw == NO_PRICE else to_decimal(raw, exponent)


def to_datetime(nanoseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=nanoseconds // 1000)


def to_nanoseconds(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000
