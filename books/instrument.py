"""What an instrument is (§7), and the news about it (§13.10)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TypeAlias

from books.markup import as_html

Fields: TypeAlias = Mapping[int, "int | Decimal | str | Sequence[Fields]"]


@dataclass(frozen=True)
class Instrument:
    """An instrument's definition. What the feed does not give is None.

    ``fields`` holds the whole definition by tag; a repeating group is a list under its count's tag.
    """

    channel: str
    security_id: int
    symbol: str | None = None
    description: str | None = None
    group: str | None = None
    security_type: str | None = None
    asset: str | None = None
    isin: str | None = None
    currency: str | None = None
    tick_size: Decimal | None = None
    multiplier: Decimal | None = None
    strike: Decimal | None = None
    maturity: date | None = None
    fields: Fields = field(default_factory=dict, repr=False, hash=False)


@dataclass(frozen=True)
class News:
    """A news item. ``fields`` holds the whole message by tag."""

    channel: str
    sequence: int
    time: datetime
    headline: str
    text: str
    source: str | None
    url: str | None
    security_ids: tuple[int, ...]
    fields: Fields = field(repr=False, hash=False)

    def _repr_html_(self) -> str:
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{as_html(self.headline)}</b> '
            f"<small>{self.time:%F %T %Z}</small>"
            f'<div style="white-space:pre-wrap">{as_html(self.text)}</div></div>'
        )
