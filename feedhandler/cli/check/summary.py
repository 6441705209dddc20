"""A capture's contents, for a terminal and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict

from rich.console import RenderableType
from rich.table import Table

from books.units import SECOND, to_datetime
from feedhandler.cli.check.contents import Contents, encoding_of
from feedhandler.cli.check.report import finding_lines
from feedhandler.cli.json_state import Json
from feedhandler.cli.terminal import new_table, plain
from feedhandler.config import Encoding
from feedhandler.engine.health import ChannelHealth
from feedhandler.sources.capture import Seen
from feedhandler.support.times import SAO_PAULO

_CHANNEL_COLUMNS = {
    "last_seq": "Last seq",
    "messages": "Messages",
    "gaps": "Gaps",
    "lost": "Lost",
    "sequence_resets": "Resets",
    "malformed": "Malformed",
    "unknown_templates": "Unknown",
    "stale_books": "Stale books",
}


def summary_json(contents: Contents, channels: Sequence[ChannelHealth]) -> Json:
    return {
        "ok": not any(finding.problem for finding in contents.findings),
        "destinations": [_destination(contents, each) for each in contents.seen],
        "channels": [
            {"id": each.id, **{name: getattr(each, name) for name in _CHANNEL_COLUMNS}}
            for each in channels
        ],
        "findings": [asdict(finding) for finding in contents.findings],
    }


def summary_parts(contents: Contents, channels: Sequence[ChannelHealth]) -> list[RenderableType]:
    parts: list[RenderableType] = [plain(_heading(contents)), ""]
    if contents.seen:
        parts += [_destinations(contents), ""]
    if contents.b3:
        parts += ["Numbers, Missing and Templates are of each group's first datagrams only.", ""]
    if channels:
        parts += ["Over the whole capture, with feeds A and B merged:", _channels(channels), ""]
    counted = {each.id for each in channels}
    if any(c.encoding is Encoding.FAST and c.id not in counted for c in contents.config.channels):
        parts += ["For gaps over the whole capture, check a file with --templates.", ""]
    return [*parts, *finding_lines(contents.findings)]


def _heading(contents: Contents) -> str:
    count = sum(each.datagrams + each.cut for each in contents.seen)
    heading = f"{contents.name}: {count:,} UDP datagrams"
    timed = [each for each in contents.seen if each.first_time]
    if not timed:
        return heading
    first, last = min(each.first_time for each in timed), max(each.last_time for each in timed)
    start, end = (f"{to_datetime(time).astimezone(SAO_PAULO):%F %T}" for time in (first, last))
    return f"{heading}, {start} to {end} São Paulo time ({(last - first) / SECOND:,.1f} s)"


def _destination(contents: Contents, seen: Seen) -> Json:
    sniffed = contents.b3.get((seen.ip, seen.port))
    owners = (
        (channel.id, each.feed.value)
        for channel in contents.config.channels
        for each in channel.connections
        if (each.ip, each.port) == (seen.ip, seen.port)
    )
    channel, feed = next(owners, (None, None))
    sample = None
    if sniffed:
        numbers = sniffed.numbers or {0}  # the number of binary heartbeats
        sample = {
            "first_seq": min(numbers),
            "last_seq": max(numbers),
            "missing": max(numbers) - min(numbers) + 1 - len(numbers),
            "template_ids": sniffed.template_ids,
        }
    return {
        "group": seen.ip,
        "port": seen.port,
        "datagrams": seen.datagrams,
        "bytes": seen.bytes,
        "cut": seen.cut,
        "first_time": seen.first_time,
        "last_time": seen.last_time,
        "channel": channel,
        "stream": sniffed.stream.name.lower() if sniffed else None,
        "feed": feed,
        "encoding": encoding_of(sniffed).value if sniffed else None,
        "sample": sample,
    }


def _destinations(contents: Contents) -> Table:
    table = new_table(
        ["Group", "Channel", "Stream", "Encoding"],
        ["Datagrams", "Bytes", "Cut", "Numbers", "Missing", "Templates"],
    )
    for seen in contents.seen:
        row = _destination(contents, seen)
        unknown = "not B3" if seen.datagrams else "unreadable"
        cells = [f"{seen.ip}:{seen.port}", row["channel"] or "-"]
        cells.append(f"{row['stream']} {row['feed'] or ''}" if row["stream"] else unknown)
        cells.append(row["encoding"] or "-")
        cells += [f"{count:,}" for count in (seen.datagrams, seen.bytes, seen.cut)]
        if sample := row["sample"]:
            cells += [f"{sample['first_seq']}-{sample['last_seq']}", f"{sample['missing']:,}"]
            cells.append(" ".join(map(str, sample["template_ids"])))
        table.add_row(*map(plain, cells))
    return table


def _channels(channels: Sequence[ChannelHealth]) -> Table:
    table = new_table(["Channel"], _CHANNEL_COLUMNS.values())
    for each in channels:
        table.add_row(plain(each.id), *(f"{getattr(each, name):,}" for name in _CHANNEL_COLUMNS))
    return table
