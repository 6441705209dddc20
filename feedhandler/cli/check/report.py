"""A survey and its findings, for a terminal and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from feedhandler.cli.check.findings import Finding
from feedhandler.cli.check.survey import HostResult, StreamResult, Survey
from feedhandler.cli.json_state import Json
from feedhandler.cli.terminal import new_table, plain
from feedhandler.config import Encoding

_GOOD = "green"
_BAD = "bold red"


def report_json(survey: Survey, findings: Sequence[Finding]) -> Json:
    return {
        "ok": not any(finding.problem for finding in findings),
        "seconds": round(survey.seconds, 3),
        "streams": [
            {
                "channel": each.channel,
                "stream": each.connection.stream.name.lower(),
                "feed": each.connection.feed.value,
                "group": each.connection.ip,
                "port": each.connection.port,
                "interface": each.interface,
                "joined": each.refusal is None,
                "datagrams": each.datagrams,
                "sender": each.sender,
                "kernel_drops": each.kernel_drops,
                **asdict(each.decoding),
            }
            for each in survey.streams
        ],
        "replayers": [
            {
                "kind": each.replayer.kind.value,
                "feed": each.replayer.feed.value,
                "host": each.replayer.host,
                "port": each.replayer.port,
                "logged_on": each.error is None,
                "error": each.error,
            }
            for each in survey.replayers
        ],
        "host": asdict(survey.host),
        "findings": [asdict(finding) for finding in findings],
    }


def report_tables(survey: Survey) -> Group:
    parts: list[RenderableType] = [_streams(survey), ""]
    if survey.replayers:
        parts += [_replayers(survey), ""]
    return Group(*parts, *_host(survey.host), "")


def finding_lines(findings: Sequence[Finding]) -> list[Text]:
    return [
        Text.assemble(("PROBLEM ", _BAD) if each.problem else ("note ", "bold"), plain(each.text))
        for each in findings
    ]


def report_lines(findings: Sequence[Finding], with_templates: bool = True) -> list[Text]:
    lines = finding_lines(findings)
    if problems := sum(finding.problem for finding in findings):
        return [*lines, Text(f"{problems} problem{'s' if problems > 1 else ''} found.", _BAD)]
    decodes = "the templates decode what came" if with_templates else "what came decodes"
    return [*lines, Text(f"Everything answers, and {decodes}.", _GOOD)]


def _streams(survey: Survey) -> Table:
    table = new_table(["Channel", "Stream", "Group", "On", "Result"], ["Datagrams", "Decoded"])
    for each in survey.streams:
        connection = each.connection
        table.add_row(
            plain(each.channel),
            f"{connection.stream.name.lower()} {connection.feed.value}",
            plain(f"{connection.ip}:{connection.port}"),
            plain(each.interface or "-"),
            _verdict(each),
            f"{each.datagrams:,}",
            f"{each.decoding.decoded:,}",
        )
    return table


def _verdict(stream: StreamResult) -> Text:
    if stream.refusal:
        return Text("NOT JOINED", _BAD)
    if not stream.datagrams:
        return Text("SILENT", _BAD)
    decoding = stream.decoding
    failed = decoding.malformed if stream.encoding is Encoding.SBE else decoding.failed
    return Text("UNDECODED", _BAD) if failed else Text("ok", _GOOD)


def _replayers(survey: Survey) -> Table:
    table = new_table(["Replayer", "Address", "Result"], [])
    for each in survey.replayers:
        table.add_row(
            f"{each.replayer.kind.value} {each.replayer.feed.value}",
            plain(f"{each.replayer.host}:{each.replayer.port}"),
            Text("logged on", _GOOD) if each.error is None else Text("NO LOGON", _BAD),
        )
    return table


def _host(host: HostResult) -> list[Text]:
    lines = [
        f"Interface {each.name}: {'up' if each.up else 'down'}"
        f"{'' if each.carrier else ', no carrier'}, rp_filter {_number(each.rp_filter)}"
        for each in host.interfaces
    ]
    lines += [
        f"Receive buffer: {host.receive_buffer:,} bytes (rmem_max {_number(host.rmem_max)})",
        f"Groups a socket may join: {_number(host.igmp_max_memberships)} (1 is needed)",
    ]
    return [plain(line) for line in lines]


def _number(value: int | None) -> str:
    return "unknown" if value is None else f"{value:,}"
