"""One channel of the engine: the core's half, and the state machine that steers it."""

import logging
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address

from books.events import Action
from feedhandler import _core
from feedhandler.config import BookKind, Channel, Connection, Encoding, Feed, Stream
from feedhandler.engine.health import ChannelHealth, FeedHealth
from feedhandler.sources.notes import Command, Operation
from recovery.machine import Machine
from recovery.model import Action as Decision
from recovery.model import (
    Audit,
    Cancel,
    ChannelState,
    Entered,
    Filled,
    Gap,
    GapKind,
    GiveUp,
    Listen,
    MarkSilent,
    Observation,
    Opened,
    Request,
)
from recovery.replay_model import Replayed, Result
from recovery.replayer import ReplayerClient
from recovery.settings import CHANNEL_LIMITS, Settings, nanoseconds

logger = logging.getLogger(__name__)

_DEPTHS = {None: 0, BookKind.ORDER: 0, BookKind.PRICE: 10, BookKind.TOP: 1}


def has_replayer(channel: Channel) -> bool:
    """B3's TCP Replayer resends FAST messages only."""
    return channel.encoding is Encoding.FAST


class ChannelDriver:
    def __init__(
        self,
        core: _core.Engine,
        index: int,
        number: int,
        config: Channel,
        reader: _core.Reader,
        settings: Settings,
        replayer: ReplayerClient | None,
        symbols: Sequence[str],
    ) -> None:
        self.index = index
        self.number = number
        self.config = config
        self.appl_id = config.appl_id or config.id
        replayer = replayer if has_replayer(config) else None
        self.machine = Machine(settings, replayer is not None)
        self.set_joined: Callable[[Connection, bool], None] = lambda connection, joined: None
        self.follows = False  # a recording's commands, while the machine rests
        self._finished = False
        self._core = core
        self._replayer = replayer
        self._tally = {"gaps": 0, "gaps_filled": 0, "replay_requests": 0}
        streams = {connection.stream for connection in config.connections}
        options = _core.ChannelOptions()
        options.number = number
        options.name = self.appl_id
        options.silence = nanoseconds(settings.silence)
        options.depth = _DEPTHS[config.book]
        options.has_snapshots = Stream.SNAPSHOT in streams
        options.has_definitions = Stream.DEFINITION in streams
        options.symbols = list(symbols)
        for limit in CHANNEL_LIMITS:
            setattr(options, limit, getattr(settings, limit))
        core.add_channel(options, reader)
        for connection in config.connections:
            stream = list(Stream).index(connection.stream)
            group = int(IPv4Address(connection.ip))
            core.add_route(group, connection.port, index, stream, connection.feed is Feed.B)

    @property
    def deadline(self) -> int | None:
        return None if self.follows else self.machine.deadline

    def observe(self) -> Observation:
        now, started, progress, gap, *rest = self._core.observe(self.index)
        open_gap = gap and Gap(GapKind(gap[0]), *gap[1:])
        return Observation(now, started, progress, open_gap, *rest)  # type: ignore[arg-type]

    def attend(self) -> None:
        """Lets the machine decide until it has nothing more to ask for."""
        while not self.follows and (actions := list(self.machine.step(self.observe()))):
            for action in actions:
                self._carry_out(action)

    def take(self, result: Result) -> None:
        if isinstance(result, Replayed):
            self._execute(Operation.REPLAYED, first=result.sequence, message=result.message)
        else:
            self.machine.answered(result, self._core.now)

    def follow(self, command: Command) -> None:
        """Does what the live run did."""
        first, count = command.first, command.count
        match command.operation, command.action:
            case Operation.ANNOUNCE, Action.CHANNEL:
                self.machine.assume(ChannelState(command.detail))
            case Operation.ANNOUNCE, Action.GAP:
                self._tally["gaps"] += 1
            case Operation.ANNOUNCE, Action.FILLED:
                self._tally["gaps_filled"] += 1
            case Operation.REQUEST, _:
                self._tally["replay_requests"] += 1
            case Operation.GIVE_UP, _ if count:
                self._log(logging.WARNING, f"messages {first}-{first + count - 1} were lost")
            case Operation.FINISH, _:
                self._finished = True
        self._execute(
            command.operation,
            action=command.action,
            detail=command.detail,
            first=first,
            count=count,
            message=command.message,
        )

    def finish(self) -> None:
        if self._finished:
            return  # the recorded run ended cleanly, and has done this
        self.follows = False
        self._execute(Operation.FINISH)
        self.attend()

    def health(self) -> ChannelHealth:
        seen = self.observe()
        counters, origins = self._core.counters(self.index)
        total = counters["messages"] + counters["lost"]
        incremental = {c.feed for c in self.config.connections if c.stream is Stream.INCREMENTAL}
        feeds = {
            feed.value: FeedHealth(*row, missed=max(0, total - row[1]))
            for feed, row in zip(Feed, origins, strict=False)
            if feed in incremental
        }
        state = self.machine.state
        if self.follows and state is ChannelState.LIVE and seen.stale_books:
            state = ChannelState.RECOVERING  # an earlier release trusted more
        return ChannelHealth(
            id=self.config.id,
            state=state,
            last_seq=seen.applied,
            stale_books=seen.stale_books,
            feeds=feeds,
            replayed=origins[-1][2],
            **self._tally,
            **counters,
        )

    def _carry_out(self, action: Decision) -> None:
        match action:
            case Opened(gap):
                self._tally["gaps"] += 1
                self._announce_gap(Action.GAP, gap, "are missing")
            case Filled(gap):
                self._tally["gaps_filled"] += 1
                self._announce_gap(Action.FILLED, gap, "have come")
                self._execute(Operation.AUDIT)
            case Audit():
                self._execute(Operation.AUDIT)
            case Request(first, last) if self._replayer:
                self._tally["replay_requests"] += 1
                self._execute(Operation.REQUEST, first=first, count=last - first + 1)
                self._replayer.request(self._core.now, self.appl_id, first, last)
            case Cancel() if self._replayer:
                self._replayer.cancel(self.appl_id)
            case GiveUp(gap, reason):
                if gap.kind is GapKind.HOLE:
                    self._log(
                        logging.WARNING, f"messages {gap.first}-{gap.last} are lost: {reason}"
                    )
                self._execute(Operation.GIVE_UP, first=gap.first, count=gap.size)
            case MarkSilent():
                self._execute(Operation.MARK_SILENT)
            case Listen(snapshots, definitions):
                wanted = {Stream.SNAPSHOT: snapshots, Stream.DEFINITION: definitions}
                for connection in self.config.connections:
                    self.set_joined(connection, wanted.get(connection.stream, True))
            case Entered(state):
                seen = self.observe()
                stale = f", {seen.stale_books} books stale" if seen.stale_books else ""
                level = logging.WARNING if state is ChannelState.SILENT else logging.INFO
                self._log(level, f"{state.name.lower()} at message {seen.applied}{stale}")
                self._execute(Operation.ANNOUNCE, action=Action.CHANNEL, detail=state)

    def _announce_gap(self, action: Action, gap: Gap, verb: str) -> None:
        self._log(logging.INFO, f"messages {gap.first}-{gap.last} {verb}")
        self._execute(Operation.ANNOUNCE, action=action, first=gap.first, count=gap.size)

    def _execute(
        self,
        operation: Operation,
        *,
        action: Action = Action.UNKNOWN,
        detail: int = 0,
        first: int = 0,
        count: int = 0,
        message: bytes = b"",
    ) -> None:
        letter = action.value.decode()
        self._core.execute(operation, self.number, letter, detail, first, count, message)

    def _log(self, level: int, text: str) -> None:
        logger.log(level, "channel %s: %s", self.config.id, text, extra={"channel": self.config.id})
