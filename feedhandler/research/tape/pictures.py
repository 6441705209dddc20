"""The charts of the tape's tables. Each takes the rows of one instrument."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from feedhandler.research.charts import BID, OFFER, STALE, new_axes, set_time_axis, set_title
from feedhandler.research.columns import Array, Columns
from feedhandler.research.table import Table
from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require
from feedhandler.support.text import printable
from feedhandler.support.times import local

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Draw: TypeAlias = "Callable[[Array, Axes | None], Axes]"

_NEITHER, _INK = "#b0b7bf", "#263238"
_MOST_BROKERS, _MOST_LINES, _MOST_PRICES, _LONGEST_NAME = 20, 10, 120, 28
_FEW_PRICES = 12
_WHOLE = "{x:,.0f}"


class Charted(Table):
    """A table that can draw itself."""

    def __init__(self, read: Callable[[], Iterator[Columns]], draw: _Draw) -> None:
        super().__init__(read)
        self._draw = draw

    def head(self, rows: int = 10) -> "Charted":
        """The first rows, which are read now."""
        return _charted(super().head(rows), self._draw)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draws the rows, which must be of one instrument, on ``ax`` or a new figure."""
        rows = self.to_numpy()
        listed = list(dict.fromkeys(rows[["symbol", "security_id"]].tolist()))
        if not listed:
            raise UsageError("There is no trade to draw. Choose another symbol, broker or time.")
        if len(listed) > 1:
            some = " and ".join(f"{symbol!r} (security id {id_})" for symbol, id_ in listed[:2])
            raise UsageError(
                f"A chart shows one instrument, and this table has {len(listed):,}, such as "
                f"{some}. Give the table a symbol or a security id that only one of them has."
            )
        return self._draw(rows, ax)

    def __reduce__(self) -> tuple[Any, ...]:
        return _charted, (Table(self._read), self._draw)


def _charted(table: Table, draw: _Draw) -> Charted:
    return Charted(table._read, draw)


def ranking(rows: Array, ax: "Axes | None") -> "Axes":
    shown = rows[np.sort(np.argsort(-np.abs(rows["net"]), kind="stable")[:_MOST_BROKERS])]
    ax = ax or new_axes(9, 1.6 + 0.27 * len(shown))
    places = np.arange(len(shown))
    for label, sign, colour in (("Net bought", 1, BID), ("Net sold", -1, OFFER)):
        ours = shown["net"] * sign > 0
        if ours.any():
            ax.barh(places[ours], shown["net"][ours], 0.7, color=colour, label=label)
    ax.plot(shown["net_aggressive"], places, "D", color=_INK, ms=4, label="Net as aggressor")
    ax.set_yticks(places, [_broker(row) for row in shown], parse_math=False, usetex=False)
    ax.set(xlabel="Bought less sold", ylim=(len(shown) - 0.4, -0.6))
    ax.use_sticky_edges = False
    ax.axvline(0, color=_INK, linewidth=0.6)
    ax.xaxis.set_major_formatter(_WHOLE)
    _finish(ax, rows, f"brokers{_share(len(shown), len(rows))}")
    return ax


def positions(interval: int, rows: Array, ax: "Axes | None") -> "Axes":
    ax = ax or new_axes(11, 4.5)
    step = np.timedelta64(interval, "ns")
    first, last = rows["ts_event"][0], rows["ts_event"][-1] + step
    each = [rows[rows["firm"] == firm] for firm in np.unique(rows["firm"])]
    shown = sorted(each, key=lambda own: -np.abs(own["net"]).max())[:_MOST_LINES]
    for own in sorted(shown, key=lambda own: -own["net"][-1]):
        # A row has the position at the end of its interval.
        times = np.concatenate([[first], own["ts_event"] + step, [last]])
        ax.step(times, np.r_[0, own["net"], own["net"][-1]], where="post", label=_broker(own[0]))
    if rows["stale"].any():
        _shade(ax, rows["ts_event"][rows["stale"]][0], last, "May lack trades")
    ax.axhline(0, color=_INK, linewidth=0.6)
    ax.set_ylabel("Bought less sold")
    ax.yaxis.set_major_formatter(_WHOLE)
    set_time_axis(ax)
    _finish(ax, rows, f"net positions{_share(len(shown), len(each))}, {_dates(rows, interval)}")
    return ax


def profile(rows: Array, ax: "Axes | None") -> "Axes":
    ax = ax or new_axes(8, 5.5)
    prices = rows["price"]
    tick = int(np.gcd.reduce(np.round(np.diff(prices) * 1e9).astype(np.int64))) / 1e9 or 0.01
    ticks = np.round((prices - prices[0]) / tick).astype(np.int64)
    joined = int(ticks[-1]) // _MOST_PRICES + 1
    bands = ticks // joined
    middles = prices[0] + (np.arange(bands[-1] + 1) * joined + (joined - 1) / 2) * tick
    left = np.zeros(len(middles))
    for label, colour, sizes in _by_aggressor(rows):
        widths = np.bincount(bands, sizes)
        ax.barh(middles, widths, 0.85 * joined * tick, left, color=colour, label=label)
        left += widths
    mean = np.average(prices, weights=np.maximum(rows["volume"], 1))
    ax.axhline(mean, color=_INK, linewidth=0.8, linestyle="--", label="Average price")
    ax.set(
        xlabel="Volume", ylabel="Price" if joined == 1 else f"Price, in bands of {joined * tick:g}"
    )
    if len(middles) <= _FEW_PRICES:  # or ticks would fall between the prices
        ax.set_yticks(middles)
    ax.set_xlim(0, 1.03 * max(left.max(), 1))
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.xaxis.set_major_formatter(_WHOLE)
    _finish(ax, rows, "volume at price")
    return ax


