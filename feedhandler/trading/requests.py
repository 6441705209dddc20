"""What a user can ask for. Orders have calls of their own; the rarer kinds are typed here."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from datetime import date
from typing import Any, ClassVar, Literal, NamedTuple

from feedhandler.trading import values
from feedhandler.trading.errors import Refused
from feedhandler.trading.terms import Terms, read_terms
from feedhandler.trading.values import Number, Reader


class Listed(NamedTuple):
    """An instrument, as order entry names it."""

    symbol: str | None
    security_id: int
    segment: int | None


class Request(NamedTuple):
    """Any request, once its values are read. ``line`` is where a script had it."""

    do: str
    id: str
    terms: Terms
    listed: Listed | None = None
    side: str | None = None
    line: int | None = None


def _needs(reader: Reader) -> Any:
    return field(metadata={"reader": reader})


def _may(reader: Reader, default: Any = None) -> Any:
    return field(default=default, metadata={"reader": reader})


@dataclass(frozen=True, kw_only=True)
class TypedRequest:
    """``id`` is your own name for it. One is made up if you give none."""

    _do: ClassVar[str]
    id: str | None = None


@dataclass(frozen=True, kw_only=True)
class _OfInstrument(TypedRequest):
    symbol: str | None = None
    security_id: int | None = None
    segment: int | None = None


@dataclass(frozen=True, kw_only=True)
class MassCancel(TypedRequest):
    """Cancels the session's orders in one market segment, or those of them that match."""

    _do = "mass_cancel"
    segment: int = _needs(values.whole)
    symbol: str | None = _may(values.text)
    security_id: int | None = _may(values.whole)
    asset: str | None = _may(values.text)
    side: Literal["buy", "sell"] | None = _may(values.side)
    tag: int | None = _may(values.whole)
    investor: tuple[int, int] | None = _may(values.numbers("prefix", "document"))


@dataclass(frozen=True)
class Leg:
    """One instrument of a spread, as the spread's buyer has it."""

    symbol: str
    side: Literal["buy", "sell"]
    ratio: Number = 1


def _legs(name: str, value: Any) -> list[Terms]:
    if isinstance(value, str) or not isinstance(value, Sequence) or len(value) < 2:
        raise Refused(f"{name} must be a list of two or more, each with a symbol and a side.")
    known = {"symbol": values.text, "side": values.side, "ratio": values.decimal}
    legs = []
    for leg in value:
        given = vars(leg) if isinstance(leg, Leg) else leg
        terms = read_terms(given, known) if isinstance(given, Mapping) else {}
        if not terms.keys() >= {"symbol", "side"}:
            raise Refused("each leg needs a symbol and a side.")
        legs.append({"ratio": "1"} | terms)
    return legs


@dataclass(frozen=True, kw_only=True)
class DefineSpread(TypedRequest):
    """Asks for a user-defined spread. The answer has its ``symbol`` and ``security_id``."""

    _do = "define_spread"
    segment: int | None = _may(values.whole)
    legs: Sequence[Leg] = _needs(_legs)
    on_behalf_of: str | None = _may(values.text)


_SETTLEMENT = values.choice("buyer", "seller", "mutual")


@dataclass(frozen=True, kw_only=True)
class _Forward(_OfInstrument):
    side: Literal["buy", "sell"] = _needs(values.side)
    size: int = _needs(values.whole)
    price: Number = _needs(values.decimal)
    rate: Number = _needs(values.decimal)
    days: int = _needs(values.whole)
    settlement: Literal["buyer", "seller", "mutual"] = _may(_SETTLEMENT, "mutual")
    with_underlying: bool | None = _may(values.flag)
    account: int | None = _may(values.whole)
    memo: str | None = _may(values.text)


@dataclass(frozen=True, kw_only=True)
class OfferForward(_Forward):
    """Declares a forward deal to the ``counterparty`` firm. A ``rate`` of 1% is "0.01"."""

    _do = "offer_forward"
    counterparty: int = _needs(values.whole)
    trade_id: int | None = _may(values.whole)


