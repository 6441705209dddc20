"""How a channel is doing."""

from collections.abc import Mapping
from dataclasses import dataclass

from recovery.model import ChannelState


@dataclass(frozen=True)
class FeedHealth:
    """What one feed has brought. ``missed`` counts messages that it has lost or is late with."""

    datagrams: int
    messages: int
    first: int
    repeats: int
    missed: int


@dataclass(frozen=True, kw_only=True)
class ChannelHealth:
    """A channel's state and its counters since the start. docs/python.md explains each."""

    id: str
    state: ChannelState
    last_seq: int
    stale_books: int
    feeds: Mapping[str, FeedHealth]
    messages: int
    entries: int
    gaps: int
    gaps_filled: int
    replay_requests: int
    replayed: int
    lost: int
    sequence_resets: int
    channel_resets: int
    malformed: int
    unknown_templates: int
    unknown_messages: int
    unknown_entries: int
    misfits: int
    restored: int
    proved: int
    snapshot_datagrams: int
    definition_datagrams: int
    held_messages: int
    queued_entries: int
    kernel_drops: int = 0
    queued_bytes: int = 0
    checked: int = 0
    wrong: int = 0
