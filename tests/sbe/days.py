"""The datagrams of a capture, for tests that rearrange or send them."""

from ipaddress import IPv4Address

from feedhandler.sources.capture import Capture


def datagrams_of(path):
    """Rows of (time, group, port, payload)."""
    rows = []
    with Capture([path]) as capture:
        while capture.fill():
            for _, _, time, group, port, payload in capture.core.take_datagrams():
                rows.append((time, str(IPv4Address(group)), port, payload))
    return rows
