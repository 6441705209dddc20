"""``feedhandler decode``: each message of a file, as text."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from feedhandler import _core
from feedhandler.cli.common import PATH
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.templates import load_templates
from feedhandler.sources.capture import LAST_PACKET_CUT, Capture
from feedhandler.sources.notes import Command, Operation
from feedhandler.support.errors import DataError

logger = logging.getLogger(__name__)

_FAULTS_SHOWN = 20
_DESTINATIONS_SHOWN = 10


@click.command()
@click.argument("file", type=PATH)
@click.option("--templates", type=PATH, required=True, help="B3's template file.")
def decode(file: Path, templates: Path) -> None:
    """Print every message of a capture, or of a file of frames, as tag=value|tag=value.

    FILE may be a folder, a zip, or - for standard input. A recording's replayed messages are
    shown where they came, and traffic that is not B3's is passed over.
    It goes on past a bad message, and then exits with 1.
    """
    decoder = MessageDecoder(load_templates(templates))
    messages = faults = 0
    with Capture([file]) as capture:
        for place, message, fault in _messages(capture):
            messages += 1
            try:
                if message is None:
                    raise DataError(f"{fault}.")
                sys.stdout.write(f"{decoder.line(message)}\n")
            except DataError as error:
                faults += 1
                if faults <= _FAULTS_SHOWN:
                    logger.error("%s: %s", place, error)
    if faults > _FAULTS_SHOWN:
        logger.error("%s: %d messages in all could not be decoded.", file, faults)
    if not messages and not capture.cut_packets:
        logger.warning("%s has no B3 messages.%s", file, _other_traffic(capture))
    if faults or any(LAST_PACKET_CUT not in fault for fault in capture.faults):
        sys.exit(1)


def _other_traffic(capture: Capture) -> str:
    busiest = capture.destinations()[:_DESTINATIONS_SHOWN]
    listed = ", ".join(f"{ip}:{port} ({count})" for ip, port, count in busiest)
    return f" Its datagrams go to {listed}." if listed else ""


def _messages(capture: Capture) -> Iterator[tuple[str, bytes | None, str | None]]:
    splitter = _core.Splitter(mixed=True)
    while capture.fill():
        if note := capture.take_note():
            command = note.content
            if isinstance(command, Command) and command.operation is Operation.REPLAYED:
                yield note.place, command.message, None
            continue
        for (file, packet), message, fault in splitter.split(capture.core):
            yield capture.place(file, packet), message, fault
