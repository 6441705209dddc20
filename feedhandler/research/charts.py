"""The depth chart, and what all charts share."""

from typing import TYPE_CHECKING

import numpy as np

from books.book import Book
from books.ladder import title, warning
from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require
from feedhandler.support.text import printable
from feedhandler.support.times import SAO_PAULO

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BID, OFFER, STALE = "#2196f3", "#ff7028", "#c62828"


def plot_depth(book: Book, levels: int | None = 30, *, ax: "Axes | None" = None) -> "Axes":
    """Draws the size on offer up to each price, for the best ``levels`` a side or None for all.

    Market orders in an auction count towards every price. It draws on ``ax`` or a new figure.
    """
    if levels is not None and levels < 1:
        raise UsageError(f"levels is {levels}. Give 1 or more, or None for all.")
    ax = ax or new_axes(8, 3.6)
    for name, side, colour in (("Bids", book.bids, BID), ("Offers", book.offers, OFFER)):
        priced = [(float(one.price), one.size) for one in side if one.price is not None][:levels]
        if not priced:
            continue
        prices, sizes = np.array([(priced[0][0], 0), *priced]).T
        totals = sizes.cumsum()
        totals[1:] += sum(one.size for one in side if one.price is None)
        colour = "grey" if book.stale else colour
        ax.step(prices, totals, where="post", color=colour, label=name)
        ax.fill_between(prices, totals, step="post", color=colour, alpha=0.25, linewidth=0)
    set_title(ax, f"{title(book)} depth after message {book.sequence:,}")
    ax.set(xlabel="Price", ylabel="Cumulative size")
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.spines[["top", "right"]].set_visible(False)
    if book.stale:
        box = {"facecolor": STALE, "linewidth": 0}
        place = {"transform": ax.transAxes, "horizontalalignment": "center"}
        ax.text(0.5, 0.85, warning(book), place, color="white", weight="bold", bbox=box)
    elif ax.lines:
        ax.legend(loc="upper center", ncols=2, frameon=False)
    return ax


def new_axes(width: float, height: float) -> "Axes":
    figure = require("matplotlib.pyplot").figure(figsize=(width, height), layout="constrained")
    axes: Axes = figure.add_subplot()
    return axes


def set_time_axis(ax: "Axes") -> None:
    dates = require("matplotlib.dates")
    locator = dates.AutoDateLocator(tz=SAO_PAULO)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, SAO_PAULO, show_offset=False))
    ax.set_xlabel("São Paulo time")


def set_title(ax: "Axes", text: str) -> None:
    """A symbol comes from the feed, so it is never read as mathtext or TeX."""
    ax.set_title(printable(text), loc="left", parse_math=False, usetex=False)
