"""What the engine asks of an encoding, and which one a channel has."""

from collections.abc import Iterable
from datetime import datetime
from typing import Protocol, TypeAlias

from books.instrument import Instrument, News
from feedhandler import _core, config
from feedhandler.fast import model
from feedhandler.fast.encoding import FastEncoding
from feedhandler.sbe.encoding import BinaryEncoding
from feedhandler.support.errors import ConfigError
from recovery.settings import Settings

Templates: TypeAlias = model.Templates


class Encoding(Protocol):
    """The core keeps definitions and news as they came, and these read them. Any thread may ask."""

    @property
    def reader(self) -> _core.Reader: ...

    def instrument(self, channel: str, security_id: int, message: bytes, index: int) -> Instrument:
        """The instrument at ``index`` of a message that defines some."""

    def news(self, channel: str, sequence: int, time: datetime, message: bytes) -> News | None:
        """None for a part that more will follow."""

    def unknown_template(self, template_id: int) -> str:
        """What to tell the user of a message with this template."""


def encodings_of(
    channels: Iterable[config.Channel], templates: Templates | None, settings: Settings
) -> dict[str, Encoding]:
    fast = FastEncoding(templates, settings.group_entries, settings.nesting) if templates else None

    def encoding_of(channel: config.Channel) -> Encoding:
        if channel.encoding is config.Encoding.SBE:
            return BinaryEncoding(settings.group_entries)
        if fast is None:
            raise ConfigError(f"Channel {channel.id} is FIX/FAST, and needs a template file.")
        return fast

    return {channel.id: encoding_of(channel) for channel in channels}
