"""A channel's synchronisation, as a state machine with no I/O and no clock."""

from collections.abc import Iterator

from recovery.model import (
    Action,
    ChannelState,
    Entered,
    GapKind,
    GiveUp,
    Listen,
    MarkSilent,
    Observation,
)
from recovery.settings import Settings, nanoseconds


class Machine:
    """Call ``step`` when the channel changes, and at ``deadline``."""

    def __init__(self, settings: Settings) -> None:
        self.state = ChannelState.WAITING
        self.deadline: int | None = None
        self._settings = settings
        self._listening = Listen(snapshots=False, definitions=False)
        self._was_live = False

    def step(self, seen: Observation) -> Iterator[Action]:
        self.deadline = None
        overdue = seen.gap and self._passed(seen, seen.gap.since, self._settings.reorder_wait)
        if seen.gap and self._passed(seen, seen.gap.since, self._settings.feed_wait):
            yield GiveUp(seen.gap)
            return
        listening = seen.started and not seen.silent
        if listening and self._passed(seen, seen.last_progress, self._settings.silence):
            yield MarkSilent()
            return
        in_gap = bool(overdue and seen.gap and seen.gap.kind is not GapKind.START)
        listen = Listen(seen.needs_snapshots or in_gap, seen.needs_definitions or in_gap)
        if listen != self._listening:
            self._listening = listen
            yield listen
        state = self._state_of(seen, in_gap)
        self._was_live |= state is ChannelState.LIVE
        if state is not self.state:
            self.state = state
            yield Entered(state)

    def _state_of(self, seen: Observation, in_gap: bool) -> ChannelState:
        if not seen.started:
            return ChannelState.WAITING
        if in_gap:
            return ChannelState.GAP
        if seen.silent:
            return ChannelState.SILENT
        if not (seen.needs_snapshots or seen.needs_definitions or seen.stale_books):
            return ChannelState.LIVE
        return ChannelState.RECOVERING if self._was_live else ChannelState.SYNCHRONISING

    def _passed(self, seen: Observation, since: int, wait: float) -> bool:
        """Whether the wait is over. If not, the deadline comes no later than its end."""
        end = since + nanoseconds(wait)
        if end > seen.now:
            self.deadline = min(end, self.deadline or end)
        return end <= seen.now
