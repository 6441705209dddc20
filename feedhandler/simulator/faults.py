"""What goes wrong with a simulated feed."""

from dataclasses import dataclass, fields

from feedhandler.config.model import Feed
from feedhandler.support.errors import UsageError

_SECONDS = ("reorder_delay", "lag_a", "lag_b", "dead_after", "silence_length")
_LONGEST = 86_400


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Chances are from 0 to 1 and times are in simulated seconds. By default nothing goes wrong."""

    loss_a: float = 0.0
    """The chance that a loss on feed A begins at an incremental datagram."""
    loss_b: float = 0.0
    loss_both: float = 0.0
    loop_loss: float = 0.0
    """The same for the snapshot and definition streams."""
    burst: int = 1
    """Each loss takes from one to this many datagrams in a row."""
    garbled: float = 0.0
    """The chance that an incremental datagram can't be decoded, on one feed or on both."""
    repeats: float = 0.0
    """The chance that a datagram of any stream comes twice."""
    reorder: float = 0.0
    """The chance that a datagram of any stream is late, by up to ``reorder_delay``."""
    reorder_delay: float = 0.010
    lag_a: float = 0.0
    """How far feed A runs behind the exchange."""
    lag_b: float = 0.0
    dead_feed: Feed | None = None
    """The feed whose incremental stream stops for good, ``dead_after`` the start."""
    dead_after: float = 0.0

    silences: float = 0.0
    """The chance, at each action, of a silence. In half of them the market trades on unheard."""
    silence_length: float = 35.0
    sequence_resets: float = 0.0
    """The chance, at each action, of a Sequence Reset."""
    lost_resets: float = 0.0
    """The share of Sequence Resets that both feeds lose."""
    site_resets: float = 0.0
    """The chance, at each action, of a Sequence Reset on one feed alone. Loops follow feed A."""
    wild_times: float = 0.0
    """The chance that an incremental message's SendingTime, alone, is a year out."""
    channel_resets: float = 0.0
    book_resets: float = 0.0

    def __post_init__(self) -> None:
        if self.burst < 1:
            raise UsageError(f"The simulator's burst is {self.burst}. Give 1 or more.")
        for name in (each.name for each in fields(self) if each.type is float):
            value, most = getattr(self, name), _LONGEST if name in _SECONDS else 1
            if not 0 <= value <= most:
                raise UsageError(f"The simulator's {name} is {value}. Give 0 to {most:,}.")

    def part_channels(self, mixed_encodings: bool) -> bool:
        """Whether resets and silences, which hold the market up, differ between channels."""
        resets = self.sequence_resets or self.channel_resets or self.book_resets or self.site_resets
        if self.wild_times:
            return bool(resets or self.silences)
        return mixed_encodings and bool(self.site_resets)
