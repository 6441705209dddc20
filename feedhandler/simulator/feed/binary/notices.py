"""Definitions, states and news as binary messages."""

from feedhandler.fast.encoder import Fields
from feedhandler.fast.model import Scaled
from feedhandler.fast.tags import Tag, TradingStatus
from feedhandler.simulator.feed.binary.entries import Message, days, nanos
from feedhandler.simulator.market.listings import EXCHANGE, EXCHANGE_ID_SOURCE
from feedhandler.simulator.options import SECOND

_SECURITY_TYPES = {"CS": 3, "ETF": 5, "FUT": 8, "INDEX": 9, "MLEG": 11, "OPT": 12, "SECLOAN": 15}


def definitions(message: Fields) -> list[Message]:
    listed = message[Tag.NO_RELATED_SYM]
    return [
        _definition(
            each, message[Tag.TOT_NO_RELATED_SYM], message[Tag.LAST_FRAGMENT] and each is listed[-1]
        )
        for each in listed
    ]


def phase(group: str, phase: TradingStatus, told: Fields) -> Message:
    fields = {"securityGroup": group, "tradingSessionSubID": phase}
    return Message("SecurityGroupPhase", fields | _event(told))


def status(status: TradingStatus | None, told: Fields) -> Message:
    return Message("SecurityStatus", {"securityTradingStatus": status} | _event(told))


def news(message: Fields, news_id: int, now: int) -> list[Message]:
    """A part for each line."""
    *lines, last = (line[Tag.ENCODED_TEXT] for line in message[Tag.NO_LINES_OF_TEXT])
    parts = [*(f"{line}\n" for line in lines), last]
    whole = {
        "securityID": message[Tag.NO_RELATED_SYM][0][Tag.SECURITY_ID],
        "newsSource": int(message[Tag.NEWS_SOURCE]),
        "languageCode": message[Tag.LANGUAGE_CODE],
        "partCount": len(parts),
        "newsID": news_id,
        "origTime": now,
        "totalTextLength": len("".join(parts).encode()),
        "headline": message[Tag.ENCODED_HEADLINE],
    }
    return [
        Message("News", whole | {"partNumber": number, "text": text})
        for number, text in enumerate(parts, 1)
    ]


def _event(told: Fields) -> dict[str, object]:
    opens = told.get(Tag.TRAD_SES_OPEN_TIME)
    return {
        "securityTradingEvent": told.get(Tag.SECURITY_TRADING_EVENT),
        "tradSesOpenTime": opens and _instant(opens),
    }


def _instant(stamp: int) -> int:
    return nanos(*divmod(stamp, 10**9))


def _definition(listed: Fields, total: int, is_last: bool) -> Message:
    (lot,) = listed[Tag.NO_LOT_TYPE_RULES]
    year, month = divmod(listed[Tag.MATURITY_MONTH_YEAR], 100)
    legs = [
        {
            "legSecurityID": leg[Tag.LEG_SECURITY_ID],
            "legRatioQty": Scaled(leg[Tag.LEG_RATIO_QTY], 0),
            "legSecurityType": _SECURITY_TYPES[leg[Tag.LEG_SECURITY_TYPE]],
            "legSide": leg[Tag.LEG_SIDE],
            "legSymbol": leg[Tag.LEG_SYMBOL],
        }
        for leg in listed[Tag.NO_LEGS] or ()
    ]
    fields = {
        "securityID": listed[Tag.SECURITY_ID],
        "securityExchange": EXCHANGE,
        "securityIDSource": str(EXCHANGE_ID_SOURCE),
        "securityGroup": listed[Tag.SECURITY_GROUP],
        "symbol": listed[Tag.SYMBOL],
        "securityUpdateAction": listed[Tag.SECURITY_UPDATE_ACTION],
        "securityType": _SECURITY_TYPES[listed[Tag.SECURITY_TYPE]],
        "securitySubType": int(listed[Tag.SECURITY_SUB_TYPE]),
        "totNoRelatedSym": total,
        "minPriceIncrement": listed[Tag.MIN_PRICE_INCREMENT],
        "contractMultiplier": Scaled(listed[Tag.CONTRACT_MULTIPLIER], 0),
        "securityValidityTimestamp": _instant(listed[Tag.SECURITY_VALIDITY_TIMESTAMP]) // SECOND,
        "minOrderQty": listed[Tag.MIN_ORDER_QTY],
        "maxOrderQty": listed[Tag.MAX_ORDER_QTY],
        "minLotSize": lot[Tag.MIN_LOT_SIZE],
        "lotType": lot[Tag.LOT_TYPE],
        "issueDate": days(listed[Tag.ISSUE_DATE]),
        "maturityDate": days(listed[Tag.MATURITY_DATE]),
        "maturityMonthYear.year": year,
        "maturityMonthYear.month": month,
        "countryOfIssue": listed[Tag.COUNTRY_OF_ISSUE],
        "asset": listed[Tag.ASSET],
        "cfiCode": listed[Tag.CFI_CODE],
        "currency": listed[Tag.CURRENCY],
        "settlCurrency": listed[Tag.SETTL_CURRENCY],
        "tickSizeDenominator": listed[Tag.TICK_SIZE_DENOMINATOR],
        "product": listed[Tag.PRODUCT],
        "securityMatchType": listed[Tag.SECURITY_MATCH_TYPE],
        "marketSegmentID": int(listed[Tag.MARKET_SEGMENT_ID]),
        "lastFragment": int(is_last),
        "impliedMarketIndicator": listed[Tag.IMPLIED_MARKET_INDICATOR],
        "noLegs": legs,
        "securityDesc": listed[Tag.SECURITY_DESC],
    }
    return Message("SecurityDefinition", fields)
