"""The simulated instruments and their definitions. Tickers are B3's; the figures are made up."""

from dataclasses import dataclass
from enum import Enum
from string import ascii_uppercase

from feedhandler.fast.encoder import Fields
from feedhandler.fast.model import Scaled
from feedhandler.fast.tags import SecurityUpdateAction, Tag

_SEGMENT = "80"
EXCHANGE = "BVMF"
EXCHANGE_ID_SOURCE = 8
_BUY, _SELL = 1, 2
_ROUND_LOT = 2
_RATE, _PREFERRED = "30", "1004"


class Kind(Enum):
    """Tags 167, 762, 460 and 461 of a kind of instrument, and its group."""

    SHARE = ("CS", "1003", 5, "ESVUFR", "01")
    FUTURE = ("FUT", "130", 2, "FFXCSX", "F1")
    SPREAD = ("MLEG", "90", 16, "KRXXXX", "F1")
    INDEX = ("INDEX", "1107", 7, "MRIXXX", "IX")
    ETF = ("ETF", "1106", 5, "EUOMXR", "01")
    OPTION = ("OPT", "70", 5, "OCESPS", "O1")
    LOAN = ("SECLOAN", "1003", 5, "MMXXXX", "L1")

    def __init__(self, type: str, sub_type: str, product: int, cfi: str, group: str) -> None:
        self.type = type
        self.sub_type = sub_type
        self.product = product
        self.cfi = cfi
        self.group = group


@dataclass(frozen=True)
class Listing:
    """An instrument. The simulator counts its prices in units of ``10 ** exponent``."""

    security_id: int
    symbol: str
    description: str
    kind: Kind
    close: int
    exponent: int = -2
    tick: int = 1
    lot: int = 100
    maturity: int = 99991231
    legs: "tuple[Listing, ...]" = ()
    idle: bool = False
    sub_type: str | None = None
    """Tag 762, where it isn't that of the kind."""
    match_type: int | None = None
    """Tag 37015, which marks a special auction."""

    @property
    def asset(self) -> str:
        return self.symbol[: 3 if self.kind in (Kind.FUTURE, Kind.SPREAD) else 4]

    @property
    def largest_order(self) -> int:
        return self.lot * 10_000

    def scaled(self, price: int) -> Scaled:
        return Scaled(price, self.exponent)

    def nanos(self, price: int) -> int:
        factor: int = 10 ** (9 + self.exponent)
        return price * factor

    def definition(self, action: SecurityUpdateAction, appl_id: str, depth: int) -> Fields:
        """This instrument's entry in a SecurityList. ``depth`` is 0 on an order channel."""
        feeds = [{Tag.MD_FEED_TYPE: "STD", Tag.MARKET_DEPTH: depth}] if depth else None
        legs = [
            {
                Tag.LEG_SYMBOL: leg.symbol,
                Tag.LEG_SECURITY_ID: leg.security_id,
                Tag.LEG_RATIO_QTY: 1,
                Tag.LEG_SECURITY_TYPE: leg.kind.type,
                Tag.LEG_SIDE: side,
            }
            for leg, side in zip(self.legs, (_BUY, _SELL), strict=False)
        ]
        return {
            Tag.SYMBOL: self.symbol,
            Tag.SECURITY_ID: self.security_id,
            Tag.NO_APPL_IDS: [{Tag.APPL_ID: appl_id, Tag.NO_MD_FEED_TYPES: feeds}],
            Tag.IMPLIED_MARKET_INDICATOR: 1 if legs else None,
            Tag.SECURITY_MATCH_TYPE: self.match_type,
            Tag.NO_LEGS: legs or None,
            Tag.SECURITY_UPDATE_ACTION: action,
            Tag.NO_LOT_TYPE_RULES: [{Tag.LOT_TYPE: _ROUND_LOT, Tag.MIN_LOT_SIZE: self.lot}],
            Tag.MIN_PRICE_INCREMENT: self.scaled(self.tick),
            Tag.TICK_SIZE_DENOMINATOR: -self.exponent,
            Tag.MIN_ORDER_QTY: self.lot,
            Tag.MAX_ORDER_QTY: self.largest_order,
            Tag.CURRENCY: "BRL",
            Tag.SETTL_CURRENCY: "BRL",
            Tag.PRODUCT: self.kind.product,
            Tag.SECURITY_TYPE: self.kind.type,
            Tag.SECURITY_SUB_TYPE: self.sub_type or self.kind.sub_type,
            Tag.ASSET: self.asset,
            Tag.SECURITY_DESC: self.description,
            Tag.MATURITY_DATE: self.maturity,
            Tag.MATURITY_MONTH_YEAR: self.maturity // 100,
            Tag.CONTRACT_MULTIPLIER: 1,
            Tag.CFI_CODE: self.kind.cfi,
            Tag.COUNTRY_OF_ISSUE: "BR",
            Tag.ISSUE_DATE: 20260102,
            Tag.SECURITY_VALIDITY_TIMESTAMP: self.maturity * 10**9 + 235959000,
            Tag.SECURITY_GROUP: self.kind.group,
            Tag.MARKET_SEGMENT_ID: _SEGMENT,
        }


def listing(number: int) -> Listing:
    """The instrument with this place in the list, from 0."""
    if number < len(_WELL_KNOWN):
        return _WELL_KNOWN[number]
    root = "Z" + "".join(ascii_uppercase[number // 26**place % 26] for place in (2, 1, 0))
    symbol = f"{root}{3 + number // 26**3}"
    return Listing(_id(number), symbol, f"{root} ON", Kind.SHARE, 1000 + number * 7919 % 9000)


def _id(number: int) -> int:
    return 100_000_000_019 + 8 * number


_NEAR = Listing(
    _id(3), "DI1F27", "DI DE 1 DIA", Kind.FUTURE, 14_120, -3, 5, 5, 20270104, sub_type=_RATE
)
_FAR = Listing(
    _id(4), "DI1F28", "DI DE 1 DIA", Kind.FUTURE, 14_135, -3, 5, 5, 20280103, sub_type=_RATE
)
_WELL_KNOWN = (
    Listing(_id(0), "PETR4", "PETROBRAS PN", Kind.SHARE, 3812, sub_type=_PREFERRED),
    Listing(_id(1), "WINZ26", "IBOVESPA MINI", Kind.FUTURE, 148_250, 0, 5, 1, 20261216),
    Listing(_id(2), "VALE3", "VALE ON", Kind.SHARE, 6145),
    _NEAR,
    _FAR,
    Listing(_id(5), "DIIF27F28", "DI SPREAD", Kind.SPREAD, -15, -3, 5, 5, 20270104, (_NEAR, _FAR)),
    Listing(_id(6), "IBOV", "IBOVESPA", Kind.INDEX, 14_731_055),
    Listing(_id(7), "APTI4", "ALIPERTI PN", Kind.SHARE, 2760, idle=True, sub_type=_PREFERRED),
    Listing(_id(8), "ITUB4", "ITAUUNIBANCO PN", Kind.SHARE, 3590, sub_type=_PREFERRED),
    Listing(_id(9), "WDOZ26", "DOLAR MINI", Kind.FUTURE, 54_125, -1, 5, 1, 20261201),
    Listing(_id(10), "BBDC4", "BRADESCO PN", Kind.SHARE, 1634, sub_type=_PREFERRED),
    Listing(_id(11), "ABEV3", "AMBEV ON", Kind.SHARE, 1287),
)
