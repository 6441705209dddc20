"""An instrument's snapshot: a header, its orders from the best, and then its statistics."""

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, Tag
from feedhandler.simulator.feed.binary import entries, notices
from feedhandler.simulator.feed.binary.entries import Message
from feedhandler.simulator.feed.binary.events import stamp
from feedhandler.simulator.market.instrument import Market

_ORDERS_PER_MESSAGE = 30


def snapshot(told: Fields, market: Market, rpt_seq: int, version: int, now: int) -> list[Message]:
    security_id = market.listing.security_id
    orders, statistics = [], []
    for entry in told[Tag.NO_MD_ENTRIES]:
        type = entry[Tag.MD_ENTRY_TYPE]
        if type is EntryType.BID or type is EntryType.OFFER:
            orders.append(entries.order(entry))
        elif type is EntryType.TRADING_STATE:
            # One that follows its group has the group's phase, and no event.
            status = notices.status(market.status, entry if market.own_status else {})
            statistics.append(stamp(status, security_id, now))
        elif message := entries.standing(entry, market):
            time = entries.nanos(entry[Tag.MD_ENTRY_DATE], entry[Tag.MD_ENTRY_TIME])
            statistics.append(stamp(message, security_id, time))
    header = {
        "securityID": security_id,
        "lastMsgSeqNumProcessed": told[Tag.LAST_MSG_SEQ_NUM_PROCESSED],
        "totNumReports": told[Tag.TOT_NUM_REPORTS],
        "totNumBids": len(market.bids),
        "totNumOffers": len(market.offers),
        "totNumStats": len(statistics),
        "lastRptSeq": rpt_seq or None,
        "lastSequenceVersion": version,
    }
    books = [
        Message(
            "SnapshotFullRefresh_Orders_MBO",
            {"securityID": security_id, "noMDEntries": orders[at : at + _ORDERS_PER_MESSAGE]},
        )
        for at in range(0, len(orders), _ORDERS_PER_MESSAGE)
    ]
    return [Message("SnapshotFullRefresh_Header", header), *books, *statistics]
