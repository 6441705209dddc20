import gzip
import random
import sys

import pytest

import feedhandler as fh
from feedhandler.research import progress
from feedhandler.sources.capture import Capture
from feedhandler.sources.pcap import PcapWriter


def read(folder):
    return fh.open(folder / "sample.pcap", folder / "sample-channels.xml")


@pytest.mark.parametrize(
    ("terminal", "delay", "shown"), [(True, 0, True), (False, 0, False), (True, 600, False)]
)
def test_only_a_long_read_in_a_terminal_shows(folder, capsys, monkeypatch, terminal, delay, shown):
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    read(folder)
    assert ("s left" in capsys.readouterr().err) == shown


def test_an_interrupt_erases_the_bar(folder, capsys, monkeypatch):
    def interrupted():
        with Capture([folder / "sample.pcap"]) as capture, progress.reading(capture, True) as show:
            show()
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "DELAY", 0)
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    _, bar, blank, rest = capsys.readouterr().err.split("\r")
    assert (blank, rest) == (" " * len(bar), "")


def test_the_share_read_goes_by_the_size_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("feedhandler.sources.chain._READ_SIZE", 1 << 18)  # several reads a file
    plain, packed, noise = tmp_path / "a.pcap", tmp_path / "b.pcap.gz", random.Random(0)
    with PcapWriter(plain) as writer:
        for time in range(1000):
            writer.write(time, "239.255.0.1", 1, noise.randbytes(500) + bytes(500))
    packed.write_bytes(gzip.compress(plain.read_bytes(), 1))
    with Capture([plain, packed]) as capture:
        assert capture.share_read() == 0
        capture.fill()
        assert 0 < capture.share_read() < 0.5
