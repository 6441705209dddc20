"""News, joined from its numbered parts."""

import logging
from dataclasses import dataclass, field
from datetime import datetime

from books.instrument import News
from feedhandler.sbe.layout import Layout, Values
from feedhandler.sbe.messages import by_tag
from feedhandler.support.text import decode_text

logger = logging.getLogger(__name__)

LOST = "[part of this news was lost]"
_MOST_ITEMS = 16
_MOST_BYTES = 1 << 20
_IDENTITY = ("newsID", "securityID", "partCount", "totalTextLength")


@dataclass
class _Item:
    """``runs`` are the stretches of text between lost parts."""

    values: Values
    last_part: int = 0
    size: int = 0
    runs: list[bytearray] = field(default_factory=lambda: [bytearray()])

    def add(self, part: int, values: Values) -> None:
        text = values["text"] or b""
        follows, self.last_part = part == self.last_part + 1, part
        fits = self.size + len(text) <= _MOST_BYTES
        if not (follows and fits) and (self.runs[-1] or len(self.runs) == 1):
            self.runs.append(bytearray())
        if fits:
            self.runs[-1] += text
        self.size += len(text)
        self.values = {name: self.values.get(name) or value for name, value in values.items()}

    def text(self) -> str:
        if len(self.runs) == 1:
            return decode_text(bytes(self.runs[0]))
        # A character that lost one of its ends must not turn the rest into Latin-1.
        return f"\n{LOST}\n".join(run.decode(errors="replace") for run in self.runs).strip("\n")


class NewsJoiner:
    """Holds one channel's unfinished items, whose parts may alternate."""

    def __init__(self) -> None:
        self._items: dict[tuple[int | None, ...], _Item] = {}

    def add(
        self, channel: str, sequence: int, time: datetime, layout: Layout, values: Values
    ) -> News | None:
        key = tuple(values[name] for name in _IDENTITY)
        part = values["partNumber"] or 1
        item = self._items.pop(key, None)
        if item is None or part <= item.last_part:
            item = _Item(values)
        item.add(part, values)
        if part < (values["partCount"] or 1):
            self._items[key] = item
            if len(self._items) > _MOST_ITEMS:
                dropped = self._items.pop(next(iter(self._items))).values["newsID"]
                logger.warning("Channel %s: the end of news %s never came.", channel, dropped)
            return None
        whole, text = item.values, item.text()
        return News(
            channel=channel,
            sequence=sequence,
            time=time,
            headline=decode_text(whole["headline"] or b""),
            text=text,
            source=None if whole["newsSource"] is None else str(whole["newsSource"]),
            url=decode_text(whole["uRLLink"] or b"") or None,
            security_ids=(whole["securityID"],) if whole["securityID"] else (),
            fields=by_tag(layout, whole | {"text": text.encode()}),
        )
