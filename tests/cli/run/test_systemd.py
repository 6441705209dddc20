"""What systemd is told, and when."""

import os

import pytest

from feedhandler.cli.run import systemd


def told(monkeypatch, well=True, **environment):
    """What is sent in 4 seconds of a made-up clock, by a process that sleeps as it is asked."""
    for name in ("WATCHDOG_USEC", "WATCHDOG_PID"):
        monkeypatch.delenv(name, raising=False)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    sent = []
    monkeypatch.setattr(systemd, "notify", lambda *assignments: sent.extend(assignments))
    reporter, now = systemd.Reporter(), 0.0
    while now < 4:
        now += min(0.125, reporter.report(now, "fine", well=well))
    return sent.count("WATCHDOG=1"), sent.count("STATUS=fine")


@pytest.mark.parametrize(
    ("microseconds", "reports"),
    [("62500", 128), ("500000", 16), ("4000000", 2), ("0", 4), ("soon", 4), ("-5", 4)],
)
def test_the_watchdog_is_fed_every_half_of_its_time(monkeypatch, microseconds, reports):
    ours = {"WATCHDOG_USEC": microseconds, "WATCHDOG_PID": str(os.getpid())}
    assert told(monkeypatch, **ours) == (reports, 4)


def test_another_process_s_watchdog_sets_no_pace(monkeypatch):
    assert told(monkeypatch, WATCHDOG_USEC="500000", WATCHDOG_PID="0") == (4, 4)


def test_a_stalled_feed_lets_the_watchdog_starve(monkeypatch):
    assert told(monkeypatch, well=False, WATCHDOG_USEC="500000") == (0, 4)
