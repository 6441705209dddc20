"""What the engine asks of an encoding, and which one a channel has."""

from collections.abc import Iterable
from datetime import datetime
from typing import Protocol, TypeAlias

from books.instrument import Instrument, News
from feedhandler import _core
from feedhandler.config import Channel
from feedhandler.fast import model
from feedhandler.fast.encoding import FastEncoding
from recovery.settings import Settings

Templates: TypeAlias = model.Templates


class Encoding(Protocol):
    """The core keeps definitions and news as they came, and these read them. Any thread may ask."""

    @property
    def reader(self) -> _core.Reader: ...

    def instrument(self, channel: str, security_id: int, message: bytes, index: int) -> Instrument:
        """The instrument at ``index`` of a message that defines some."""

    def news(self, channel: str, time: datetime, message: bytes) -> News: ...

    def unknown_template(self, template_id: int) -> str:
        """What to tell the user of a message with this template."""


def encodings_of(
    channels: Iterable[Channel], templates: Templates, settings: Settings
) -> dict[str, Encoding]:
    fast = FastEncoding(templates, settings.group_entries, settings.nesting)
    return {channel.id: fast for channel in channels}
