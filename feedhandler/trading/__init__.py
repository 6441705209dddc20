"""Order entry. An order is sent at most once, and its state is the exchange's or says unknown.

``feedhandler.trade`` opens a session. The names here are public; the modules are private.
"""

from feedhandler.trading.errors import Refused, SessionError
from feedhandler.trading.model import Answer, Fill, OrderState, Position, Queue, Report
from feedhandler.trading.order import Order, Ticket
from feedhandler.trading.requests import (
    AcceptForward,
    AdminCancel,
    Allocate,
    CancelExercise,
    CancelForward,
    DefineSpread,
    Exercise,
    Leg,
    ListSecurities,
    MassCancel,
    OfferForward,
    RejectForward,
)
from feedhandler.trading.session import Session

__all__ = [
    "AcceptForward",
    "AdminCancel",
    "Allocate",
    "Answer",
    "CancelExercise",
    "CancelForward",
    "DefineSpread",
    "Exercise",
    "Fill",
    "Leg",
    "ListSecurities",
    "MassCancel",
    "OfferForward",
    "Order",
    "OrderState",
    "Position",
    "Queue",
    "Refused",
    "RejectForward",
    "Report",
    "Session",
    "SessionError",
    "Ticket",
]
