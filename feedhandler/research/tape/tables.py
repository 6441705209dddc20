"""Brokers and prices. Each table is one batch, of a size that the number of trades does not set."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from books.events import Events, Side
from feedhandler.engine.engine import NEVER
from feedhandler.research.columns import Array, Columns, Plain, Price, Text, Times
from feedhandler.research.store import Selection
from feedhandler.research.tape.doubt import doubted_from
from feedhandler.research.tape.tally import (
    VOLUMES,
    Sums,
    average,
    counted,
    instrument_columns,
    running,
    tally,
    volumes,
    worth,
)

_SPLITS = ("bought_aggressive", "bought_passive", "sold_aggressive", "sold_passive")


def brokers(selection: Selection, names: Mapping[int, str]) -> Iterator[Columns]:
    def batches() -> Iterator[Sums]:
        for trades, places, _ in counted(selection):
            for rows in _both_parties(trades):
                for name in ("bought", "sold"):
                    rows |= worth(name, trades["price"], rows[name])
                yield rows | {"place": places}

    sums = tally(batches(), ("place", "firm"))
    order = np.lexsort((sums["sold"] - sums["bought"], sums["place"]))
    sums = {name: column[order] for name, column in sums.items()}
    yield {
        **_whole_span(selection, sums["place"]),
        **_firms(sums["firm"], names),
        "bought": Plain(sums["bought"]),
        "sold": Plain(sums["sold"]),
        "net": Plain(sums["bought"] - sums["sold"]),
        **{name: Plain(sums[name]) for name in _SPLITS},
        "net_aggressive": Plain(sums["bought_aggressive"] - sums["sold_aggressive"]),
        "average_buy": Price(average(sums, "bought")),
        "average_sell": Price(average(sums, "sold")),
    }


def broker_positions(
    selection: Selection, firms: Collection[int] | None, interval: int, names: Mapping[int, str]
) -> Iterator[Columns]:
    def batches() -> Iterator[Sums]:
        for trades, places, times in counted(selection):
            for party in _both_parties(trades):
                rows = {name: party[name] for name in ("firm", "bought", "sold")}
                rows["aggressive"] = party["bought_aggressive"] - party["sold_aggressive"]
                rows |= {"start": times - times % interval, "place": places}
                kept = slice(None) if firms is None else np.isin(rows["firm"], list(firms))
                yield {name: column[kept] for name, column in rows.items()}

    sums = tally(batches(), ("start", "place", "firm"))
    holder = sums["place"], sums["firm"]
    stale = sums["start"] + interval > doubted_from(selection)[sums["place"]]
    yield {
        "ts_event": Times(sums["start"]),
        **instrument_columns(selection, sums["place"], stale),
        **_firms(sums["firm"], names),
        "bought": Plain(sums["bought"]),
        "sold": Plain(sums["sold"]),
        "net": Plain(running(sums["bought"] - sums["sold"], *holder)),
        "net_aggressive": Plain(running(sums["aggressive"], *holder)),
    }


def volume_at_price(selection: Selection) -> Iterator[Columns]:
    batches = (
        {"place": places, "price": trades["price"], "volume": trades["size"]}
        | {"trades": np.ones(len(trades), np.int64), **volumes(trades)}
        for trades, places, _ in counted(selection)
    )
    sums = tally(batches, ("place", "price"))
    yield {
        **_whole_span(selection, sums["place"]),
        "price": Price(sums["price"]),
        **{name: Plain(sums[name]) for name in ("volume", "trades", *VOLUMES)},
    }


def _both_parties(trades: Events) -> Iterator[Sums]:
    """A row for each trade's buyer, and then one for its seller."""
    sizes, nothing = trades["size"], np.zeros(len(trades), np.int64)
    by_buyer, by_seller = (sizes * (trades["side"] == side) for side in (Side.BID, Side.OFFER))
    blank = dict.fromkeys(("bought", "sold", *_SPLITS), nothing)
    buys = {"bought": sizes, "bought_aggressive": by_buyer, "bought_passive": by_seller}
    sales = {"sold": sizes, "sold_aggressive": by_seller, "sold_passive": by_buyer}
    yield blank | buys | {"firm": trades["buyer"]}
    yield blank | sales | {"firm": trades["seller"]}


def _whole_span(selection: Selection, places: Array) -> Columns:
    return instrument_columns(selection, places, doubted_from(selection)[places] != NEVER)


def _firms(codes: Array, names: Mapping[int, str]) -> Columns:
    return {"firm": Plain(codes, codes == 0), "name": Text([*map(names.get, codes.tolist())])}
