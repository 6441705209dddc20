"""The tries at filling one gap from the replayer (§5.2)."""

from collections.abc import Iterator

from recovery import model
from recovery.model import Action, Gap, GapKind, Observation
from recovery.replay_model import Answered, Outcome
from recovery.settings import Settings, nanoseconds


class Chase:
    def __init__(self, gap: Gap, seen: Observation, settings: Settings, has_replayer: bool) -> None:
        self.next_try = seen.now
        self._gap = gap
        self._seen = seen
        self._settings = settings
        self._tries_left = settings.retries + 1 if has_replayer else 0
        self._pending: model.Request | None = None
        self._reason = "" if has_replayer else "there is no replayer"
        self._given_up = False

    @property
    def is_idle(self) -> bool:
        return self._pending is None

    def covers(self, seen: Observation) -> bool:
        """Whether what is missing now is still part of this gap."""
        gap = seen.gap
        if gap is None or self._given_up or seen.resets != self._seen.resets:
            return False
        if self._gap.kind is GapKind.HOLE:
            return self._gap.first <= gap.first <= self._gap.last
        return gap.kind is self._gap.kind

    def can_replay(self, gap: Gap) -> bool:
        in_reach = gap.kind is GapKind.HOLE and gap.size <= self._settings.replay_limit
        return in_reach and (self._tries_left > 0 or not self.is_idle)

    def request(self, gap: Gap) -> model.Request:
        """Asks for all that is still missing, in case other messages came in among it.

        The message before the gap is asked for too. The replayer answers by number alone, so if
        that one is not the one that we have, the gap hides a Sequence Reset.
        """
        self._tries_left -= 1
        self._pending = model.Request(max(gap.first - 1, 1), max(gap.last, self._gap.last))
        return self._pending

    def answered(self, answer: Answered, now: int) -> None:
        """Whatever the answer claims, a gap that is still open at the next try was not filled."""
        if self._pending != model.Request(answer.first, answer.last):
            return
        self._pending = None
        self._reason = answer.reason or "the replayer's answer did not hold them"
        self.next_try = now + nanoseconds(self._settings.retry_wait)
        if answer.outcome is Outcome.REFUSED:
            self._tries_left = 0

    def give_up(self, gap: Gap) -> model.GiveUp:
        self._given_up = True
        if gap.size > self._settings.replay_limit:
            return model.GiveUp(gap, "too many to replay")
        return model.GiveUp(gap, self._reason if self.is_idle else "the replayer took too long")

    def end(self, seen: Observation) -> Iterator[Action]:
        if not self.is_idle:
            yield model.Cancel()
        if self._gap.kind is GapKind.HOLE and not self._given_up and seen.lost == self._seen.lost:
            yield model.Filled(self._gap)
