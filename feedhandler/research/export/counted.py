"""Which trades an export's bars count. The bars can't tell, so a list is kept in the manifest."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from books.events import Action, Events
from books.units import SECOND
from feedhandler.research.bars import bars
from feedhandler.research.busts import busted
from feedhandler.research.columns import Array
from feedhandler.research.export.overlap import COUNTED, Rows
from feedhandler.research.export.writers import write_columns
from feedhandler.research.store import Selection, Store
from feedhandler.research.table import Table

_MINUTE = 60 * SECOND


def counted_trades(paths: Sequence[Path]) -> Rows:
    return Rows("counted", paths, "parquet")


def uncounted_bars(store: Store, earlier: Sequence[str], path: Path) -> Table:
    """The bars of the trades that are not in the ``earlier`` lists. Theirs goes to ``path``."""
    selection = Selection(store, store.choose(None, None))
    counted = counted_trades([Path(each) for each in earlier])

    def is_new(trades: Events) -> Array:
        return ~counted.has([trades[name] for name in COUNTED])

    def columns(trades: Events) -> dict[str, Array]:
        keys = {name: trades[name].astype(np.int64) for name in COUNTED}
        return keys | {"bust": busted(trades, store.undone)}

    batches = selection.events(Action.TRADE.value)
    write_columns(path, (columns(trades.compress(is_new(trades))) for trades, _ in batches))
    return Table(partial(bars, selection, _MINUTE, is_new))
