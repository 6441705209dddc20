"""What an export is asked for, and the units that it is cut into."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Final, Literal

from books.units import to_datetime
from feedhandler.config import Config
from feedhandler.fast.model import Templates
from feedhandler.research.columns import Prices
from feedhandler.support.times import SAO_PAULO
from recovery.settings import Settings

SCHEMA_VERSION: Final = 1
TABLES: Final = (
    "trades",
    "orders",
    "bbo",
    "depth",
    "bars",
    "statistics",
    "states",
    "news",
    "instruments",
)


@dataclass(frozen=True)
class Options:
    """Paths are absolute, since a worker has a working directory of its own."""

    channels: str | Config
    templates: Templates | None
    settings: Settings
    format: Literal["parquet", "csv"] = "parquet"
    levels: int = 10
    prices: Prices = "float"
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of tables already begun
    counted: Sequence[str] = ()  # lists of the trades that earlier bars go on counting

    def shape(self, table: str) -> str:
        """What all of a table's files must share to be read as one."""
        levels = f" --levels {self.levels}" if table == "depth" else ""
        return f"--format {self.format} --prices {self.prices}{levels}"


@dataclass(frozen=True)
class Source:
    """One capture file, with its first and last sound time stamps. A ``first`` of 0 is unknown."""

    path: str
    size: int
    modified: int
    first: int
    last: int
    run_id: str | None = None
    run_channels: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unit:
    """One channel of the captures that one engine must read together."""

    channel: str
    sources: tuple[Source, ...]

    @property
    def paths(self) -> list[str]:
        return [source.path for source in self.sources]

    @property
    def first(self) -> int:
        return min(source.first for source in self.sources)

    @property
    def last(self) -> int:
        return max(source.last for source in self.sources)

    def __str__(self) -> str:
        more = f" and {len(self.sources) - 1} more" if len(self.sources) > 1 else ""
        return f"{date_of(self.first)}, channel {self.channel} ({self.paths[0]}{more})"


@dataclass(frozen=True)
class Staged:
    """A finished file that readers can't see yet."""

    table: str
    date: str
    path: str
    rows: int
    counted: str | None = None  # for bars, the list of the unit's trades


def date_of(time: int) -> date:
    return to_datetime(time).astimezone(SAO_PAULO).date()


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
