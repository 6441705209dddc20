"""Which venue an instrument's orders go to."""

from collections.abc import Iterable

from feedhandler.simulator.gateway.matching import Matcher
from feedhandler.simulator.gateway.orders import Listener, Order, Venue
from feedhandler.simulator.gateway.published import Published
from feedhandler.simulator.market.listings import Listing
from feedhandler.simulator.simulator import Simulator


class Venues:
    """The simulator's market for what it lists, and the gateway's own books for all else."""

    def __init__(
        self, listener: Listener, instruments: int, house: bool, simulator: Simulator | None
    ) -> None:
        self.delisted = simulator.delisted if simulator else set()
        self._own = Matcher(listener, 0 if simulator else instruments, house)
        self._published = Published(listener, simulator) if simulator else None

    def of(self, security_id: int) -> Venue:
        published = self._published
        return published if published and published.lists(security_id) else self._own

    def holding(self, order: Order) -> Venue:
        """An order stays where it was entered, though its instrument is listed later."""
        return self._published if self._published and self._published.holds(order) else self._own

    def is_published(self, security_id: int) -> bool:
        return self.of(security_id) is self._published

    def published(self) -> Iterable[Listing]:
        return self._published.listings() if self._published else ()

    def catch_up(self) -> None:
        """Tells the listener what the market has done to orders by itself."""
        if self._published:
            self._published.catch_up()
