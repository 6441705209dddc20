"""The market's messages as binary events, with the RptSeq and phases that snapshots repeat."""

from collections import Counter
from itertools import count
from typing import TypeAlias

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, MsgType, OpenCloseFlag, Tag, UpdateAction
from feedhandler.simulator.feed.binary import entries, notices
from feedhandler.simulator.feed.binary.entries import INDICATOR, Mark, Message
from feedhandler.simulator.market.exchange import Exchange
from feedhandler.simulator.market.instrument import Market

Event: TypeAlias = list[list[Message]]
"""Each of its parts begins a packet."""

TRADES = ("Trade", "ForwardTrade", "TradeBust")

_AGGRESSORS = {EntryType.BID: 1, EntryType.OFFER: 2}
_DELETED = {"mDUpdateAction": UpdateAction.DELETE, "imbalanceCondition": 0}
_OF_AUCTIONS = {
    "TheoreticalOpeningPrice": (EntryType.OPEN, OpenCloseFlag.THEORETICAL),
    "AuctionImbalance": (EntryType.IMBALANCE, None),
}


def stamp(message: Message, security_id: int, now: int) -> Message:
    """Adds the instrument, and the time under both of the names that it has had."""
    message.fields.update(securityID=security_id, transactTime=now, mDEntryTimestamp=now)
    return message


class Events:
    def __init__(self, exchange: Exchange) -> None:
        self._markets = markets = exchange.markets
        self._session = exchange.session
        self.rpt_seq = Counter({each: market.rpt_seq for each, market in markets.items()})
        """It counts other messages than FAST's does."""
        self._phase_times = dict.fromkeys(self._session.phases, self._session.now)
        self._auctions = {
            (security_id, name)
            for security_id, market in markets.items()
            for name, key in _OF_AUCTIONS.items()
            if market.statistics.held(*key)
        }
        self._resetting = False
        self._news_ids = count(1)

    def of(self, message: Fields) -> Event:
        """Empty if the binary feed carries none of it."""
        match message[Tag.MSG_TYPE]:
            case MsgType.INCREMENTAL:
                event = self._updates(message[Tag.NO_MD_ENTRIES])
            case MsgType.SECURITY_LIST:
                event = [notices.definitions(message)]
            case MsgType.NEWS:
                parts = notices.news(message, next(self._news_ids), self._session.now)
                event = [[part] for part in parts]
            case _:
                event = [self._state(message)]
        event = [part for part in event if part]
        if event:
            fields = event[-1][-1].fields
            fields[INDICATOR] = fields.get(INDICATOR, 0) | Mark.END_OF_EVENT
        return event

    def phases(self) -> list[Message]:
        """Each group's phase, with the time at which it began."""
        return [
            stamp(notices.phase(group, phase, {}), 0, self._phase_times[group])
            for group, phase in self._session.phases.items()
        ]

    def begin_again(self) -> None:
        """After a new sequence version RptSeq starts again, if the market's own has."""
        if not any(market.rpt_seq for market in self._markets.values()):
            self.rpt_seq.clear()

    def _updates(self, updates: list[Fields]) -> Event:
        summary = self._summary(updates)
        changes: list[Message] = []
        totals: dict[int, Message] = {}
        for entry in updates:
            security_id = entry[Tag.SECURITY_ID]
            if entry[Tag.MD_ENTRY_TYPE] is EntryType.EMPTY_BOOK:
                changes.append(self._emptied(security_id))
            elif message := entries.update(entry, self._markets[security_id]):
                if message.name == "ExecutionStatistics":
                    totals[security_id] = message
                else:
                    changes.append(self._counted(message, security_id))
        event = [summary, changes, [self._counted(each, key) for key, each in totals.items()]]
        if self._resetting and not any(market.resending for market in self._markets.values()):
            self._resetting = False
            event.append(self.phases())
        return event

    def _summary(self, updates: list[Fields]) -> list[Message]:
        if not (traded := sum(Tag.TRADE_ID in entry for entry in updates)):
            return []
        fills = [each for each in self._session.trades[-traded:] if each.aggressor]
        if not fills or fills[0].bust or fills[0].aggressor is None:
            return []
        listing = self._markets[fills[0].security_id].listing
        fields = {
            "aggressorSide": _AGGRESSORS[fills[0].aggressor],
            "lastPx": listing.scaled(fills[-1].price // listing.nanos(1)),
            "fillQty": sum(each.size for each in fills),
            "aggressorTime": self._session.now,
        }
        return [self._counted(Message("ExecutionSummary", fields), listing.security_id)]

    def _emptied(self, security_id: int) -> Message:
        if security_id:
            self.rpt_seq[security_id] = 0
        else:
            self.rpt_seq.clear()
            self._auctions.clear()
            self._resetting = True
        name = "EmptyBook" if security_id else "ChannelReset"
        return stamp(Message(name, {INDICATOR: Mark.SENT_AGAIN}), security_id, self._session.now)

    def _state(self, told: Fields) -> list[Message]:
        if security_id := told.get(Tag.SECURITY_ID):
            status = notices.status(told[Tag.SECURITY_TRADING_STATUS], told)
            return [self._counted(status, security_id)]
        group, now = told[Tag.SECURITY_GROUP], self._session.now
        self._phase_times[group] = now
        # In FAST the end of a call removes these by itself. Here B3 deletes them.
        ended = [
            self._counted(Message(name, _DELETED.copy()), security_id)
            for security_id, name in sorted(self._auctions)
            if _has_dropped(self._markets.get(security_id), name)
        ]
        return [*ended, stamp(notices.phase(group, self._session.phases[group], told), 0, now)]

    def _counted(self, message: Message, security_id: int) -> Message:
        self.rpt_seq[security_id] += 1
        message.fields["rptSeq"] = self.rpt_seq[security_id]
        if message.name in _OF_AUCTIONS:
            if message.fields["mDUpdateAction"] is UpdateAction.DELETE:
                self._auctions.discard((security_id, message.name))
            else:
                self._auctions.add((security_id, message.name))
        return stamp(message, security_id, self._session.now)


def _has_dropped(market: Market | None, name: str) -> bool:
    return market is not None and not market.statistics.held(*_OF_AUCTIONS[name])
