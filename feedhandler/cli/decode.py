"""``feedhandler decode``: each message of a file, as text."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

import click

from feedhandler import _core
from feedhandler.cli.common import PATH
from feedhandler.fast.framing import frames_of
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.templates import load_templates
from feedhandler.sbe.messages import Printer
from feedhandler.sbe.packets import is_packet, messages_of
from feedhandler.sources.capture import Capture
from feedhandler.sources.chain import LAST_PACKET_CUT
from feedhandler.sources.notes import Command, Operation
from feedhandler.support.errors import DataError, UsageError

logger = logging.getLogger(__name__)

_FAULTS_SHOWN = 20
_DESTINATIONS_SHOWN = 10
_MOST_DESTINATIONS = 1024
_MOST_HELD = 100
_WRITE_SIZE = 1 << 15  # half of a pipe, so that its reader can work meanwhile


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
    output = _Output()
    reader = _Fast(templates, output) if templates else _Binary(output)
    with Capture([file]) as capture:
        reader.read(capture)
    faults, found = output.faults, output.faults or output.has_lines
    if faults > _FAULTS_SHOWN:
        logger.error("%s: %d messages in all could not be decoded.", file, faults)
    if reader.others and not found:
        raise UsageError(f"{file} holds {reader.ADVICE}")
    if reader.others:
        logger.warning("%s also holds %s", file, reader.ADVICE)
    if not found and not capture.cut_packets:
        logger.warning("%s has no B3 messages.%s", file, _other_traffic(capture))
    if faults or any(LAST_PACKET_CUT not in fault for fault in capture.faults):
        sys.exit(1)


def _other_traffic(capture: Capture) -> str:
    busiest = capture.destinations()[:_DESTINATIONS_SHOWN]
    listed = ", ".join(f"{ip}:{port} ({count})" for ip, port, count in busiest)
    return f" Its datagrams go to {listed}." if listed else ""


class _Output:
    """Lines wait to be written together, since a write costs more than a line."""

    def __init__(self) -> None:
        self.faults = 0
        self.has_lines = False
        self._waiting: list[str] = []
        self._size = 0

    def add(self, lines: str) -> None:
        self._waiting.append(lines)
        self._size += len(lines)
        if self._size >= _WRITE_SIZE:
            self.write()

    def write(self) -> None:
        text, self._waiting, self._size = "".join(self._waiting), [], 0
        if not text:
            return
        self.has_lines = True
        try:
            sys.stdout.write(text)
        except UnicodeEncodeError:  # the lines before one that the locale lacks still go out
            for line in text.splitlines(keepends=True):
                sys.stdout.write(line)

    def fault(self, place: str, fault: object) -> None:
        self.faults += 1
        if self.faults <= _FAULTS_SHOWN:
            self.write()
            logger.error("%s: %s", place, fault)

    def message(self, place: str, line: Callable[[bytes], str], message: bytes) -> None:
        try:
            self.add(f"{line(message)}\n")
        except DataError as error:
            self.fault(place, error)


class _Fast:
    """``others`` counts the datagrams of the other encoding."""

    ADVICE = "Binary UMDF. To see it, leave out --templates."

    def __init__(self, templates: Path, output: _Output) -> None:
        self.others = 0
        self._decoder = MessageDecoder(load_templates(templates))
        self._output = output

    def read(self, capture: Capture) -> None:
        splitter = _core.Splitter(mixed=True)
        while capture.fill():
            if note := capture.take_note():
                command = note.content
                if isinstance(command, Command) and command.operation is Operation.REPLAYED:
                    self._output.message(note.place, self._decoder.line, command.message)
            else:
                self._print(capture, splitter.split(capture.core))
            self._output.write()
        self.others = splitter.binary_packets

    def _print(
        self, capture: Capture, rows: list[tuple[tuple[int, int], bytes | None, str | None]]
    ) -> None:
        """The core prints each run of sound messages. The one at which it stops is taken alone."""
        messages, done = [message for _, message, _ in rows], 0
        while done < len(rows):
            lines, done = self._decoder.lines(messages, done, _WRITE_SIZE)
            self._output.add(lines)
            if done < len(rows):
                place, message, fault = rows[done]
                if message is None:
                    self._output.fault(capture.place(*place), f"{fault}.")
                else:
                    self._output.message(capture.place(*place), self._decoder.line, message)
                done += 1


class _Binary:
    """A destination is B3's once it has had a sound header. Faults before that are held back."""

    ADVICE = "FIX/FAST. To see it, pass B3's template file as --templates."

    def __init__(self, output: _Output) -> None:
        self.others = 0
        self._printer = Printer()
        self._output = output
        self._known: set[tuple[int, int]] = set()
        self._held: dict[tuple[int, int], list[str]] = {}

    def read(self, capture: Capture) -> None:
        while capture.fill():
            if capture.take_note():
                continue
            for file, packet, _, group, port, payload in capture.core.take_datagrams():
                if (group, port) in self._known and (lines := self._printer.lines(payload)):
                    self._output.add(lines)
                else:
                    self._examine(capture.place(file, packet), (group, port), payload)
            self._output.write()

    def _examine(self, place: str, address: tuple[int, int], payload: bytes) -> None:
        """A datagram that has a fault, or is for a destination not yet known to be B3's."""
        if is_packet(payload):
            self._known.add(address)
            for earlier in self._held.pop(address, ()):
                self._output.fault(earlier, "the datagram does not begin as Binary UMDF does.")
        if address in self._known:
            try:
                for message in messages_of(payload):
                    self._output.message(place, self._printer.line, message)
            except DataError as error:
                self._output.fault(place, error)
        elif frames_of(payload):
            self.others += 1
        elif address in self._held or len(self._held) < _MOST_DESTINATIONS:
            held = self._held.setdefault(address, [])
            if len(held) < _MOST_HELD:
                held.append(place)
