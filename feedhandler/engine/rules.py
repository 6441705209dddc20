"""What an instrument's definition says to someone who trades it, on either encoding."""

from decimal import Decimal
from typing import NamedTuple

from books.instrument import Fields, Instrument

# Both encodings give a definition's fields under FIX's tags.
_PRICE_TYPE, _ROUND_LOT, _LOT_TYPE, _MIN_LOT_SIZE, _NO_LOT_TYPE_RULES = 423, 561, 1093, 1231, 1234
_MARKET_SEGMENT_ID, _MAX_ORDER_QTY, _MIN_ORDER_QTY, _PRICE_DIVISOR = 1300, 9748, 9749, 37012
_BLOCK_LOT = 3  # whose size is a minimum, and no step
_PERCENTAGE = 1
# Interest rate futures and their strategies, whose definitions need not say how they are quoted.
_RATE_ASSETS = ("DI1", "DAP", "DDI", "DDM", "DCO", "OC1", "FRC", "FRO", "DII", "DIF", "DAI", "DAF")


class Rules(NamedTuple):
    """What the feed doesn't give is None. A price is that of ``divisor`` units."""

    segment: int | None
    tick: Decimal | None
    lot: int | None
    min_size: int | None
    max_size: int | None
    multiplier: Decimal | None
    divisor: int
    is_rate: bool

    @property
    def point_value(self) -> Decimal | None:
        """What one unit of the price is worth, for a size of one. A rate has no such value."""
        return None if self.is_rate or self.multiplier is None else self.multiplier / self.divisor


def rules_of(instrument: Instrument) -> Rules:
    fields = instrument.fields
    groups = fields.get(_NO_LOT_TYPE_RULES)
    lots = groups[0] if isinstance(groups, list) and groups else fields
    lot = _whole(lots, _MIN_LOT_SIZE) or _whole(fields, _ROUND_LOT)
    is_block = _whole(lots, _LOT_TYPE) == _BLOCK_LOT
    return Rules(
        _whole(fields, _MARKET_SEGMENT_ID),
        instrument.tick_size or None,
        None if is_block else lot,
        _whole(fields, _MIN_ORDER_QTY) or (lot if is_block else None),
        _whole(fields, _MAX_ORDER_QTY),
        instrument.multiplier or (Decimal(1) if instrument.symbol else None),  # shares have none
        _whole(fields, _PRICE_DIVISOR) or 1,
        _whole(fields, _PRICE_TYPE) == _PERCENTAGE or instrument.asset in _RATE_ASSETS,
    )


def _whole(fields: Fields, tag: int) -> int | None:
    value = fields.get(tag)
    is_number = isinstance(value, int | Decimal) or (isinstance(value, str) and value.isdecimal())
    number = int(Decimal(str(value))) if is_number else 0
    return number if number > 0 else None
