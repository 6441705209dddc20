"""From what a survey saw to what is wrong, and what to do about it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import partial

from feedhandler.cli.check.survey import StreamResult, Survey
from feedhandler.config import Encoding, Stream
from feedhandler.fast.messages import unknown_template
from feedhandler.fast.model import Templates
from feedhandler.sbe.messages import unknown_template as unknown_binary_template
from feedhandler.sources.linux import Interface
from feedhandler.sources.multicast import RECEIVE_BUFFER

HEARTBEAT_SECONDS = 10  # §4.2.7
_MOST_NAMED = 6


class Topic(StrEnum):
    JOIN = auto()
    SILENCE = auto()
    INTERFACE = auto()
    ROUTE = auto()
    RP_FILTER = auto()
    IGMP = auto()
    NETWORK = auto()
    DURATION = auto()
    TEMPLATES = auto()
    REPLAYER = auto()
    BUFFER = auto()
    CAPTURE = auto()


@dataclass(frozen=True)
class Finding:
    """A ``problem`` fails the check. The others are advice."""

    topic: Topic
    problem: bool
    text: str


def diagnose(survey: Survey, templates: Templates | None) -> list[Finding]:
    return [
        *_refusals(survey),
        *_silence(survey),
        *_decoding(survey, templates),
        *_replayers(survey),
        *_buffer(survey),
    ]


def _refusals(survey: Survey) -> Iterator[Finding]:
    refused = [stream for stream in survey.streams if stream.refusal]
    if not refused:
        return
    yield Finding(Topic.JOIN, True, f"Not joined: {_names(refused)}. {refused[0].refusal}")
    # The limit is for each socket, and each of ours joins one group.
    if survey.host.igmp_max_memberships == 0:
        text = "No socket may join a group. Run: sysctl -w net.ipv4.igmp_max_memberships=20"
        yield Finding(Topic.IGMP, True, text)


def _silence(survey: Survey) -> Iterator[Finding]:
    silent = [each for each in survey.streams if not each.datagrams and not each.refusal]
    if not silent:
        return
    yield Finding(Topic.SILENCE, True, f"Nothing came in {survey.seconds:.1f} s: {_names(silent)}.")
    causes = [
        finding
        for interface in survey.host.interfaces
        if any(each.interface == interface.name for each in silent)
        for finding in _interface(interface, survey)
    ]
    yield from causes
    if any(cause.problem for cause in causes):
        return
    if survey.seconds <= HEARTBEAT_SECONDS:
        text = f"A quiet stream sends only a heartbeat every {HEARTBEAT_SECONDS} s."
        yield Finding(Topic.DURATION, False, f"{text} Give a longer --duration.")
    yield _network(silent, survey)


def _interface(interface: Interface, survey: Survey) -> Iterator[Finding]:
    name = interface.name
    streams = [each for each in survey.streams if each.interface == name]
    if not interface.up:
        yield Finding(Topic.INTERFACE, True, f"{name} is down. Run: ip link set {name} up")
        return
    if not interface.carrier:
        text = f"{name} has no carrier. Look at its cable and the switch's port."
        yield Finding(Topic.INTERFACE, True, text)
        return
    if name == "lo":
        text = "The groups are joined on lo, which hears only this host: start `feedhandler "
        text += "simulate`, or name the interface that faces B3 with --interface."
        if not any(each.datagrams for each in streams):
            yield Finding(Topic.INTERFACE, False, text)
        return
    if any(each.routed and not each.datagrams for each in streams):
        text = f"No interface is named, so the routing table chose {name}. If B3's line is on "
        yield Finding(Topic.ROUTE, False, text + "another, name it with --interface.")
    if interface.rp_filter:
        drops = survey.host.rp_filter_drops
        seen = (
            f"the kernel dropped {drops:,} packets for it during the check"
            if drops
            else "though it dropped nothing during the check"
        )
        text = (
            f"rp_filter is {interface.rp_filter} on {name}, {'and ' if drops else ''}{seen}. "
            f"It drops multicast from a sender with no route back. Add a route to the senders "
            f"through {name}, or run: sysctl -w net.ipv4.conf.all.rp_filter=0 "
            f"net.ipv4.conf.{name.replace('.', '/')}.rp_filter=0"
        )
        yield Finding(Topic.RP_FILTER, bool(drops), text)


def _network(silent: Sequence[StreamResult], survey: Survey) -> Finding:
    first = silent[0]
    if all(each.connection.stream is not Stream.INCREMENTAL for each in silent):
        hint = "Snapshot and definition streams may be idle outside trading hours."
    elif any(each.datagrams for each in survey.streams if each.interface == first.interface):
        hint = f"Other groups do arrive on {first.interface}, so check these addresses and ports."
    else:
        hint = "Check the addresses and ports."
    text = (
        f"{hint} Then, while a check runs: tcpdump -ni {first.interface} host "
        f"{first.connection.ip}. If that shows packets, look at this host's firewall; if not, "
        "at the sender and at IGMP on the switch."
    )
    return Finding(Topic.NETWORK, False, text)


def _decoding(survey: Survey, templates: Templates | None) -> Iterator[Finding]:
    for encoding, name in ((Encoding.FAST, "FIX/FAST"), (Encoding.SBE, "Binary UMDF")):
        if wrong := [each for each in survey.streams if each.other_encoding is encoding]:
            text = f'{_names(wrong)}: this is {name}. Give the channel encoding="{encoding.value}".'
            yield Finding(Topic.TEMPLATES, True, text)
        streams = [x for x in survey.streams if x.encoding is encoding and not x.other_encoding]
        yield from _undecoded(streams, templates if encoding is Encoding.FAST else None)


def _undecoded(streams: Sequence[StreamResult], templates: Templates | None) -> Iterator[Finding]:
    """With no templates the streams are binary, where an unknown template costs nothing."""
    is_fast = templates is not None
    explain = partial(unknown_template, templates) if templates else unknown_binary_template
    unknown = sorted({key for each in streams for key in each.decoding.unknown_templates})
    for template_id in unknown[:_MOST_NAMED]:
        where = _names(x for x in streams if template_id in x.decoding.unknown_templates)
        yield Finding(Topic.TEMPLATES, is_fast, f"{where}: {explain(template_id)}")
    if rest := unknown[_MOST_NAMED:]:
        text = f"More unknown template ids: {_some([str(each) for each in rest])}."
        yield Finding(Topic.TEMPLATES, is_fast, text)
    if bad := [each for each in streams if each.decoding.malformed]:
        fault = next(iter(bad[0].decoding.malformed))
        expected = (
            f"UMDF FIX/FAST, not Binary UMDF, and that {templates.source} is current"
            if templates
            else "Binary UMDF"
        )
        text = f"some of what came is malformed ({fault}). Check that the group carries {expected}."
        yield Finding(Topic.TEMPLATES, True, f"{_names(bad)}: {text}")


def _replayers(survey: Survey) -> Iterator[Finding]:
    for result in survey.replayers:
        if result.error is not None:
            each = result.replayer
            text = (
                f"No logon to {each.kind.value} replayer {each.feed.value} "
                f"({each.host}:{each.port}): {result.error}."
            )
            yield Finding(Topic.REPLAYER, True, text)
    if any(result.error is not None for result in survey.replayers):
        text = "For a replayer, check its address, the route and firewall, and the CompIDs."
        yield Finding(Topic.REPLAYER, False, text)


def _buffer(survey: Survey) -> Iterator[Finding]:
    granted = survey.host.receive_buffer
    if granted < RECEIVE_BUFFER:
        text = (
            f"Receive buffers are capped at {granted:,} bytes, so a burst may be dropped. "
            f"Run: sysctl -w net.core.rmem_max={RECEIVE_BUFFER}"
        )
        yield Finding(Topic.BUFFER, False, text)
    if drops := sum(each.kernel_drops for each in survey.streams):
        text = (
            f"The kernel dropped {drops:,} datagrams at the sockets. The check reads more slowly "
            "than `run` does, so watch that command's count of kernel drops."
        )
        yield Finding(Topic.BUFFER, False, text)


def _names(streams: Iterable[StreamResult]) -> str:
    return _some(
        [
            f"{each.channel} {each.connection.stream.name.lower()} {each.connection.feed.value}"
            for each in streams
        ]
    )


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
