"""FIX/FAST as the engine uses it."""

import threading
from datetime import datetime

from books.instrument import Fields, Instrument, News
from feedhandler import _core
from feedhandler.fast.definitions import instrument_from, news_from
from feedhandler.fast.messages import MessageDecoder, unknown_template
from feedhandler.fast.model import Templates
from feedhandler.fast.tables import build_decoder


class FastEncoding:
    def __init__(self, templates: Templates, group_entries: int, nesting: int) -> None:
        limits = _core.DecoderLimits()
        limits.elements, limits.nesting = group_entries, nesting
        self.reader = _core.FastReader(build_decoder(templates, limits))
        self._templates = templates
        self._decoder = MessageDecoder(templates, limits)
        self._decoder_lock = threading.Lock()

    def instrument(self, channel: str, security_id: int, message: bytes, index: int) -> Instrument:
        return instrument_from(channel, security_id, self._fields(message), index)

    def news(self, channel: str, sequence: int, time: datetime, message: bytes) -> News:
        return news_from(channel, sequence, time, self._fields(message))

    def unknown_template(self, template_id: int) -> str:
        return unknown_template(self._templates, template_id)

    def _fields(self, message: bytes) -> Fields:
        with self._decoder_lock:
            return self._decoder.fields(message)
