"""A made-up day, for those who have no B3 data at hand."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path

from feedhandler.config import Config, format_config
from feedhandler.fast.templates import load_templates
from feedhandler.research.day import Day, open
from feedhandler.research.origin import Origin
from feedhandler.research.store import Store
from feedhandler.sources.capture import PathLike
from feedhandler.sources.pcap import PcapWriter
from feedhandler.support.errors import DataError, UsageError

_CAPTURE, _CHANNELS, _TEMPLATES = "sample.pcap", "sample-channels.xml", "sample-templates.xml"
_LONGEST = 480  # minutes
_OUTAGE_AT, _OUTAGE_SECONDS = 0.7, 3


def sample_day(
    folder: PathLike | None = None, *, minutes: float = 30, seed: int = 0, outage: bool = True
) -> Day:
    """Simulates PETR4, WINZ26 and VALE3 on an order channel, and opens the capture.

    With ``outage``, both feeds are lost once for a few seconds, so the books are stale for a while.
    A ``folder`` keeps sample.pcap, sample-channels.xml and sample-templates.xml, replacing any.
    """
    if not 1 <= minutes <= _LONGEST:
        raise UsageError(f"minutes is {minutes}. Give 1 to {_LONGEST}.")
    if folder is not None:
        return _make(Path(folder), minutes, seed, outage)
    scratch = tempfile.TemporaryDirectory(prefix="feedhandler-sample-")
    day = _make(Path(scratch.name), minutes, seed, outage)
    weakref.finalize(day, scratch.cleanup)
    day._origin = _Scratch(**vars(day._origin), minutes=minutes, seed=seed, outage=outage)
    return day


@dataclass(frozen=True)
class _Scratch(Origin):
    """Files that go with the day that made them, which a pickled copy can outlive."""

    minutes: float
    seed: int
    outage: bool

    def reopen(self) -> Store:
        try:
            return super().reopen()
        except DataError:
            return sample_day(minutes=self.minutes, seed=self.seed, outage=self.outage)._store


def _make(folder: Path, minutes: float, seed: int, outage: bool) -> Day:
    # The simulator is large, and most programs never need it.
    from feedhandler.simulator import TEMPLATES, Options, default_config
    from feedhandler.simulator.feed.trending import TrendingChannel

    channel = default_config().channels[0]
    options = Options(
        instruments=3,
        depth=120,
        levels=30,
        rate=10,
        event_rate=0.001,
        loop_interval=30,
        loop_rate=1000,
        keep_trades=False,
    )
    exchange = TrendingChannel(channel, load_templates(TEMPLATES), seed, options)
    start, seconds = exchange.now, round(minutes * 60)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(TEMPLATES, folder / _TEMPLATES)
        config = Config(_CHANNELS, (channel,), Path(_TEMPLATES))
        (folder / _CHANNELS).write_text(format_config(config))
        with PcapWriter(folder / _CAPTURE) as capture:
            for second in range(1, seconds + 1):
                if outage and second == round(seconds * _OUTAGE_AT):
                    exchange.silence(_OUTAGE_SECONDS, trading=True)
                for time, connection, payload in exchange.advance_to(start + second * 10**9):
                    capture.write(time, connection.ip, connection.port, payload)
    except OSError as error:
        raise UsageError(f"{folder}: {error.strerror}. Choose a folder to write in.") from None
    return open(folder / _CAPTURE, folder / _CHANNELS)
