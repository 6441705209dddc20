"""Steers an engine by a recording's notes, in place of its state machines."""

import logging
from dataclasses import replace
from typing import Any

from feedhandler.config.model import channel_key
from feedhandler.engine.channel import ChannelDriver
from feedhandler.engine.engine import Engine
from feedhandler.sources.capture import Capture, Note
from feedhandler.sources.notes import Command, Hole, Label, Operation, setup_of

logger = logging.getLogger(__name__)


class Playback:
    def __init__(self, engine: Engine, capture: Capture) -> None:
        self._engine = engine
        self._capture = capture
        self._symbols = engine.symbols
        self._label: Label | None = None
        self._last_command = 0
        self._channels: dict[int, ChannelDriver] = {}  # by their numbers in the recording

    @property
    def is_foreign(self) -> bool:
        """Whether the run being read has none of our channels, so that its times don't count."""
        return self._label is not None and not self._channels and not self._capture.merged

    def starts_afresh(self, note: Note) -> bool:
        """Whether this note starts a run, which ends the one before and replaces the core."""
        label = note.content
        if not isinstance(label, Label) or self._capture.merged or self._is_same_run(label):
            return False
        return bool(self._match(label))

    def take(self, note: Note) -> None:
        match note.content:
            case Label() as label:
                self._begin_file(note, label)
            case Hole():
                self._take_over(note, "the recording has a hole")
            case Command() as command if channel := self._channels.get(command.channel):
                self._last_command = note.time
                if channel.follows or command.operation is Operation.REPLAYED:
                    self._engine.advance(note.time)
                    channel.follow(command)
                    self._engine.attend()

    def _is_same_run(self, label: Label) -> bool:
        return self._label is not None and self._label.run_id == label.run_id

    def _match(self, label: Label) -> dict[int, ChannelDriver]:
        ours = {channel_key(name): channel for name, channel in self._engine.channels.items()}
        keys = {each.number: channel_key(each.id) for each in label.channels}
        return {number: ours[key] for number, key in keys.items() if key in ours}

    def _begin_file(self, note: Note, label: Label) -> None:
        if self.starts_afresh(note):
            self._begin_run(note, label)
        elif not self._is_same_run(label):
            self._channels = self._match(label)
        elif not note.seamless:
            self._take_over(note, "the file before this one is missing or not whole")
        self._label = label

    def _begin_run(self, note: Note, label: Label) -> None:
        if note.time < self._last_command:
            logger.warning(
                "%s: this run overlaps the one before, and replaces its books. Choose one "
                "process's channels with --channel, or name its files.",
                note.place,
            )
        recorded: dict[str, Any] = label.settings
        settings = replace(self._engine.settings, **recorded)
        self._engine.restart(settings, self._symbols or label.symbols)
        self._channels = self._match(label)
        for each in label.channels:
            if channel := self._channels.get(each.number):
                channel.follows = each.setup == setup_of(channel.config)
                if not channel.follows:
                    logger.warning(
                        "%s: channel %s was recorded as %r, which is not what the channel file "
                        "says. Its events may differ from the live run's.",
                        *(note.place, channel.config.id, each.setup),
                    )
        if label.file_number != 1:
            self._take_over(note, "the start of this run is missing")

    def _take_over(self, note: Note, why: str) -> None:
        """The recorded decisions were about input that we lack, so the machines decide again."""
        if self._channels:
            logger.warning("%s: %s. From here events may differ from live.", note.place, why)
        for channel in self._channels.values():
            channel.follows = False
        self._engine.attend()
