"""What goes wrong with a simulated gateway."""

import random
from collections import Counter
from dataclasses import dataclass, fields

from feedhandler.support.errors import UsageError

_SECONDS = ("delay_length", "silence_length")
_LONGEST = 86_400


@dataclass(frozen=True, kw_only=True)
class GatewayFaults:
    """Chances from 0 to 1, and two lengths in seconds. ``docs/simulator.md`` explains each."""

    # At a business message from the client.
    drop_before: float = 0.0
    drop_after: float = 0.0
    lose_request: float = 0.0
    rejects: float = 0.0
    business_rejects: float = 0.0
    failover: float = 0.0
    unannounced_failover: float = 0.0
    silences: float = 0.0
    silence_length: float = 35.0
    # At a report.
    lose_report: float = 0.0
    delay_report: float = 0.0
    delay_length: float = 0.5
    bad_frames: float = 0.0
    anonymous_trades: float = 0.0
    repeats: float = 0.0
    possible_resends: float = 0.0
    shuffled_groups: float = 0.0
    # At any frame.
    unknown_tags: float = 0.0
    splits: float = 0.0
    later_version: float = 0.0
    # At a RetransmitRequest or a ResendRequest.
    short_pages: float = 0.0
    live_between: float = 0.0
    retransmit_busy: float = 0.0
    retransmit_refused: float = 0.0
    # At an Establish or a Logon.
    duplicate_connection: float = 0.0
    quiet_skips: float = 0.0
    forget: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = _LONGEST if name in _SECONDS else 1
            if not 0 <= value <= most:
                raise UsageError(f"The gateway's {name} is {value}. Give 0 to {most:,}.")


_CHANCES = tuple(each.name for each in fields(GatewayFaults) if each.name not in _SECONDS)


class Dice:
    """Decides, at each occasion for a fault, whether it strikes."""

    def __init__(self, faults: GatewayFaults, seed: int) -> None:
        self.faults = faults
        self.random = random.Random(seed)
        self.struck: Counter[str] = Counter()
        self._armed: dict[str, int] = {}

    def arm(self, name: str, times: int) -> None:
        if name not in _CHANCES:
            raise UsageError(f"There is no fault {name!r}. Choose from {', '.join(_CHANCES)}.")
        self._armed[name] = max(times, 0)

    def __call__(self, name: str) -> bool:
        if self._armed and self._armed.get(name):
            self._armed[name] -= 1
        elif not (chance := getattr(self.faults, name)) or self.random.random() >= chance:
            return False
        self.struck[name] += 1
        return True
