"""The three resets (§4.2.8, §4.2.9), as steps that interrupt the day."""

from collections.abc import Iterator, Mapping

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, MsgType, Tag, UpdateAction
from feedhandler.simulator.market.book import Order
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.session import Session


def sequence_reset(markets: Mapping[int, Market], renumber: bool) -> Iterator[Fields | None]:
    """The books stand. The spec doesn't say whether RptSeq starts again, so it may."""
    if renumber:
        for market in markets.values():
            market.rpt_seq = 0
    yield {Tag.MSG_TYPE: MsgType.SEQUENCE_RESET, Tag.NEW_SEQ_NO: 1}


def channel_reset(markets: Mapping[int, Market], session: Session) -> Iterator[Fields | None]:
    books = [(market, market.withdraw()) for market in markets.values()]
    for market in markets.values():
        market.statistics.clear()
    # Zero stands for no instrument and no RptSeq, since templates make both fields mandatory.
    session.entries.append(
        {
            Tag.MD_UPDATE_ACTION: UpdateAction.NEW,
            Tag.MD_ENTRY_TYPE: EntryType.EMPTY_BOOK,
            Tag.SECURITY_ID: 0,
            Tag.RPT_SEQ: 0,
            Tag.MD_ENTRY_DATE: session.date,
            Tag.MD_ENTRY_TIME: session.time,
        }
    )
    yield session.flush()
    for market, (bids, offers) in books:
        if bids or offers:
            yield from _resend(market, bids, offers, session)


def book_reset(
    markets: Mapping[int, Market], security_id: int, session: Session
) -> Iterator[Fields | None]:
    if market := markets.get(security_id):  # It may have been delisted while this waited.
        yield from _resend(market, *market.withdraw(), session)


def _resend(
    market: Market, bids: list[Order], offers: list[Order], session: Session
) -> Iterator[Fields | None]:
    market.announce_empty()
    market.resend(market.bids, bids)
    if offers:
        yield session.flush()
    market.resend(market.offers, offers)
    market.resending, market.has_snapshot = False, True
    yield session.flush()
