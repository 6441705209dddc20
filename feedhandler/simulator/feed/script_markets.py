"""Markets as B3's certification script has them, where that goes beyond a random day."""

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, StreamId, Tag, TradeCondition, UpdateAction
from feedhandler.simulator.market.book import Order, Side
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.listings import Listing
from feedhandler.simulator.market.session import Session

_ORDERS = (EntryType.BID, EntryType.OFFER)


class ScriptedMarket(Market):
    trading_session: int | None = None
    """Tag 336, sent outside the regular session."""

    def enter(self, side: Side, price: int | None, size: int, firm: int) -> Order | None:
        """Matches what it can of an order, unless in an auction. Returns the part that rests."""
        if not self.in_auction:
            other = self.opposite(side)
            reached = (each for each in other if other.rank(each.price) <= other.rank(price))
            matched = min(size, sum(each.size for each in reached))
            if matched:
                self.take(other, matched, firm)
            size -= matched
        if not size:
            return None
        self.rest(side, price, size, firm)
        return max(side, key=lambda order: order.priority)

    def snapshot(self) -> Fields:
        message = super().snapshot()
        for entry in message[Tag.NO_MD_ENTRIES]:
            if entry[Tag.MD_ENTRY_TYPE] is EntryType.TRADING_STATE:
                entry[Tag.SECURITY_TRADING_STATUS] = self.status
                entry[Tag.TRADING_SESSION_ID] = self.trading_session
        return message

    def _consume(self, side: Side, fills: list[tuple[Order, int]]) -> None:
        """An auction that fills a whole side says so with one Delete Thru."""
        if self.in_auction and sum(size for _, size in fills) == sum(each.size for each in side):
            self.cancel_side(side)
        else:
            super()._consume(side, fills)


class LendingMarket(ScriptedMarket):
    """Securities lending (§13.1). Borrowers bid, lenders offer, and the price is the rate."""

    def __init__(self, listing: Listing, session: Session) -> None:
        super().__init__(listing, session)
        self.terms: Fields = {}
        """The terms of the orders entered from now on, such as tags 432 and 37019."""
        self._terms_by_order: dict[int, Fields] = {}
        self._totals: dict[EntryType, Fields] = {}
        self._contracts = self._lent = 0

    def publish_volume(self) -> None:
        self._total(
            EntryType.VOLUME,
            {Tag.MD_ENTRY_SIZE: self._contracts, Tag.TRADE_VOLUME: self._lent, Tag.CURRENCY: "BRL"},
        )

    def publish_open_interest(self) -> None:
        self._total(EntryType.OPEN_INTEREST, {Tag.MD_ENTRY_SIZE: self._lent})

    def snapshot(self) -> Fields:
        message = super().snapshot()
        for entry in message[Tag.NO_MD_ENTRIES]:
            if entry[Tag.MD_ENTRY_TYPE] in _ORDERS:
                self._mark(entry)
        message[Tag.NO_MD_ENTRIES] += self._totals.values()
        return message

    def _trade(
        self, price: int, size: int, firms: tuple[int, int], conditions: tuple[TradeCondition, ...]
    ) -> None:
        self._contracts += 1
        self._lent += size
        self.statistics.trade(price, size, firms, conditions, StreamId.LENDING)
        self.publish_volume()

    def _total(self, type: EntryType, entry: Fields) -> None:
        entry |= {Tag.MD_UPDATE_ACTION: UpdateAction.NEW, Tag.MD_ENTRY_TYPE: type}
        self._totals[type] = entry
        self._publish(entry)

    def _publish(self, entry: Fields) -> None:
        self._mark(entry)
        super()._publish(entry)

    def _mark(self, entry: Fields) -> None:
        entry[Tag.MD_STREAM_ID] = StreamId.LENDING
        if Tag.ORDER_ID in entry:
            entry |= self._terms_by_order.setdefault(entry[Tag.ORDER_ID], dict(self.terms))
