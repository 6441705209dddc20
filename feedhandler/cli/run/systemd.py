"""Tells systemd how the process is doing. Outside a Type=notify unit it does nothing."""

import contextlib
import os
import re
import socket

_STATUS_SECONDS = 1.0


def notify(*assignments: str) -> None:
    """Sends lines such as ``READY=1``, as sd_notify(3) does."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as unix:
        unix.setblocking(False)
        target = f"\0{address[1:]}" if address.startswith("@") else address
        unix.sendto("\n".join(assignments).encode(), target)


class Reporter:
    """Gives the status once a second, and feeds the watchdog as sd_watchdog_enabled(3) asks."""

    def __init__(self) -> None:
        self._interval = _watchdog_interval()
        self._watchdog_due = self._status_due = float("-inf")

    def report(self, now: float, status: str, *, well: bool) -> float:
        """Sends what is due, and returns the seconds to wait. Only a ``well`` process is fed."""
        assignments = []
        if well and now >= self._watchdog_due:
            assignments.append("WATCHDOG=1")
            self._watchdog_due = now + self._interval
        if now >= self._status_due:
            assignments.append(f"STATUS={status}")
            self._status_due = now + _STATUS_SECONDS
        if assignments:
            notify(*assignments)
        return self._watchdog_due - now if well else self._interval


def _watchdog_interval() -> float:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
    if ours and re.fullmatch(r"[0-9]{1,20}", microseconds) and int(microseconds):
        return int(microseconds) / 2e6
    return _STATUS_SECONDS
