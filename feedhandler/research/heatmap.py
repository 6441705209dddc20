"""Resting size by time and price, with the trades on top."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Protocol

import numpy as np

from books.instrument import Instrument
from books.statistics import ELECTRONIC
from books.units import NO_PRICE, PRICE_SCALE, to_datetime
from feedhandler.research.charts import new_axes, set_time_axis, set_title
from feedhandler.research.columns import Array
from feedhandler.research.table import Table
from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require
from feedhandler.support.times import SAO_PAULO, parse_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS, _MOST_COLUMNS, _MOST_ROWS = 600, 20_000, 400
_SHADES = ("#0b1020", "#14305c", "#1c6aa8", "#43b5c9", "#f4e86a")
_BEST_BID, _BEST_OFFER, _TRADE, _STALE = "#5cf29a", "#ff7a59", "#ffffff", "#ff5252"


class Tables(Protocol):
    """What the picture needs of a ``Day``."""

    @property
    def start(self) -> datetime: ...

    @property
    def end(self) -> datetime: ...

    def instrument(self, symbol: str | int, channel: str | int | None) -> Instrument: ...

    def depth(
        self,
        symbol: str | int,
        levels: int,
        /,
        *,
        every: str,
        start: datetime,
        end: datetime,
        channel: str,
    ) -> Table: ...

    def trades(
        self, symbol: str | int, /, *, start: datetime, end: datetime, channel: str
    ) -> Table: ...

    def bbo(
        self, symbol: str | int, /, *, start: datetime, end: datetime, channel: str
    ) -> Table: ...


def heatmap(
    day: Tables,
    symbol: str | int,
    channel: str | int | None,
    span: tuple[int, int],
    levels: int,
    every: str | float | timedelta | None,
    ax: "Axes | None",
) -> "Axes":
    """``span`` is the start and the end, in nanoseconds."""
    instrument = day.instrument(symbol, channel)
    name = instrument.symbol or str(instrument.security_id)
    step = _step(span[1] - span[0], every)
    start, end = map(to_datetime, span)
    channel = instrument.channel
    depth = day.depth(
        symbol, levels, every=f"{step // 1000}us", start=start, end=end, channel=channel
    ).to_numpy("fixed")
    depth = _every_tick(depth, step)
    prices, sizes = _levels(depth, "px", levels), _levels(depth, "sz", levels)
    if (prices == NO_PRICE).all():
        raise UsageError(
            f"{name} has no orders from {_local(start)} to {_local(end)}. Choose another symbol, "
            f"or times from {_local(day.start)} to {_local(day.end)} (São Paulo)."
        )
    times = np.append(depth["ts_recv"], depth["ts_recv"][-1] + np.timedelta64(step, "ns"))
    edges, grid = _grid(prices, sizes)
    ax = ax or new_axes(11, 5)
    _draw_sizes(ax, times, edges, grid)
    for side, label, colour in (("bid", "Best bid", _BEST_BID), ("ask", "Best offer", _BEST_OFFER)):
        best = depth[f"{side}_px_00"]
        best = np.where((best == NO_PRICE) | depth["stale"], np.nan, best / PRICE_SCALE)
        ax.step(times[:-1], best, where="post", color=colour, linewidth=0.8, label=label)
    trades = day.trades(symbol, start=start, end=end, channel=channel).to_numpy("fixed")
    _draw_trades(ax, times, trades)
    stale = depth["stale"].copy()
    # A stale span may begin and end between two samples.
    for batch in day.bbo(symbol, start=start, end=end, channel=channel).batches():
        changes = batch.to_numpy()
        columns = _columns(times, changes["ts_recv"][changes["stale"]])
        stale[columns[(columns >= 0) & (columns < len(stale))]] = True
    _draw_stale(ax, times, stale)
    ax.set(xlim=(times[0], times[-1]), ylim=(edges[0], edges[-1]))
    _label(ax, f"{name} liquidity, {start.astimezone(SAO_PAULO):%F}")
    return ax


def _step(length: int, every: str | float | timedelta | None) -> int:
    if every is None:
        return max(math.ceil(length / _COLUMNS / 10**6), 1) * 10**6
    step = max(parse_interval(every) // 1000, 1) * 1000
    if length // step > _MOST_COLUMNS:
        raise UsageError(
            f"every={every!r} makes {length // step:,} columns, and the limit is "
            f"{_MOST_COLUMNS:,}. Give a longer interval, or a start and an end."
        )
    return step


def _every_tick(depth: Array, step: int) -> Array:
    """One row for each tick. While nothing was listed under the name, it is empty and stale."""
    if not len(depth):
        return depth
    ticks = (depth["ts_recv"] - depth["ts_recv"][0]).astype(np.int64) // step
    rows = np.zeros(ticks[-1] + 1, depth.dtype)
    rows["ts_recv"] = depth["ts_recv"][0] + np.arange(len(rows)) * np.timedelta64(step, "ns")
    rows["stale"] = True
    for name in depth.dtype.names or ():
        if "_px" in name:
            rows[name] = NO_PRICE
    stale_first = np.argsort(~depth["stale"], kind="stable")
    rows[ticks[stale_first]] = depth[stale_first]
    return rows


def _local(moment: datetime) -> str:
    return f"{moment.astimezone(SAO_PAULO):%F %T}"


def _levels(depth: Array, field: str, levels: int) -> Array:
    names = [f"{side}_{field}_{level:02}" for side in ("bid", "ask") for level in range(levels)]
    return np.column_stack([depth[name] for name in names])


def _columns(times: Array, moments: Array) -> Array:
    return np.searchsorted(times, moments, side="right") - 1


def _grid(prices: Array, sizes: Array) -> tuple[Array, Array]:
    """The edges of the rows, each a whole number of ticks high, and the size in each cell."""
    priced = prices != NO_PRICE
    low, high = _price_range(prices)
    columns, places = np.nonzero(priced & (prices >= low) & (prices <= high))
    above = prices[columns, places] - low
    tick = int(np.gcd.reduce(above)) or PRICE_SCALE // 100
    height = tick * ((high - low) // tick // _MOST_ROWS + 1)
    grid = np.zeros(((high - low) // height + 1, len(prices)))
    np.add.at(grid, (above // height, columns), sizes[columns, places])
    return (low - tick / 2 + height * np.arange(len(grid) + 1)) / PRICE_SCALE, grid


def _price_range(prices: Array) -> tuple[int, int]:
    """All the best prices and what is near them: one order far away must not flatten the rest."""
    every = prices[prices != NO_PRICE]
    best = prices[:, [0, prices.shape[1] // 2]]
    best = best[best != NO_PRICE]
    reach = 2 * np.median(np.abs(every - np.median(best)))
    near = every[(every >= best.min() - reach) & (every <= best.max() + reach)]
    return int(near.min()), int(near.max())


def _draw_sizes(ax: "Axes", times: Array, edges: Array, grid: Array) -> None:
    colors = require("matplotlib.colors")
    brightest = float(np.percentile(grid[grid > 0], 99)) if grid.any() else 1
    shades = colors.LinearSegmentedColormap.from_list("size", _SHADES, 64)
    left, right = require("matplotlib.dates").date2num(times[[0, -1]])
    image = ax.imshow(
        grid,
        shades,
        norm=colors.PowerNorm(0.7, 0, brightest),
        extent=(left, right, edges[0], edges[-1]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label="Resting size", pad=0.01, format="{x:,.0f}", aspect=30)


def _draw_trades(ax: "Axes", times: Array, trades: Array) -> None:
    """One dot for each column and price, so that a busy day draws as fast as a quiet one."""
    electronic = trades["stream"] == ELECTRONIC
    trades = trades[~trades["bust"] & electronic & (trades["price"] != NO_PRICE)]
    columns = _columns(times, trades["ts_recv"])
    inside = (columns >= 0) & (columns < len(times) - 1)
    if not inside.any():
        return
    places = np.column_stack([columns, trades["price"]])[inside]
    cells, which = np.unique(places, axis=0, return_inverse=True)
    volume = np.bincount(which.ravel(), trades["size"][inside])
    ax.scatter(
        times[cells[:, 0]] + (times[1] - times[0]) // 2,
        cells[:, 1] / PRICE_SCALE,
        s=1 + 70 * volume / max(volume.max(), 1),
        color=_TRADE,
        alpha=0.8,
        edgecolors=_SHADES[0],
        linewidths=0.4,
        label="Trades",
        zorder=3,
    )


def _draw_stale(ax: "Axes", times: Array, stale: Array) -> None:
    turns = np.flatnonzero(np.diff(stale, prepend=False, append=False))
    for number, (first, last) in enumerate(turns.reshape(-1, 2)):
        ax.axvspan(
            times[first],
            times[last],
            facecolor=("grey", 0.75),
            edgecolor=_STALE,
            hatch="///",
            linewidth=0.6,
            label="_stale" if number else "Stale",
        )


def _label(ax: "Axes", title: str) -> None:
    set_time_axis(ax)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.set_ylabel("Price")
    set_title(ax, title)
    ax.legend(loc="upper left", ncols=4, facecolor=_SHADES[0], labelcolor="white", framealpha=0.85)
