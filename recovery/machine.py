"""A channel's synchronisation, as a state machine with no I/O and no clock.

A missing message is sought on the other feed, then from the replayer, and then given up, after
which RptSeq and snapshots bring the books back. docs/recovery.md has the diagram.
"""

from collections.abc import Iterator

from recovery import model
from recovery.chase import Chase
from recovery.model import Action, ChannelState, GapKind, Observation
from recovery.replay_model import Answered
from recovery.settings import Settings, nanoseconds


class Machine:
    """Call ``step`` when the channel changes and at ``deadline``, until it asks for nothing."""

    def __init__(self, settings: Settings, has_replayer: bool = False) -> None:
        self.state = ChannelState.WAITING
        self.deadline: int | None = None
        self._settings = settings
        self._has_replayer = has_replayer
        self._chase: Chase | None = None
        self._listening = model.Listen(snapshots=False, definitions=False)
        self._was_live = False
        self._audited: int | None = None

    def answered(self, answer: Answered, now: int) -> None:
        if self._chase:
            self._chase.answered(answer, now)

    def assume(self, state: ChannelState) -> None:
        """Takes a state that was decided elsewhere, as in a recording."""
        self.state = state
        self._was_live |= state is ChannelState.LIVE

    def step(self, seen: Observation) -> Iterator[Action]:
        self.deadline = None
        gap, settings = seen.gap, self._settings
        if self._chase and not self._chase.covers(seen):
            yield from self._chase.end(seen)
            self._chase = None
        if gap and not self._chase and self._is_due(seen, gap.since, settings.reorder_wait):
            self._chase = Chase(gap, seen, settings, self._has_replayer)
            if gap.kind is GapKind.HOLE:
                yield model.Opened(gap)
        if gap and self._chase:
            replaying = self._chase.can_replay(gap)
            if self._is_due(
                seen, gap.since, settings.replay_wait if replaying else settings.feed_wait
            ):
                yield self._chase.give_up(gap)
                return
            if replaying and self._chase.is_idle and self._is_due(seen, self._chase.next_try, 0):
                yield self._chase.request(gap)
        hearing = seen.started and not seen.silent
        if hearing and self._is_due(seen, seen.last_progress, settings.silence):
            yield model.MarkSilent()
            return
        if settings.audit and seen.started and self._audit_is_due(seen):
            self._audited = seen.now
            yield model.Audit()
            return
        yield from self._enter(self._state_of(seen), seen)

    def _audit_is_due(self, seen: Observation) -> bool:
        return self._audited is None or self._is_due(seen, self._audited, self._settings.audit * 60)

    def _state_of(self, seen: Observation) -> ChannelState:
        if not seen.started:
            return ChannelState.WAITING
        if seen.gap and self._chase:
            return ChannelState.REPLAYING if self._chase.can_replay(seen.gap) else ChannelState.GAP
        if seen.silent:
            return ChannelState.SILENT
        if seen.needs_snapshots or seen.needs_definitions or seen.stale_books:
            return ChannelState.RECOVERING if self._was_live else ChannelState.SYNCHRONISING
        return ChannelState.LIVE

    def _enter(self, state: ChannelState, seen: Observation) -> Iterator[Action]:
        # A gap that only the other feed can fill will probably be lost, so get ready for that.
        early = state is ChannelState.GAP
        snapshots = seen.needs_snapshots or seen.auditing
        listen = model.Listen(snapshots or early, seen.needs_definitions or early)
        if listen != self._listening:
            self._listening = listen
            yield listen
        self._was_live |= state is ChannelState.LIVE
        if state is not self.state:
            self.state = state
            yield model.Entered(state)

    def _is_due(self, seen: Observation, since: int, wait: float) -> bool:
        """Whether the wait is over. If not, ``deadline`` comes no later than its end."""
        end = since + nanoseconds(wait)
        if end > seen.now:
            self.deadline = min(end, self.deadline or end)
        return end <= seen.now
