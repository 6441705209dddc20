"""B3's side of order entry, binary and FIX. It shares no session code with the client."""

from feedhandler.simulator.gateway.faults import GatewayFaults
from feedhandler.simulator.gateway.gateway import Gateway
from feedhandler.simulator.gateway.link import Link
from feedhandler.simulator.gateway.orders import Fill, Order, State
from feedhandler.simulator.gateway.server import GatewayServer
from feedhandler.simulator.gateway.session import Outcome, Received

__all__ = [
    "Fill",
    "Gateway",
    "GatewayFaults",
    "GatewayServer",
    "Link",
    "Order",
    "Outcome",
    "Received",
    "State",
]
