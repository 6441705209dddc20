"""What a capture lacks, and when its books could not be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from books.events import EVENT, Action, StaleReason
from books.markup import as_html
from books.units import SECOND
from feedhandler.engine.engine import NEVER
from feedhandler.engine.health import ChannelHealth
from feedhandler.research.columns import Array, Columns, Labels, Plain, Text, Times
from feedhandler.research.preview import block
from feedhandler.research.store import Selection, Store
from feedhandler.research.table import Table
from feedhandler.support.text import printable
from feedhandler.support.times import local

_SPAN = np.dtype([(name, np.int64) for name in ("place", "channel", "start", "end", "reason")])
_AUDIT_COUNTERS = ("checked", "wrong")
_CHANNEL_COUNTERS = (
    *("messages", "gaps", "gaps_filled", "replayed", "lost", "sequence_resets", "channel_resets"),
    *("malformed", "unknown_templates", "misfits"),
    *_AUDIT_COUNTERS,
)
_FEED_COUNTERS = ("datagrams", "messages", "first", "repeats", "missed")
_GAPS_SHOWN = 10
_TABLES = ("channels", "feeds", "gaps", "stale")


class Quality:
    """A report on a capture. Print it, or take ``channels``, ``feeds``, ``gaps`` and ``stale``.

    ``faults`` says what was wrong with the files themselves, such as one that is cut short.
    The printed report also names the files and packets that were passed over.
    """

    faults: tuple[str, ...]

    def __init__(self, store: Store) -> None:
        self._store = store
        self.faults = tuple(store.faults)
        self._remarks = [
            *(f"File: {remark}" for remark in (*self.faults, *store.notices)),
            *store.guessed,
        ]
        self._healths: dict[str, list[ChannelHealth]] = {
            name: [run.channels[name].health() for run in store.runs]
            for name in store.engine.channels
        }

    @cached_property
    def channels(self) -> Table:
        """Each channel's counters, summed over the runs of a recording."""
        counters = _sums(list(self._healths.values()), _CHANNEL_COUNTERS)
        return _table({"channel": Text(list(self._healths)), **counters})

    @cached_property
    def feeds(self) -> Table:
        """What each feed brought. ``loss`` is the share of the messages that it missed."""
        rows = {
            (name, feed): [run.feeds[feed] for run in runs]
            for name, runs in self._healths.items()
            for feed in runs[0].feeds
        }
        counters = _sums(list(rows.values()), _FEED_COUNTERS)
        missed, brought = counters["missed"].values, counters["messages"].values
        return _table(
            {
                "channel": Text([name for name, _ in rows]),
                "feed": Text([feed for _, feed in rows]),
                **counters,
                "loss": Plain(missed / np.maximum(missed + brought, 1)),
            }
        )

    @cached_property
    def gaps(self) -> Table:
        """Runs of messages that were missing: "filled" if they came after all, or else "lost"."""
        events = self._store.find(Action.GAP, Action.FILLED, Action.LOST)
        order = np.argsort(events["channel"], kind="stable")
        before = np.empty(len(events), EVENT)
        before[order] = events[np.roll(order, 1)]
        opened = (before["action"] == Action.GAP) & (before["channel"] == events["channel"])
        opened &= before["ts_recv"] <= events["ts_recv"]
        ended = events["action"] != Action.GAP
        starts = np.where(opened, before["ts_recv"], events["ts_recv"])[ended]
        events = events[ended]
        channels = self._store.engine.channels
        places = np.zeros(1 << 16, np.int32)
        places[[channel.number for channel in channels.values()]] = np.arange(len(channels))
        first = events["order_id"].astype(np.int64)
        lost = events["action"] == Action.LOST
        return _table(
            {
                "channel": Labels(places[events["channel"]], list(channels)),
                "start": Times(starts),
                "end": Times(events["ts_recv"]),
                "first": Plain(first),
                "last": Plain(first + events["size"] - 1),
                "messages": Plain(events["size"]),
                "outcome": Labels(lost.astype(np.int32), ["filled", "lost"]),
            }
        )

    @cached_property
    def stale(self) -> Table:
        """Each span in which a book was stale, and why it began. No ``end`` means to the end."""
        parts = [
            Selection(self._store, self._store.choose(None, name))
            for name in self._store.engine.channels
        ]
        return Table(lambda: map(_stale_columns, parts))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_TABLES, "faults", "_remarks")}

    def __repr__(self) -> str:
        return "\n".join(map(printable, [*self._lines(), *self._remarks]))

    def _repr_html_(self) -> str:
        lines = (
            f'<div style="margin-left:1.5em">{as_html(line)}</div>'
            if line.startswith(" ")
            else f"<div><b>{as_html(line)}</b></div>"
            for line in self._lines()
        )
        remarks = (f"<div>{as_html(remark)}</div>" for remark in self._remarks)
        more = f"<small>Its tables are {', '.join(f'.{name}' for name in _TABLES)}.</small>"
        return block("".join([*lines, *remarks, more]))

    def _lines(self) -> Iterator[str]:
        feeds, gaps, stale = self.feeds.to_numpy(), self.gaps.to_numpy(), self.stale.to_numpy()
        for row in self.channels.to_numpy():
            name = row["channel"]
            counts = [
                f"{row[c]:,} {c.replace('_', ' ')}"
                for c in _CHANNEL_COUNTERS
                if row[c] and c not in _AUDIT_COUNTERS
            ]
            yield f"Channel {name}: {', '.join(counts) or 'no messages'}"
            yield f"  Audit against snapshots: {row['checked']:,} checked, {row['wrong']:,} wrong"
            for feed in feeds[feeds["channel"] == name]:
                yield (
                    f"  Feed {feed['feed']}: brought {feed['messages']:,} messages, "
                    f"missed {feed['missed']:,} ({feed['loss']:.2%})"
                )
            yield from _gap_lines(gaps[(gaps["channel"] == name) & (gaps["outcome"] == "lost")])
            yield from _stale_lines(stale[stale["channel"] == name])


