"""Words for the packets that the core passed over."""

from collections.abc import Callable, Iterator

from feedhandler import _core


def skipped_packets(core: _core.Capture, place: Callable[[int, int], str]) -> Iterator[str]:
    count, file, packet = core.damaged()
    if count:
        yield (
            f"{place(file, packet)}: the UDP checksum is wrong{_more(count)}. A damaged datagram "
            "counts as lost, and the other feed's copy serves if there is one."
        )
    count, file, packet = core.cut_files()
    if count:
        yield (
            f"{place(file, packet + 1)}: cut short where another file is joined on{_more(count)}. "
            "It counts as lost, and what follows was read."
        )
    for field, number, in_hex, (count, file, packet) in core.unknown_headers():
        header = f"{field} {number:#06x}" if in_hex else f"{field} {number}"
        yield (
            f"{place(file, packet)}: skipped, as {header if field else 'yet another header'} "
            f"can't be read{_more(count)}. If the feed is inside, capture it where it is "
            "unwrapped, or strip the header, as with editcap -C."
        )


def _more(count: int) -> str:
    return f" ({count:,} packets in all)" if count > 1 else ""
