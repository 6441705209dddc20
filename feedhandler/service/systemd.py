"""Tells systemd how the process is doing. Outside a Type=notify unit it does nothing."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    """Sends lines such as ``READY=1``, as sd_notify(3) does."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as unix:
        unix.setblocking(False)
        target = f"\0{address[1:]}" if address.startswith("@") else address
        unix.sendto("\n".join(assignments).encode(), target)
