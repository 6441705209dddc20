"""What a simulated day is like."""

from dataclasses import dataclass, field

from feedhandler.simulator.faults import Faults
from feedhandler.support.errors import UsageError

SECOND = 1_000_000_000
MAX_INSTRUMENTS = 18_000
START_NS = 1_794_834_000 * SECOND
"""Monday 16 November 2026, 10:00 in São Paulo."""


@dataclass(frozen=True)
class Options:
    """The settings of one simulated channel. Times are in simulated seconds."""

    instruments: int = 12
    depth: int = 20
    """Orders on each side of a book at the open. Sides then move between this and thrice this."""
    levels: int = 20
    """Ticks from the last price over which new orders spread."""
    rate: float = 1000.0
    """Actions a second, each one message on an order channel."""
    mid_session: bool = True
    """Whether the open has gone by, unsent, before the first datagram."""
    session_length: int | None = None
    """Actions between each open and the next close. ``None`` never closes."""
    event_rate: float = 0.004
    """The share of actions that are auctions, halts, busts, listings, news and the like."""
    positional: bool = False
    """Whether books go by position, with tag 290 and Delete From, as before October 2025."""
    feed_b: bool = True
    loop_interval: float = 1.0
    """From the start of one snapshot or definition loop to the next. ``math.inf`` sends one."""
    loop_rate: float | None = None
    """Messages a second within a loop. ``None`` follows ``rate``."""
    heartbeat_interval: float = 10.0
    template_ids: tuple[int, ...] = ()
    """Templates to use in place of the newest for their message type."""
    start_ns: int = START_NS
    keep_trades: bool = True
    """Whether the list of all trades is kept. It grows for as long as the simulator runs."""
    archive_size: int = 100_000
    """How many of the latest incremental messages are kept for the replayers."""
    faults: Faults = field(default_factory=Faults)

    def __post_init__(self) -> None:
        _require(1 <= self.instruments <= MAX_INSTRUMENTS, "instruments", f"1 to {MAX_INSTRUMENTS}")
        _require(0 <= self.event_rate <= 1, "event_rate", "0 to 1")
        for name in ("depth", "levels", "session_length", "loop_interval", "archive_size"):
            value = getattr(self, name)
            _require(value is None or value > 0, name, "a number above 0")
        for name in ("rate", "loop_rate", "heartbeat_interval"):
            value = getattr(self, name)
            _require(value is None or 1e-3 <= value <= 1e8, name, "0.001 to 100,000,000")


def _require(holds: bool, name: str, allowed: str) -> None:
    if not holds:
        raise UsageError(f"The simulator's {name} is out of range. Give {allowed}.")