@dataclass(frozen=True, kw_only=True)
class AcceptForward(_Forward):
    """Takes the other side of the forward that came as the answer with the id ``of``."""

    _do = "accept_forward"
    of: str = _needs(values.text)


@dataclass(frozen=True, kw_only=True)
class RejectForward(TypedRequest):
    """Turns down the forward that came as the answer with the id ``of``."""

    _do = "reject_forward"
    of: str = _needs(values.text)
    text: str | None = _may(values.text)


@dataclass(frozen=True, kw_only=True)
class CancelForward(TypedRequest):
    """Withdraws our own offer, whose id is ``of``."""

    _do = "cancel_forward"
    of: str = _needs(values.text)


@dataclass(frozen=True, kw_only=True)
class Exercise(_OfInstrument):
    """Exercises options now, or says what is to happen to them when they expire."""

    _do = "exercise"
    size: int = _needs(values.whole)
    how: Literal["now", "automatic", "not_automatic"] = _may(
        values.choice("now", "automatic", "not_automatic"), "now"
    )
    contrary: bool = _may(values.flag, False)
    threshold: Number | None = _may(values.decimal)
    account: int | None = _may(values.whole)
    memo: str | None = _may(values.text)


@dataclass(frozen=True, kw_only=True)
class CancelExercise(TypedRequest):
    """Withdraws the exercise whose id is ``of``."""

    _do = "cancel_exercise"
    of: str = _needs(values.text)


@dataclass(frozen=True, kw_only=True)
class Allocate(_OfInstrument):
    """Allocates ``size`` of a trade to an account, or with ``cancel`` takes that back."""

    _do = "allocate"
    trade_id: int = _needs(values.whole)
    size: int = _needs(values.whole)
    account: int = _needs(values.whole)
    trade_date: date | str | None = _may(values.day)
    cancel: bool = _may(values.flag, False)
    memo: str | None = _may(values.text)


@dataclass(frozen=True, kw_only=True)
class AdminCancel(_OfInstrument):
    """Cancels another session's order, from an admin session. Only a rejection is answered.

    A drop copy has all of this: ``order_id`` is the order's id, and the rest is its ``origin``.
    """

    _do = "admin_cancel"
    side: Literal["buy", "sell"] = _needs(values.side)
    size: int = _needs(values.whole)
    order_id: int | str = _needs(values.name)
    client_id: int | str = _needs(values.name)
    trader: str = _needs(values.text)
    session: str = _needs(values.name)


@dataclass(frozen=True, kw_only=True)
class ListSecurities(TypedRequest):
    """Asks Trader for one instrument or a sector's. The answer has them in ``securities``."""

    _do = "list_securities"
    security_id: int | str | None = _may(values.name)
    sector: str | None = _may(values.text)
    market_type: str | None = _may(values.text)


TYPED: Mapping[str, type[TypedRequest]] = {
    kind._do: kind
    for kind in (
        *(MassCancel, DefineSpread, OfferForward, AcceptForward, RejectForward, CancelForward),
        *(Exercise, CancelExercise, Allocate, AdminCancel, ListSecurities),
    )
}
VERBS = ("new", "modify", "cancel", "cross", "cancel_all", *TYPED)
ORDER_ENTRY = frozenset(VERBS) - {AdminCancel._do, ListSecurities._do}
"""What both kinds of EntryPoint take."""
REFERS_TO = {
    "accept_forward": "forward_offered",
    "reject_forward": "forward_offered",
    "cancel_forward": "offer_forward",
    "cancel_exercise": "exercise",
}
"""The kind of request or answer that each one's ``of`` must name."""


def names_an_instrument(do: str) -> bool:
    return do in ("new", "cross") or (do in TYPED and issubclass(TYPED[do], _OfInstrument))


def read_typed(do: str, given: Mapping[str, Any]) -> Terms:
    """The terms of a typed request, from all its values but its id and its instrument."""
    own = [each for each in fields(TYPED[do]) if each.metadata]
    terms = read_terms(given, {each.name: each.metadata["reader"] for each in own})
    for each in own:
        if each.name not in terms and each.default is MISSING:
            raise Refused(f"{each.name} is missing.")
        if each.name not in terms and each.default is not None:
            terms[each.name] = each.default
    return terms
