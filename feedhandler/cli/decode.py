"""``feedhandler decode``: each message of a file, as text."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import click

from feedhandler import _core
from feedhandler.cli.common import PATH
from feedhandler.fast.framing import frames_of
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.templates import load_templates
from feedhandler.sbe.messages import line
from feedhandler.sbe.packets import is_packet, messages_of
from feedhandler.sources.capture import LAST_PACKET_CUT, Capture
from feedhandler.sources.notes import Command, Operation
from feedhandler.support.errors import DataError, UsageError

logger = logging.getLogger(__name__)

_FAULTS_SHOWN = 20
_DESTINATIONS_SHOWN = 10
_MOST_DESTINATIONS = 1024
_MOST_HELD = 100

# A place, and the message there or what is wrong with it.
_Found: TypeAlias = tuple[str, bytes | None, str | None]


@click.command()
@click.argument("file", type=PATH)
@click.option("--templates", type=PATH, help="B3's template file, for FIX/FAST.")
def decode(file: Path, templates: Path | None) -> None:
    """Print every message of a capture, or of a file of frames, as a line of text.

    With --templates it prints FIX/FAST as tag=value|tag=value, and without, Binary UMDF as
    Name|field=value. FILE may be a folder, a zip, or - for standard input. A recording's replayed
    messages are shown where they came, and traffic that is not B3's is passed over.
    It goes on past a bad message, and then exits with 1.
    """
    reader = _Fast(templates) if templates else _Binary()
    messages = faults = 0
    with Capture([file]) as capture:
        for place, message, fault in reader.messages(capture):
            messages += 1
            try:
                if message is None:
                    raise DataError(f"{fault}.")
                sys.stdout.write(f"{reader.line(message)}\n")
            except DataError as error:
                faults += 1
                if faults <= _FAULTS_SHOWN:
                    logger.error("%s: %s", place, error)
    if faults > _FAULTS_SHOWN:
        logger.error("%s: %d messages in all could not be decoded.", file, faults)
    if reader.others and not messages:
        raise UsageError(f"{file} holds {reader.ADVICE}")
    if reader.others:
        logger.warning("%s also holds %s", file, reader.ADVICE)
    if not messages and not capture.cut_packets:
        logger.warning("%s has no B3 messages.%s", file, _other_traffic(capture))
    if faults or any(LAST_PACKET_CUT not in fault for fault in capture.faults):
        sys.exit(1)


def _other_traffic(capture: Capture) -> str:
    busiest = capture.destinations()[:_DESTINATIONS_SHOWN]
    listed = ", ".join(f"{ip}:{port} ({count})" for ip, port, count in busiest)
    return f" Its datagrams go to {listed}." if listed else ""


class _Fast:
    """``others`` counts the datagrams of the other encoding."""

    ADVICE = "Binary UMDF. To see it, leave out --templates."

    def __init__(self, templates: Path) -> None:
        self.line = MessageDecoder(load_templates(templates)).line
        self.others = 0

    def messages(self, capture: Capture) -> Iterator[_Found]:
        splitter = _core.Splitter(mixed=True)
        while capture.fill():
            if note := capture.take_note():
                command = note.content
                if isinstance(command, Command) and command.operation is Operation.REPLAYED:
                    yield note.place, command.message, None
                continue
            for (file, packet), message, fault in splitter.split(capture.core):
                yield capture.place(file, packet), message, fault
        self.others = splitter.binary_packets


class _Binary:
    """A destination is B3's once it has had a sound header. Faults before that are held back."""

    ADVICE = "FIX/FAST. To see it, pass B3's template file as --templates."

    def __init__(self) -> None:
        self.line = line
        self.others = 0
        self._known: set[tuple[int, int]] = set()
        self._held: dict[tuple[int, int], list[str]] = {}

    def messages(self, capture: Capture) -> Iterator[_Found]:
        while capture.fill():
            if not capture.take_note():
                for file, packet, _, group, port, payload in capture.core.take_datagrams():
                    yield from self._split(capture.place(file, packet), (group, port), payload)

    def _split(self, place: str, address: tuple[int, int], payload: bytes) -> Iterator[_Found]:
        if is_packet(payload):
            self._known.add(address)
            for earlier in self._held.pop(address, ()):
                yield earlier, None, "the datagram does not begin as Binary UMDF does"
        if address in self._known:
            try:
                yield from ((place, message, None) for message in messages_of(payload))
            except DataError as error:
                yield place, None, str(error).rstrip(".")
        elif frames_of(payload):
            self.others += 1
        elif address in self._held or len(self._held) < _MOST_DESTINATIONS:
            held = self._held.setdefault(address, [])
            if len(held) < _MOST_HELD:
                held.append(place)
