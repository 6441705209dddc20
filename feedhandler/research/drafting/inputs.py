"""The channels and templates to read captures with, whether or not there is a channel file."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from feedhandler.config import BookKind, Channel, Config, Connection, Encoding, Feed, Stream
from feedhandler.config.model import channel_key
from feedhandler.engine.inputs import load_inputs
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.research.drafting.streams import Streams, b3_streams, draft, quietly
from feedhandler.research.progress import reading
from feedhandler.sources.capture import Capture, Note, PathLike, survey_capture
from feedhandler.sources.notes import Label, RecordedChannel
from feedhandler.support.errors import ConfigError, DataError
from feedhandler.support.paths import is_pipe

logger = logging.getLogger(__name__)

_GIVE_A_FILE = "Pass a channel file as --channels (channels= in Python)"


@dataclass(frozen=True)
class Inputs:
    """``guessed`` says, in sentences, what was worked out for want of a channel file."""

    config: Config
    templates: Templates | None
    guessed: tuple[str, ...] = ()


def inputs_for(
    captures: Sequence[Path],
    channels: PathLike | None,
    templates: PathLike | None,
    channel_ids: Iterable[str | int] = (),
    progress: bool | None = False,
) -> Inputs:
    """With no channel file, this reads the captures through, and logs what it guessed."""
    templates = templates and os.path.expanduser(templates)
    if channels is not None:
        return Inputs(*load_inputs(os.path.expanduser(channels), templates, channel_ids))
    if any(map(is_pipe, captures)):
        raise ConfigError(
            f"A pipe can be read only once, so its channels can't be guessed. {_GIVE_A_FILE}."
        )
    loaded = load_templates(templates) if templates else None
    with quietly(), _Surveyed(captures) as capture, reading(capture, progress) as capture.show:
        streams = b3_streams(survey_capture(capture), loaded)
    found, notes = _as_recorded(capture.recorded, streams) if capture.recorded else draft(streams)
    name = f"{captures[0]}" + (f" (and {len(captures) - 1} more)" if len(captures) > 1 else "")
    if not found:
        raise DataError(
            f"{name}: no multicast group looks like an incremental stream of B3's feed. "
            f"{_GIVE_A_FILE}. `feedhandler check` lists what a capture holds."
        )
    config = Config(name, found).select(channel_ids)
    fast = [channel.id for channel in config.channels if channel.encoding is Encoding.FAST]
    if fast and not loaded:
        others = len(fast) < len(config.channels)
        raise ConfigError(
            f"{name} has FIX/FAST on channel {', '.join(fast)}, which needs a template file. "
            "Pass B3's templates-PUMA.xml as --templates (templates= in Python)"
            + (", or choose its binary channels with --channel (channel=)." if others else ".")
        )
    if not capture.recorded:
        notes = [*map(_describe, config.channels), *notes]
    for note in notes:
        logger.warning("%s", note)
    return Inputs(config, loaded if fast else None, tuple(notes))


class _Surveyed(Capture):
    """Keeps the channels that a recording names, which a survey passes over."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.recorded: dict[object, Channel] = {}
        self.show: Callable[[], None] = lambda: None
        super().__init__(paths)

    def fill(self) -> bool:
        self.show()
        return super().fill()

    def take_note(self) -> Note | None:
        note = super().take_note()
        if note and isinstance(note.content, Label):
            for each in note.content.channels:
                self.recorded.setdefault(channel_key(each.id), _channel_of(each, note.place))
        return note


def _channel_of(recorded: RecordedChannel, place: str) -> Channel:
    """The reverse of ``setup_of``."""
    try:
        kind, *routes = recorded.setup.split()
        connections = []
        for route in routes:
            codes, address = route.split("=")
            stream, feed = list(codes)
            ip, port = address.split(":")
            connections.append(Connection(Stream(stream), Feed(feed), ip, int(port)))
        if kind == "SBE":
            return Channel(recorded.id, tuple(connections), encoding=Encoding.SBE)
        book = None if kind == BookKind.ORDER.value else BookKind(kind)
        return Channel(recorded.id, tuple(connections), book=book)
    except ValueError:
        raise DataError(f"{place}: the recording's label is damaged. {_GIVE_A_FILE}.") from None


def _as_recorded(
    recorded: dict[object, Channel], streams: Streams
) -> tuple[tuple[Channel, ...], list[str]]:
    known = {(each.ip, each.port) for channel in recorded.values() for each in channel.connections}
    notes = [
        f"The stream {ip}:{port} is left out: it is in none of the recording's channels."
        for ip, port in streams
        if (ip, port) not in known
    ]
    return tuple(recorded.values()), notes


def _describe(channel: Channel) -> str:
    parts = []
    for stream in Stream:
        groups = [f"{each.ip}:{each.port}" for each in channel.connections if each.stream is stream]
        name = stream.name.lower()
        parts.append(f"{name} {' and '.join(groups)}" if groups else f"no {name} stream")
    encoding = "Binary UMDF" if channel.encoding is Encoding.SBE else "FIX/FAST"
    return f"With no channel file, channel {channel.id} is guessed: {encoding}, {', '.join(parts)}."
