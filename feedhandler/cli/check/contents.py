"""What a capture holds: its groups and ports, and the channels that they make."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from feedhandler.cli.check.draft import Address, draft_channels
from feedhandler.cli.check.findings import Finding, Topic
from feedhandler.cli.check.sniffing import Sniffed, sniff
from feedhandler.config import Config, format_config
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.messages import MessageDecoder, unknown_template
from feedhandler.fast.model import Templates
from feedhandler.sources.capture import Capture, Seen, survey_capture
from feedhandler.sources.files import STANDARD_INPUT
from feedhandler.support.errors import ConfigError, DataError


@dataclass(frozen=True)
class Contents:
    """``b3`` has the destinations that look like B3's, and ``config`` the channels they make."""

    path: Path
    seen: tuple[Seen, ...]
    b3: dict[Address, Sniffed]
    config: Config
    findings: tuple[Finding, ...]


def read_contents(path: Path, templates: Templates | None) -> Contents:
    with Capture([path]) as capture:
        seen = sorted(survey_capture(capture), key=lambda each: (IPv4Address(each.ip), each.port))
    decoder = MessageDecoder(templates) if templates else None
    b3 = {
        (each.ip, each.port): sniffed
        for each in seen
        if IPv4Address(each.ip).is_multicast and (sniffed := sniff(each.samples, decoder))
    }
    channels, notes = draft_channels(b3)
    config = Config(str(path), channels, Path(templates.source).absolute() if templates else None)
    findings = [*_problems(seen, b3, config, templates)]
    notes = [*notes, *capture.notices]
    if templates and channels and not _can_be_read_again(path):
        notes.append(
            "The channels' counters are left out: they take a second reading, and a pipe gives "
            "only one. Save the capture to see them."
        )
    findings += [Finding(Topic.CAPTURE, False, note) for note in notes]
    return Contents(path, tuple(seen), b3, config, tuple(findings))


def _problems(
    seen: Sequence[Seen], b3: dict[Address, Sniffed], config: Config, templates: Templates | None
) -> Iterator[Finding]:
    if cut := sum(each.cut for each in seen):
        text = f"{cut:,} packets are cut by the snap length. Capture again with tcpdump -s 0."
        yield Finding(Topic.CAPTURE, True, text)
    if not config.channels:
        text = "No multicast group looks like an incremental stream of B3's FIX/FAST feed."
        yield Finding(Topic.CAPTURE, True, text)
    if templates:
        used = {number for sniffed in b3.values() for number in sniffed.template_ids}
        if unknown := used - templates.by_id.keys():
            yield Finding(Topic.TEMPLATES, True, unknown_template(templates, max(unknown)))


def draft_text(contents: Contents) -> str:
    if not contents.config.channels:
        problems = " ".join(finding.text for finding in contents.findings)
        raise DataError(f"{contents.path}: {problems} Leave out --draft to see what is there.")
    comments = [
        f"Drafted from {contents.path.name}. Check the channel ids against B3's list.",
        *(finding.text for finding in contents.findings),
    ]
    return format_config(contents.config, comments)


def read_through(contents: Contents, templates: Templates | None) -> list[ChannelHealth]:
    """Each channel's counters over the whole capture, if it can be decoded and read again."""
    if not (templates and contents.config.channels):
        return []
    if not _can_be_read_again(contents.path):
        return []
    engine = Engine(contents.config, templates)
    # Templates that don't fit are among the findings already.
    with Capture([contents.path]) as capture, _quiet(), suppress(ConfigError):
        replay_to_books(engine, capture)
    return [channel.health() for channel in engine.channels.values()]


def _can_be_read_again(path: Path) -> bool:
    return path != STANDARD_INPUT and (path.is_file() or path.is_dir())


@contextmanager
def _quiet() -> Iterator[None]:
    """The first reading has told of the file's faults, and the counters tell of the gaps."""
    logger = logging.getLogger("feedhandler")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