def candles(interval: int, rows: Array, ax: "Axes | None") -> "Axes":
    """Prices above, and volume and the cumulative difference below, in the room of one ``Axes``."""
    ax = ax or new_axes(11, 6.5)
    dates = require("matplotlib.dates")
    step = np.timedelta64(interval, "ns")
    starts, ends = dates.date2num(rows["ts_event"]), dates.date2num(rows["ts_event"] + step)
    middles, reach = (starts + ends) / 2, 0.35 * (ends - starts)
    colours = np.where(rows["close"] >= rows["open"], BID, OFFER).tolist()
    ax.vlines(middles, rows["low"], rows["high"], colours, linewidth=0.8)
    _boxes(ax, middles, reach, rows["open"], rows["close"], colours)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.set_ylabel("Price")

    volume, delta = (ax.inset_axes((0, bottom, 1, 0.2), sharex=ax) for bottom in (0.22, 0))
    floor = np.zeros(len(rows))
    for label, colour, sizes in _by_aggressor(rows):
        _boxes(volume, middles, reach, floor, floor + sizes, [colour], label, outline=0)
        floor += sizes
    volume.set(ylabel="Volume", ylim=(0, 1.1 * max(floor.max(), 1)))
    totals = np.r_[0, rows["cumulative_delta"]]
    delta.step(np.r_[starts[0], ends], totals, where="post", color=_INK, linewidth=1)
    delta.axhline(0, color=_NEITHER, linewidth=0.6)
    delta.set_ylabel("Cumulative\ndelta")

    doubts = (rows["stale"], rows["stale"], rows["delta_stale"])
    for panel, stale in zip((ax, volume, delta), doubts, strict=True):
        turns = np.flatnonzero(np.diff(stale, prepend=False, append=False)).reshape(-1, 2)
        for number, (first, last) in enumerate(turns):
            named = panel is ax and not number
            _shade(panel, starts[first], ends[last - 1], "May lack trades" if named else "")
    for panel in (volume, delta):
        panel.yaxis.set_major_formatter(_WHOLE)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(bottom=False, labelbottom=False)
    _keep_to_top(ax, rows["low"].min(), rows["high"].max())
    margin = 0.01 * (ends[-1] - starts[0])
    ax.set_xlim(starts[0] - margin, ends[-1] + margin)
    set_time_axis(ax)
    _finish(ax, rows, f"bars, {_dates(rows, interval)}", volume, warn=False)
    return ax


def _keep_to_top(ax: "Axes", low: float, high: float) -> None:
    """Leaves the lower part of the axes, with no price ticks, to the panels that lie over it."""
    room = (high - low) or abs(high) / 100 or 1
    bottom, top = low - 0.05 * room, high + 0.05 * room
    locator = require("matplotlib.ticker").MaxNLocator(10, steps=[1, 5, 10])  # as ticks of price go
    ticks = locator.tick_values(bottom, top)
    ax.set_yticks(ticks[(ticks >= bottom) & (ticks <= top)])
    ax.set_ylim(top - (top - bottom) / 0.55, top)
    ax.spines["left"].set_bounds(bottom, top)
    ax.set_ylabel("Price", y=0.725)


def _boxes(
    ax: "Axes",
    middles: Array,
    reach: Array,
    bottoms: Array,
    tops: Array,
    colours: list[str],
    label: str = "",
    outline: float = 0.8,
) -> None:
    """One collection, which draws thousands far faster than ``bar`` does."""
    left, right = middles - reach, middles + reach
    corners = np.array([(left, bottoms), (left, tops), (right, tops), (right, bottoms)])
    boxes = require("matplotlib.collections").PolyCollection(
        corners.transpose(2, 0, 1), color=colours, linewidth=outline, label=label
    )
    ax.add_collection(boxes)


def _by_aggressor(rows: Array) -> Iterator[tuple[str, str, Array]]:
    yield "Buyer aggressed", BID, rows["buy_volume"]
    yield "Seller aggressed", OFFER, rows["sell_volume"]
    rest = rows["volume"] - rows["buy_volume"] - rows["sell_volume"]
    if rest.any():
        yield "None or unknown", _NEITHER, rest


def _shade(ax: "Axes", start: float, end: float, label: str) -> None:
    ax.axvspan(start, end, color=STALE, alpha=0.1, linewidth=0, label=label, zorder=0)


def _broker(row: np.void) -> str:
    if not row["firm"]:
        return "Not named"
    name = printable(row["name"] or "")
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    return f"{row['firm']} {name}".strip()


def _share(shown: int, total: int) -> str:
    return f", the {shown} largest of {total:,}" if shown < total else ""


def _dates(rows: Array, interval: int) -> str:
    """Of the intervals' middles, since one of a day begins on the evening before in São Paulo."""
    starts = rows["ts_event"][[0, -1]].astype(np.int64).tolist()
    return " to ".join(dict.fromkeys(f"{local(start + interval // 2):%F}" for start in starts))


def _finish(ax: "Axes", rows: Array, what: str, *panels: "Axes", warn: bool = True) -> None:
    warning = " (STALE: may lack trades)" if warn and rows["stale"].any() else ""
    set_title(ax, f"{rows['symbol'][-1] or rows['security_id'][-1]} {what}{warning}")
    ax.spines[["top", "right"]].set_visible(False)
    handles = [handle for one in (*panels, ax) for handle in one.get_legend_handles_labels()[0]]
    # Beside the candles, the colours of the volume would seem to be theirs.
    corner = (1, 0.45 if panels else 1)
    legend = ax.legend(handles=handles, loc="upper left", bbox_to_anchor=corner, frameon=False)
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
