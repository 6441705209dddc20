"""Market protections: an account that trades too much is stopped until its owner resets it.

This is the traded quantity protection of the FIX guidelines' §14.7, over every instrument and with
no time interval.
"""

from dataclasses import dataclass

from feedhandler.simulator.gateway.ledger import Ledger
from feedhandler.simulator.gateway.orders import Order


@dataclass
class _Watch:
    limit: int
    traded: int = 0
    is_protected: bool = False


class Protections:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._watches: dict[tuple[int, int | None], _Watch] = {}
        self._counted = 0

    def watch(self, firm: int, account: int | None, limit: int) -> None:
        self._count()
        self._watches[firm, account] = _Watch(limit)

    def blocks(self, order: Order) -> bool:
        watch = self._watch(order)
        return watch is not None and watch.is_protected

    def reset(self, order: Order) -> None:
        self._count()
        if watch := self._watch(order):
            watch.traded, watch.is_protected = 0, False

    def reset_all(self) -> None:
        self._count()
        self._watches = {key: _Watch(watch.limit) for key, watch in self._watches.items()}

    def trigger(self, firm: int, account: int | None) -> list[Order]:
        """Starts protected mode, and returns the account's working orders."""
        watch = self._watches.setdefault((firm, account), _Watch(0))
        watch.is_protected = True
        return [order for order in self._ledger.working.values() if self._watch(order) is watch]

    def due(self) -> list[tuple[int, int | None]]:
        """The firms and accounts that have just reached their limits."""
        self._count()
        return [
            (firm, account)
            for (firm, account), watch in self._watches.items()
            if 0 < watch.limit <= watch.traded and not watch.is_protected
        ]

    def _count(self) -> None:
        fills = self._ledger.fills
        for fill in fills[self._counted :] if self._watches else ():
            if watch := self._watch(fill.order):
                watch.traded += fill.size
        self._counted = len(fills)

    def _watch(self, order: Order) -> _Watch | None:
        firm = self._ledger.firms.get(order.session_id)
        return None if firm is None else self._watches.get((firm, order.terms.get("account")))