def _gap_lines(lost: Array) -> Iterator[str]:
    for gap in lost[:_GAPS_SHOWN]:
        time = local(int(gap["start"].astype(np.int64)))
        yield f"  Lost messages {gap['first']}-{gap['last']} at {time:%F %T.%f} São Paulo time"
    if len(lost) > _GAPS_SHOWN:
        yield f"  ... and {len(lost) - _GAPS_SHOWN:,} more: see .gaps"


def _stale_lines(spans: Array) -> Iterator[str]:
    for reason in np.unique(spans["reason"]):
        these = spans[spans["reason"] == reason]
        yield (
            f"  Stale ({reason}): {len(these):,} spans of {len(np.unique(these['security_id'])):,} "
            f"books, the longest {these['seconds'].max():,.3f} s"
        )
    if unended := np.isnat(spans["end"]).sum():
        yield f"  {unended:,} books are stale at the end"


def stale_spans(selection: Selection) -> Array:
    """The whole day's spans, by receive time. One that never ends has an ``end`` of NEVER."""
    whole_day = replace(selection, start=0, end=NEVER)
    batches = list(whole_day.events(Action.STALE.value, Action.RECOVERED.value))
    events, places = (np.concatenate(part) for part in zip(*batches, strict=True))
    order = np.argsort(places, kind="stable")
    events, places = events[order], places[order]
    stale = events["action"] == Action.STALE
    changes = (np.diff(places, prepend=-1) != 0) | (stale != np.roll(stale, 1))
    events, places, stale = events[changes], places[changes], stale[changes]
    ends = np.where(np.diff(places, append=-1) == 0, np.roll(events["ts_recv"], -1), NEVER)
    spans = np.empty(np.count_nonzero(stale), _SPAN)
    spans["place"], spans["reason"] = places[stale], events["detail"][stale]
    spans["start"] = events["ts_recv"][stale]
    spans["end"] = np.maximum(ends[stale], spans["start"])
    spans["channel"] = events["channel"][stale]
    return spans[np.argsort(spans["start"], kind="stable")]


def _stale_columns(selection: Selection) -> Columns:
    spans = stale_spans(selection)
    ends = np.minimum(spans["end"], selection.store.spool.last_time)
    reasons = [reason.name.lower() for reason in StaleReason]
    return {
        "channel": selection.channels(spans["place"]),
        "symbol": selection.symbols(spans["place"]),
        "security_id": Plain(selection.security_ids(spans["place"])),
        "start": Times(spans["start"]),
        "end": Times(np.where(spans["end"] == NEVER, 0, spans["end"])),
        "seconds": Plain((ends - spans["start"]) / SECOND),
        "reason": Labels(spans["reason"] - min(StaleReason), reasons),
    }


def _sums(rows: Sequence[Sequence[object]], names: Sequence[str]) -> dict[str, Plain]:
    return {
        name: Plain(np.array([sum(getattr(run, name) for run in row) for row in rows], np.int64))
        for name in names
    }


def _table(columns: Columns) -> Table:
    return Table(lambda: iter([columns]))
