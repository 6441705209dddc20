"""What the instruments of one exchange share: the clock, the ids and the message being written."""

import time
from functools import lru_cache

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import EntryType, MsgType, Tag, TradingStatus
from feedhandler.simulator.market.book import FIRST_IMPLIED_ID
from feedhandler.simulator.market.truth import Trade
from feedhandler.simulator.market.views import View
from feedhandler.simulator.options import SECOND

_TIME_DIGITS = 10**9


def timestamp(time_ns: int) -> int:
    """The instant as B3 writes it: YYYYMMDDhhmmssSSS in UTC."""
    seconds, nanos = divmod(time_ns, SECOND)
    return _whole_seconds(seconds) + nanos // 1_000_000


@lru_cache(maxsize=16)
def _whole_seconds(seconds: int) -> int:
    return int(time.strftime("%Y%m%d%H%M%S000", time.gmtime(seconds)))


class Session:
    def __init__(self, view: View, now: int) -> None:
        self.view = view
        self.phases: dict[str, TradingStatus] = {}
        self.sequence = 0
        """The number of the message being written."""
        self.entries: list[Fields] = []
        self.trades: list[Trade] = []
        self.aggressor: EntryType | None = None
        """The side of the order that is being matched."""
        self._last_order_id = 80_000_000_000
        self.set_time(now)

    def set_time(self, now: int) -> None:
        self.now = now
        self.stamp = timestamp(now)
        self.date, self.time = divmod(self.stamp, _TIME_DIGITS)

    def order_id(self, implied: bool = False) -> int:
        """Implied orders rank behind all others at their price, by having larger ids (§14)."""
        self._last_order_id += 1
        return self._last_order_id + (FIRST_IMPLIED_ID if implied else 0)

    def flush(self) -> Fields | None:
        """The entries so far as one message, or ``None`` if this channel shows none of it."""
        if not self.entries:
            return None
        entries, self.entries = self.entries, []
        return {
            Tag.MSG_TYPE: MsgType.INCREMENTAL,
            Tag.TRADE_DATE: self.date,
            Tag.NO_MD_ENTRIES: entries,
        }

    def status_message(self, fields: Fields) -> Fields:
        return {
            Tag.MSG_TYPE: MsgType.SECURITY_STATUS,
            Tag.TRANSACT_TIME: self.stamp,
            Tag.TRADE_DATE: self.date,
            **fields,
        }
