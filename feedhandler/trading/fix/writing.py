"""What the writers of EntryPoint and of Trader share."""

from collections.abc import Callable
from typing import NamedTuple

from feedhandler.config import Session
from feedhandler.trading import codes
from feedhandler.trading.errors import Refused
from feedhandler.trading.fix import wire
from feedhandler.trading.fix.wire import Fields, text
from feedhandler.trading.model import Row
from feedhandler.trading.requests import Request
from feedhandler.trading.terms import Terms
from recovery.fix.codec import timestamp

SIDES, TYPES = wire.coded(codes.SIDES), wire.coded(codes.TYPES)
LONGEST_ID = 50
_SIZE_DIGITS = 15


class Asked(NamedTuple):
    """A request as it is written. ``about`` is the row that it refers to."""

    request: Request
    about: Row | None
    client_id: int
    now: int
    time: str


class BaseWriter:
    """A subclass has a method for each of its verbs, which gives the type and the body."""

    title = ""
    verbs: frozenset[str] = frozenset()

    def __init__(self, session: Session) -> None:
        self._session = session
        self._envelope = wire.Envelope(session)

    def client_ids(self, do: str) -> int:
        return 3 if do == "cross" else 1  # the cross's own, and one for each side

    def encode(
        self, request: Request, about: Row | None, number: int, client_id: int, now: int
    ) -> bytes:
        write: Callable[[Asked], tuple[str, Fields]] = getattr(self, f"_{request.do}")
        time = timestamp(now)
        msg_type, body = write(Asked(request, about, client_id, now, time))
        return self._envelope(msg_type, number, time, body)

    def _refuse_terms(self, given: Terms, lacks: frozenset[str]) -> None:
        if not lacks.isdisjoint(given):
            raise Refused(f"{self.title} has no {min(lacks.intersection(given))}.")


def about_of(asked: Asked) -> Row:
    assert asked.about is not None
    return asked.about


def symbol_of(asked: Asked) -> str | None:
    named = asked.request.listed or about_of(asked)
    if named.symbol is None:
        raise Refused("symbol is missing. On FIX it is what names the instrument.")
    return text("symbol", named.symbol, LONGEST_ID)


def size_of(given: Terms, name: str) -> int | None:
    size: int | None = given.get(name)
    if size is not None and size >= 10**_SIZE_DIGITS:
        raise Refused(f"{name} {size} is too large to be sent.")
    return size
