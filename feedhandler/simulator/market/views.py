"""How each kind of channel tells of a book: by order, by price level, or the top alone (§9).

A view is called after the book has changed, and answers with the entries to publish.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from feedhandler.config.model import BookKind
from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, QuoteCondition, Tag, UpdateAction
from feedhandler.simulator.market.book import Level, Order, Side
from feedhandler.simulator.market.listings import Listing
from feedhandler.simulator.market.truth import LevelRow, OrderRow

PRICE_DEPTH = 10


class View(ABC):
    depth = 0
    """Tag 264: the number of levels shown, or 0 for every order."""

    def __init__(self, positional: bool) -> None:
        self.positional = positional

    @abstractmethod
    def added(self, listing: Listing, side: Side, order: Order) -> list[Fields]: ...

    @abstractmethod
    def resized(self, listing: Listing, side: Side, order: Order, before: int) -> list[Fields]: ...

    @abstractmethod
    def removed(self, listing: Listing, side: Side, order: Order) -> list[Fields]: ...

    @abstractmethod
    def snapshot(self, listing: Listing, side: Side) -> list[Fields]: ...

    @abstractmethod
    def rows(self, listing: Listing, side: Side) -> tuple[OrderRow | LevelRow, ...]: ...

    def resent(self, listing: Listing, side: Side) -> list[Fields]:
        """A whole side again, after a reset (§4.2.9)."""
        entries = self.snapshot(listing, side)
        for entry in entries:
            implied = f" {QuoteCondition.IMPLIED}" if Tag.QUOTE_CONDITION in entry else ""
            entry[Tag.QUOTE_CONDITION] = f"{QuoteCondition.RETRANSMISSION}{implied}"
        return entries

    def swept(self, side: Side, removals: Sequence[Fields]) -> Sequence[Fields]:
        """What stands for these entries, which took orders off the top one after another."""
        return removals

    def cleared(self, side: Side) -> list[Fields]:
        return [self._entry(UpdateAction.DELETE_THRU, side, 0)]

    def _entry(self, action: UpdateAction, side: Side, position: int) -> Fields:
        entry: Fields = {Tag.MD_UPDATE_ACTION: action, Tag.MD_ENTRY_TYPE: side.type}
        if self.positional:
            entry[Tag.MD_ENTRY_POSITION_NO] = position + 1
        return entry


class OrderView(View):
    def added(self, listing: Listing, side: Side, order: Order) -> list[Fields]:
        return [self._order(UpdateAction.NEW, listing, side, order)]

    def resized(self, listing: Listing, side: Side, order: Order, before: int) -> list[Fields]:
        entry = self._order(UpdateAction.CHANGE, listing, side, order)
        if not self.positional:
            entry[Tag.MD_ENTRY_PREV_SIZE] = before
        return [entry]

    def removed(self, listing: Listing, side: Side, order: Order) -> list[Fields]:
        entry = self._order(UpdateAction.DELETE, listing, side, order)
        if self.positional:
            for tag in (Tag.MD_ENTRY_PX, Tag.MD_ENTRY_SIZE, Tag.MD_INSERT_DATE, Tag.MD_INSERT_TIME):
                del entry[tag]
        return [entry]

    def swept(self, side: Side, removals: Sequence[Fields]) -> Sequence[Fields]:
        if self.positional and len(removals) > 1:
            return [self._entry(UpdateAction.DELETE_FROM, side, len(removals) - 1)]
        return removals

    def snapshot(self, listing: Listing, side: Side) -> list[Fields]:
        return [self._order(UpdateAction.NEW, listing, side, order) for order in side]

    def rows(self, listing: Listing, side: Side) -> tuple[OrderRow, ...]:
        unit = listing.nanos(1)
        return tuple(
            OrderRow(each.price and each.price * unit, each.size, each.id) for each in side
        )

    def _order(self, action: UpdateAction, listing: Listing, side: Side, order: Order) -> Fields:
        entry = self._entry(action, side, side.position(order) if self.positional else 0)
        entry[Tag.MD_ENTRY_PX] = None if order.price is None else listing.scaled(order.price)
        entry[Tag.MD_ENTRY_SIZE] = order.size
        entry[Tag.ORDER_ID] = order.id
        entry[Tag.MD_INSERT_DATE] = order.insert_date
        entry[Tag.MD_INSERT_TIME] = order.insert_time
        entry[Tag.MD_ENTRY_BUYER if side.type is EntryType.BID else Tag.MD_ENTRY_SELLER] = (
            order.firm
        )
        if order.implied:
            entry[Tag.QUOTE_CONDITION] = QuoteCondition.IMPLIED
        return entry


class PriceView(View):
    depth = PRICE_DEPTH

    def added(self, listing: Listing, side: Side, order: Order) -> list[Fields]:
        # A row that this pushes off the bottom goes without a word (§9.3.1).
        return self._changed(listing, side, order.price, opens_level=True)

    def resized(self, listing: Listing, side: Side, order: Order, before: int) -> list[Fields]:
        return self._changed(listing, side, order.price, opens_level=False)

    def removed(self, listing: Listing, side: Side, order: Order) -> list[Fields]:
        return self._changed(listing, side, order.price, opens_level=False)

    def snapshot(self, listing: Listing, side: Side) -> list[Fields]:
        return [
            self._level(UpdateAction.NEW, listing, side, level, position)
            for position, level in enumerate(side.levels(0, self.depth))
        ]

    def rows(self, listing: Listing, side: Side) -> tuple[LevelRow, ...]:
        unit = listing.nanos(1)
        return tuple(
            LevelRow(level.price and level.price * unit, level.size, level.orders)
            for level in side.levels(0, self.depth)
        )

    def _changed(
        self, listing: Listing, side: Side, price: int | None, opens_level: bool
    ) -> list[Fields]:
        position = side.level_position(price)
        if position >= self.depth:
            return []
        level = side.level(price)
        if level is not None:
            action = UpdateAction.NEW if opens_level and level.orders == 1 else UpdateAction.CHANGE
            return [self._level(action, listing, side, level, position)]
        delete = self._entry(UpdateAction.DELETE, side, position)
        delete[Tag.MD_ENTRY_PX] = None if price is None else listing.scaled(price)
        bottom = self.depth - 1
        risen = side.levels(bottom, self.depth)
        return [delete, *(self._level(UpdateAction.NEW, listing, side, at, bottom) for at in risen)]

    def _level(
        self, action: UpdateAction, listing: Listing, side: Side, level: Level, position: int
    ) -> Fields:
        entry = self._entry(action, side, position)
        entry[Tag.MD_ENTRY_PX] = None if level.price is None else listing.scaled(level.price)
        entry[Tag.MD_ENTRY_SIZE] = level.size
        entry[Tag.NUMBER_OF_ORDERS] = level.orders
        return entry


class TopView(PriceView):
    depth = 1

    def resent(self, listing: Listing, side: Side) -> list[Fields]:
        overlay: Fields = {Tag.MD_UPDATE_ACTION: UpdateAction.OVERLAY}
        return [entry | overlay for entry in super().resent(listing, side)]

    def cleared(self, side: Side) -> list[Fields]:
        return [self._entry(UpdateAction.OVERLAY, side, 0)]

    def _changed(
        self, listing: Listing, side: Side, price: int | None, opens_level: bool
    ) -> list[Fields]:
        if side.level_position(price) > 0:
            return []
        if not side:
            return self.cleared(side)
        return [self._level(UpdateAction.OVERLAY, listing, side, side.levels(0, 1)[0], 0)]


def view_of(book: BookKind | None, positional: bool) -> View:
    if book is BookKind.PRICE:
        return PriceView(positional)
    return TopView(positional) if book is BookKind.TOP else OrderView(positional)
