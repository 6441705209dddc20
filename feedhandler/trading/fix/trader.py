"""Requests as the messages of Trader, which registers fixed-income crosses."""

from collections.abc import Mapping

from feedhandler.trading import codes, terms
from feedhandler.trading.errors import Refused
from feedhandler.trading.fix import wire
from feedhandler.trading.fix.tags import Role, Tag, Type
from feedhandler.trading.fix.wire import Fields, group, price, text
from feedhandler.trading.fix.writing import (
    LONGEST_ID,
    SIDES,
    TYPES,
    Asked,
    BaseWriter,
    size_of,
)
from feedhandler.trading.terms import Terms

_TRADER_LACKS = frozenset(terms.CROSS) - {
    *("size", "price", "type", "buyer", "seller", "buy_account", "sell_account", "priority"),
    *("prime_broker", "price_type", "settlement", "trade_type"),
}
_PRICE_TYPES: Mapping[str, int] = {"unit": 2, "spread": 6, "yield": 9}
_TRADE_TYPES: Mapping[str, int] = {"voice": 0, "prime_broker": 1, "funds_transfer": 3}
_EXCHANGE_SYMBOL, _ALL_SECURITIES = 8, 4


class TraderWriter(BaseWriter):
    title = "Trader"
    verbs = frozenset(("cross", "list_securities"))

    def _cross(self, asked: Asked) -> tuple[str, Fields]:
        given, listed = asked.request.terms, asked.request.listed
        assert listed is not None
        self._refuse_terms(given, _TRADER_LACKS)
        if given.get("type", "limit") != "limit":
            raise Refused("Trader has no market cross.")
        for name in ("buyer", "seller"):
            if name not in given:
                raise Refused(f"{name} is missing.")
        sides = group(
            (
                (Tag.SIDE, code),
                (Tag.CL_ORD_ID, asked.client_id + place),
                (Tag.PRICE_TYPE, _PRICE_TYPES[given.get("price_type", "unit")]),
                (Tag.PRICE, price("price", given["price"])),
                (Tag.NO_PARTY_IDS, self._parties(given, side)),
            )
            for place, (side, code) in enumerate(SIDES.items(), 1)
        )
        return Type.NEW_ORDER_CROSS, (
            (Tag.CROSS_ID, asked.client_id),
            (Tag.CROSS_TYPE, codes.CROSS_TYPES["all_or_none"]),
            (Tag.CROSS_PRIORITIZATION, codes.PRIORITIES.get(given.get("priority", ""), 0)),
            (Tag.TRD_TYPE, _TRADE_TYPES.get(given.get("trade_type", ""))),
            (Tag.NO_SIDES, sides),
            (Tag.ORIGINATOR_USER_ID, self._session.trader),
            (Tag.SETTL_TYPE, given.get("settlement", "").removeprefix("t+") or None),
            (Tag.SECURITY_ID, listed.security_id),
            (Tag.SECURITY_ID_SOURCE, _EXCHANGE_SYMBOL),
            (Tag.ORDER_QTY, size_of(given, "size")),
            (Tag.ORD_TYPE, TYPES["limit"]),
            (Tag.TRANSACT_TIME, asked.time),
        )

    @staticmethod
    def _parties(given: Terms, side: str) -> str:
        firm = "buyer" if side == "buy" else "seller"
        return wire.parties(
            (
                (Role.BUYER_SELLER, text(firm, given[firm], LONGEST_ID)),
                (Role.CUSTOMER_ACCOUNT, given.get(f"{side}_account")),
                (
                    Role.EXECUTING_BROKER,
                    text("prime_broker", given.get("prime_broker"), LONGEST_ID),
                ),
            )
        )

    def _list_securities(self, asked: Asked) -> tuple[str, Fields]:
        given = asked.request.terms
        if "security_id" not in given and "sector" not in given:
            raise Refused("give a security_id or a sector.")
        return Type.SECURITY_LIST_REQUEST, (
            (Tag.SECURITY_REQ_ID, asked.client_id),
            (Tag.SECURITY_LIST_REQUEST_TYPE, _ALL_SECURITIES),
            (Tag.SECURITY_ID, text("security_id", given.get("security_id"), LONGEST_ID)),
            (Tag.CX_TRADING_SECTOR, text("sector", given.get("sector"), LONGEST_ID)),
            (Tag.CX_MARKET_TYPE, text("market_type", given.get("market_type"), LONGEST_ID)),
        )
