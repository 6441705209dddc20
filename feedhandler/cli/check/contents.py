"""What a capture holds: its groups and ports, and the channels that they make."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from ipaddress import IPv4Address
from pathlib import Path

from feedhandler.cli.check.findings import Finding, Topic
from feedhandler.config import Channel, Config, Encoding, format_config
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.messages import unknown_template
from feedhandler.fast.model import Templates
from feedhandler.research.drafting.binary import BinarySniffed
from feedhandler.research.drafting.fast import Address
from feedhandler.research.drafting.sniffing import Sniffed
from feedhandler.research.drafting.streams import Streams, b3_streams, draft, quietly
from feedhandler.sbe.messages import unknown_template as unknown_binary_template
from feedhandler.sbe.umdf import UMDF
from feedhandler.sources.capture import Capture, Seen, survey_capture
from feedhandler.sources.files import STANDARD_INPUT
from feedhandler.support.errors import ConfigError, DataError


@dataclass(frozen=True)
class Contents:
    """``b3`` has the destinations that look like B3's, and ``config`` the channels they make."""

    paths: tuple[Path, ...]
    seen: tuple[Seen, ...]
    b3: Streams
    config: Config
    findings: tuple[Finding, ...]

    @property
    def name(self) -> str:
        return self.config.source


def encoding_of(sniffed: Sniffed | BinarySniffed) -> Encoding:
    return Encoding.SBE if isinstance(sniffed, BinarySniffed) else Encoding.FAST


def read_contents(paths: Sequence[Path], templates: Templates | None) -> Contents:
    with Capture(paths) as capture:
        seen = sorted(survey_capture(capture), key=lambda each: (IPv4Address(each.ip), each.port))
    b3 = b3_streams(seen, templates)
    fast = {address: each for address, each in b3.items() if isinstance(each, Sniffed)}
    binary = {address: each for address, each in b3.items() if isinstance(each, BinarySniffed)}
    channels, notes = draft(b3)
    template_file = Path(templates.source).absolute() if templates and fast else None
    config = Config(", ".join(map(str, paths)), channels, template_file)
    findings = [*_problems(seen, fast, config, templates), *_skipped_templates(binary)]
    notes = [*notes, *capture.notices]
    if _readable(config, templates) and not _can_be_read_again(paths):
        notes.append(
            "The channels' counters are left out: they take a second reading, and a pipe gives "
            "only one. Save the capture to see them."
        )
    findings += [Finding(Topic.CAPTURE, False, note) for note in notes]
    return Contents(tuple(paths), tuple(seen), b3, config, tuple(findings))


def _skipped_templates(binary: dict[Address, BinarySniffed]) -> Iterator[Finding]:
    used = {number for sniffed in binary.values() for number in sniffed.template_ids}
    if unknown := used.difference(UMDF.template_ids):
        yield Finding(Topic.TEMPLATES, False, unknown_binary_template(max(unknown)))


def _problems(
    seen: Sequence[Seen], b3: dict[Address, Sniffed], config: Config, templates: Templates | None
) -> Iterator[Finding]:
    if cut := sum(each.cut for each in seen):
        text = f"{cut:,} packets are cut by the snap length. Capture again with tcpdump -s 0."
        yield Finding(Topic.CAPTURE, True, text)
    if not config.channels:
        text = "No multicast group looks like an incremental stream of B3's feed."
        yield Finding(Topic.CAPTURE, True, text)
    if templates:
        used = {number for sniffed in b3.values() for number in sniffed.template_ids}
        if unknown := used - templates.by_id.keys():
            yield Finding(Topic.TEMPLATES, True, unknown_template(templates, max(unknown)))


def draft_text(contents: Contents) -> str:
    if not contents.config.channels:
        problems = " ".join(finding.text for finding in contents.findings)
        raise DataError(f"{contents.name}: {problems} Leave out --draft to see what is there.")
    names = ", ".join(path.name for path in contents.paths)
    comments = [
        f"Drafted from {names}. Check the channel ids against B3's list.",
        *(finding.text for finding in contents.findings),
    ]
    return format_config(contents.config, comments)


def read_through(contents: Contents, templates: Templates | None) -> list[ChannelHealth]:
    """Each channel's counters over the whole capture, if it can be decoded and read again."""
    channels = _readable(contents.config, templates)
    if not (channels and _can_be_read_again(contents.paths)):
        return []
    engine = Engine(replace(contents.config, channels=channels), templates)
    # Templates that don't fit are among the findings already.
    with Capture(contents.paths) as capture, quietly(), suppress(ConfigError):
        replay_to_books(engine, capture)
    return [channel.health() for channel in engine.channels.values()]


def _readable(config: Config, templates: Templates | None) -> tuple[Channel, ...]:
    return tuple(each for each in config.channels if templates or each.encoding is Encoding.SBE)


def _can_be_read_again(paths: Sequence[Path]) -> bool:
    return all(path != STANDARD_INPUT and (path.is_file() or path.is_dir()) for path in paths)
