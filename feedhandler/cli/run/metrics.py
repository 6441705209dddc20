"""A live feed's figures, as Prometheus metrics."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.log_relay import dropped_lines
from feedhandler.engine.recording import Recorder
from feedhandler.engine.runner import Live
from recovery.model import ChannelState

# By their names in ChannelHealth and FeedHealth.
_COUNTERS = {
    "messages": "Incremental messages applied",
    "entries": "Entries applied",
    "gaps": "Gaps that outlasted the wait for reordering",
    "gaps_filled": "Gaps that the other feed or the replayer filled",
    "replay_requests": "Requests to the replayer",
    "replayed": "Messages applied from the replayer",
    "lost": "Messages given up",
    "sequence_resets": "Sequence Resets",
    "channel_resets": "Channel Resets",
    "malformed": "Datagrams and messages that could not be read",
    "unknown_templates": "Messages whose template is not in the file",
    "unknown_messages": "Messages of an unknown type",
    "unknown_entries": "Entries of an unknown type",
    "misfits": "Updates and snapshots that did not fit their book",
    "restored": "Books made valid by a snapshot",
    "proved": "Books made valid by RptSeq",
    "checked": "Books that the audit compared with a snapshot",
    "wrong": "Books that differed from their snapshot",
    "kernel_drops": "Datagrams that full sockets dropped",
}
_GAUGES = {
    "last_seq": "The last message applied",
    "stale_books": "Books that are stale",
    "held_messages": "Messages waiting behind a gap",
    "queued_entries": "Entries waiting for snapshots",
    "queued_bytes": "Bytes waiting in sockets",
}
_FEED_COUNTERS = {
    "datagrams": "Datagrams that the feed brought",
    "messages": "Distinct messages that the feed brought",
    "first": "Messages that the feed was the first to bring",
    "repeats": "Messages that the feed brought again",
}


class FeedCollector(Collector):
    def __init__(self, live: Live, recorder: Recorder | None = None) -> None:
        self._live = live
        self._recorder = recorder

    def collect(self) -> Iterator[Metric]:
        channels = self._live.health()
        yield from _of_channels(channels)
        yield from _of_feeds(channels)
        yield self._latency()
        yield CounterMetricFamily(
            "feedhandler_log_drops", "Lines dropped while the log was not read", dropped_lines()
        )
        if replayer := self._live.engine.replayer:
            yield GaugeMetricFamily("feedhandler_replayer_up", "1 if logged on", replayer.ready)
        if recorder := self._recorder:
            yield CounterMetricFamily(
                "feedhandler_recorded_bytes", "Bytes recorded", recorder.written_bytes
            )
            yield CounterMetricFamily(
                "feedhandler_recording_drops", "Packets that went unrecorded", recorder.dropped
            )

    def _latency(self) -> Metric:
        counts, nanoseconds = self._live.latency()
        bounds = [*(repr(2**n / 1e6) for n in range(len(counts) - 1)), "+Inf"]
        return HistogramMetricFamily(
            "feedhandler_latency_seconds",
            "From the kernel's receipt of a datagram until its events are published",
            buckets=list(zip(bounds, accumulate(counts), strict=True)),
            sum_value=nanoseconds / 1e9,
        )


def _of_channels(channels: list[ChannelHealth]) -> Iterator[Metric]:
    for kind, meanings in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
        for name, meaning in meanings.items():
            family = kind(f"feedhandler_{name}", meaning, labels=["channel"])
            for channel in channels:
                family.add_metric([channel.id], getattr(channel, name))
            yield family
    states = GaugeMetricFamily(
        "feedhandler_channel_state", "1 for the state it is in", labels=["channel", "state"]
    )
    for channel in channels:
        for state in ChannelState:
            states.add_metric([channel.id, state.name.lower()], state is channel.state)
    yield states


def _of_feeds(channels: list[ChannelHealth]) -> Iterator[Metric]:
    gauges = {"missed": "Messages that the feed has lost or is late with"}
    for kind, meanings in ((CounterMetricFamily, _FEED_COUNTERS), (GaugeMetricFamily, gauges)):
        for name, meaning in meanings.items():
            family = kind(f"feedhandler_feed_{name}", meaning, labels=["channel", "feed"])
            for channel in channels:
                for letter, feed in channel.feeds.items():
                    family.add_metric([channel.id, letter], getattr(feed, name))
            yield family
