"""Values as FIX has them, in both directions. What could break a field is refused."""

import re
from calendar import timegm
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

from books.units import SECOND
from feedhandler.config import Session
from feedhandler.support.text import printable
from feedhandler.trading.errors import Refused
from feedhandler.trading.fix.tags import Tag
from feedhandler.trading.model import Id
from recovery.fix import tags
from recovery.fix.codec import Message, framed

Fields: TypeAlias = Iterable[tuple[int, object]]
"""In the order in which they are sent. None is left out."""

_LONGEST_PRICE, _MOST_DECIMALS = 20, 9
_DECIMAL = re.compile(rb"(-?)([0-9]{0,20})(?:\.([0-9]{0,30}))?")
_SECOND = re.compile(rb"([12][0-9]{3})([0-9]{2})([0-9]{2})-([0-9]{2}):([0-9]{2}):([0-9]{2})")
_LAST_YEAR = 2200


class Envelope:
    """Puts the header and the trailer round a body."""

    def __init__(self, session: Session) -> None:
        self._comp_ids = join(
            (
                (tags.Tag.SENDER_COMP_ID, session.sender_comp_id),
                (tags.Tag.TARGET_COMP_ID, session.target_comp_id),
            )
        )
        self.heartbeat = f"35={tags.MsgType.HEARTBEAT}\x01{self._comp_ids}".encode()

    def __call__(self, msg_type: str, number: int, time: str, body: Fields) -> bytes:
        head = f"35={msg_type}\x01{self._comp_ids}34={number}\x0152={time}\x01"
        return framed((head + join(body)).encode("ascii"))


def join(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields if value is not None])


def group(entries: Iterable[Fields]) -> str:
    """The value of the field that counts a group: the count, and the entries behind it."""
    texts = list(map(join, entries))
    return f"{len(texts)}\x01{''.join(texts)}"[:-1]


def parties(named: Iterable[tuple[int, object]]) -> str:
    """From roles and ids. A party with no id is left out."""
    return group(
        ((Tag.PARTY_ID, party), (Tag.PARTY_ID_SOURCE, "D"), (Tag.PARTY_ROLE, role))
        for role, party in named
        if party
    )


def text(name: str, value: object, longest: int) -> str | None:
    if value is None:
        return None
    written = str(value)
    if not (written and written.isascii() and written.isprintable()):
        raise Refused(f"{name} can't be sent: B3 takes only printable ASCII text.")
    if len(written) > longest:
        raise Refused(f"{name} can't be sent: B3 takes {longest} characters at most.")
    return written


def price(name: str, value: str | None) -> str | None:
    if value is None:
        return None
    whole, _, part = value.partition(".")
    if len(part) > _MOST_DECIMALS:
        if part[_MOST_DECIMALS:].strip("0"):
            raise Refused(f"{name} {value} has more than the 9 decimals that can be sent.")
        value = f"{whole}.{part[:_MOST_DECIMALS]}"
    if len(value) > _LONGEST_PRICE or (len(whole) > 9 and abs(int(whole)) >= 2**63 // 10**9):
        raise Refused(f"{name} {value} is too large to be sent.")
    return value


def day(value: str | None) -> str | None:
    return value and value.replace("-", "")


def coded(codes: Mapping[str, bytes]) -> dict[str, str]:
    return {name: code.decode() for name, code in codes.items()}


def read_text(raw: bytes | None) -> str | None:
    return printable(raw.decode("latin-1")) if raw else None


def read_id(raw: bytes | None) -> Id | None:
    """A number only if it can be written back as it came."""
    if raw and raw.isdigit() and len(raw) < 20 and (raw[0] != ord("0") or len(raw) == 1):
        return int(raw)
    return read_text(raw)


def read_number(raw: bytes | None) -> int | None:
    return int(raw) if raw and raw.isdigit() and len(raw) < 20 else None


def read_size(raw: bytes | None) -> int | None:
    """Raises ValueError for what is no whole quantity. FIX allows "100.0"."""
    if raw is None:
        return None
    whole, _, part = raw.partition(b".")
    if not whole.isdigit() or len(whole.lstrip(b"0")) > 18 or part.strip(b"0"):
        raise ValueError(f"{read_text(raw[:30])!r} is no whole quantity")
    return int(whole[-19:])


@lru_cache(maxsize=4096)
def read_price(raw: bytes | None) -> str | None:
    """With two decimals, or as many more as it needs, as on the binary protocol."""
    if raw is None:
        return None
    found = _DECIMAL.fullmatch(raw)
    if found is None or not (found[2] or found[3]):
        raise ValueError(f"{read_text(raw[:30])!r} is no price")
    part = (found[3] or b"").rstrip(b"0").ljust(2, b"0").decode()
    written = f"{int(found[2] or 0)}.{part}"
    return f"-{written}" if found[1] and Decimal(written) else written


def read_time(raw: bytes | None) -> int:
    """Zero for what is no time."""
    second, _, part = (raw or b"").partition(b".")
    whole = _read_second(second)
    return whole + int(part[:9].ljust(9, b"0")) if whole and part.isdigit() else whole


@lru_cache(maxsize=4)
def _read_second(raw: bytes) -> int:
    found = _SECOND.fullmatch(raw)
    if found is None or not 1970 < int(found[1]) < _LAST_YEAR or not 1 <= int(found[2]) <= 12:
        return 0
    return timegm(tuple(map(int, found.groups()))) * SECOND


def entries(message: Message, count: int, first: int) -> list[dict[int, bytes]]:
    """A group's entries. Only an entry's first field has a fixed place (§4.2)."""
    found: list[dict[int, bytes]] = []
    is_inside = False
    for tag, value in message.fields:
        is_inside = is_inside or tag == count
        if is_inside and tag == first:
            found.append({})
        if found:
            found[-1].setdefault(tag, value)
    return found


def read_parties(message: Message) -> dict[int | None, str | None]:
    return {
        read_number(each.get(Tag.PARTY_ROLE)): read_text(each[Tag.PARTY_ID])
        for each in entries(message, Tag.NO_PARTY_IDS, Tag.PARTY_ID)
    }
