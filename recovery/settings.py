"""Every wait, limit and retry count."""

from dataclasses import dataclass, fields

CHANNEL_LIMITS = (
    "held_bytes",
    "backlog_entries",
    "snapshot_entries",
    "message_bytes",
    "unfinished_messages",
    "unfinished_bytes",
    "instruments",
    "trusted_jump",
)
"""The settings that the core's ChannelOptions has under the same names."""

_MAY_BE_ZERO = {"reorder_wait", "feed_wait", "retries", "retry_wait", "replay_limit", "audit"}
_LARGEST = 2**32 - 1
_LARGEST_REQUEST = 2_000  # §4.1.5
_CEILINGS = {"request_size": _LARGEST_REQUEST, "nesting": 256}  # nesting uses the stack


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Waits, in seconds, and limits. docs/settings.md explains each."""

    reorder_wait: float = 0.020
    feed_wait: float = 0.5
    silence: float = 30.0
    audit: float = 0.0  # minutes between audits; at 0, only after something doubtful

    retries: int = 3
    retry_wait: float = 0.140
    replay_limit: int = 10_000
    replay_wait: float = 3.0
    request_size: int = _LARGEST_REQUEST
    request_timeout: float = 1.0

    heartbeat_interval: int = 30
    logon_timeout: float = 5.0
    reconnect_wait: float = 0.25
    reconnect_limit: float = 30.0
    fix_message_bytes: int = 16 << 20

    held_bytes: int = 256 << 20
    backlog_entries: int = 1_000_000
    snapshot_entries: int = 4_000_000
    message_bytes: int = 16 << 20
    unfinished_messages: int = 1_024
    unfinished_bytes: int = 64 << 20
    group_entries: int = 500_000
    nesting: int = 32
    instruments: int = 200_000
    trusted_jump: int = 10_000

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            most = _CEILINGS.get(setting.name, _LARGEST)
            whole = setting.type is int
            fits = 0 < value <= most or (value == 0 and setting.name in _MAY_BE_ZERO)
            if not fits or (whole and not isinstance(value, int)):
                kind = "whole number" if whole else "number"
                raise ValueError(
                    f"{setting.name} is {value}. Give a positive {kind} up to {most:,}."
                )


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)
