"""The core's copy of an instrument, as a Book."""

from collections.abc import Iterable, Mapping

import numpy as np
import numpy.typing as npt

from books.book import LEVEL, ORDER, Book
from books.events import EVENT, StaleReason
from books.statistics import RawDetail
from books.units import to_datetime
from feedhandler import _core
from feedhandler.support.text import decode_text


class CoreContents:
    def __init__(self, instrument: _core.Instrument) -> None:
        self._instrument = instrument

    def levels(self, offers: bool, /) -> npt.NDArray[np.void]:
        return np.frombuffer(self._instrument.levels(offers), LEVEL)

    def orders(self, offers: bool, /) -> npt.NDArray[np.void]:
        return np.frombuffer(self._instrument.orders(offers), ORDER)

    def statistics(self) -> Iterable[tuple[np.void, Iterable[RawDetail]]]:
        rows = self._instrument.statistics()
        return [(np.frombuffer(event, EVENT)[0], details) for event, details in rows]

    def terms(self) -> Mapping[int, Iterable[RawDetail]]:
        return self._instrument.terms()


def book_from(channel: str, instrument: _core.Instrument, sequence: int, state_stale: bool) -> Book:
    status, phase, auction_end = instrument.status
    return Book(
        channel=channel,
        security_id=instrument.security_id,
        symbol=decode_text(instrument.symbol) or None,
        sequence=sequence,
        stale_reason=StaleReason(instrument.stale) if instrument.stale else None,
        state_stale=state_stale or bool(instrument.stale),
        depth=instrument.depth or None,
        status=status or None,
        phase=phase or None,
        auction_end=to_datetime(auction_end) if auction_end else None,
        session=instrument.session or None,
        _contents=CoreContents(instrument),
    )
