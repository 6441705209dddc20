"""The gateway's record of each protocol, in one form for the checks."""

from decimal import Decimal
from typing import NamedTuple

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import HEADER
from feedhandler.simulator.gateway import Outcome
from tests.trading.simulation.script import LOSING

_FIRST_BUSINESS_TEMPLATE = 100


class Came(NamedTuple):
    number: object
    do: str
    client_id: int
    earlier_id: int | None
    order_id: int | None
    memo: bytes | None
    size: int | None
    price: Decimal | None


class Binary:
    losing = LOSING
    _VERBS = {"OrderCancelRequest": "cancel", "OrderMassActionRequest": "mass_cancel"}  # noqa: RUF012

    def __init__(self, day):
        self.day = day

    def shown(self, frame):
        return ENTRYPOINT.decode(frame)[0].name

    def is_request(self, frame):
        return HEADER.unpack_from(frame)[3] >= _FIRST_BUSINESS_TEMPLATE

    def instrument(self, security_id):
        return security_id

    def may_withhold(self):
        return False

    def has_every_report(self):
        day = self.day
        numbers, theirs = day.desk.ledger.numbers, day.gateway.sessions[day.session.session_id]
        is_current = numbers.facts.get("version") == theirs.ver_id
        return is_current and numbers.next_in == len(theirs.reports) + 1

    def received(self):
        for each in self.day.gateway.received:
            get = each.values.get
            yield Came(
                (each.session_ver_id, each.seq),
                self._VERBS.get(each.name, "order"),
                get("clOrdID") or get("crossID"),
                *map(get, ("origClOrdID", "orderID", "memo", "orderQty")),
                get("price") and Decimal(get("price")).scaleb(-4),
            )

    def untold(self):
        """Whether a request was skipped, and the only word of that was lost."""
        day = self.day
        counted = [each for each in day.gateway.received if each.outcome is not Outcome.LOST]
        return {
            each.values.get("clOrdID") or each.values["crossID"]
            for each in day.gateway.received
            if each.outcome is Outcome.LOST
            and (each.session_ver_id, each.seq) not in day.told_not_applied
            and any(o.session_ver_id == each.session_ver_id and o.seq > each.seq for o in counted)
            and len(day.connections) > 1
        }.__contains__


class Fix:
    losing = ("retransmit_refused",)  # a gateway that forgets its numbers ends the run
    _VERBS = {"F": "cancel", "CA": "mass_cancel"}  # noqa: RUF012

    def __init__(self, day):
        self.day = day

    @property
    def _theirs(self):
        return self.day.gateway.fix_sessions["main"]

    def shown(self, frame):
        return frame.replace(b"\x01", b"|").decode()

    def is_request(self, frame):
        return frame.split(b"\x01")[2][3:] in (b"D", b"G", b"F", b"s", b"CA")

    def instrument(self, security_id):
        """The exchange has an id of its own for each symbol."""
        symbol = self.day.gateway._application._symbols.symbol(security_id).decode()
        return self.day.desk.ledger.by_symbol[symbol].security_id

    def may_withhold(self):
        return self._theirs.resend_limit < 10_000

    def has_every_report(self):
        return self.day.desk.ledger.numbers.next_in == self._theirs.next_out

    def received(self):
        for each in self._theirs.received:
            message = each.message
            yield Came(
                each.number,
                self._VERBS.get(each.type, "order"),
                message.number(548) or message.number(11),
                message.number(41),
                message.number(37),
                message.get(5149),
                message.number(38),
                message.get(44) and Decimal(message.text(44)),
            )

    def untold(self):
        """Whether a request was lost, which FIX can't prove."""
        came = zip(self.received(), self._theirs.received, strict=True)
        acted_on = {ours.client_id for ours, each in came if each.outcome is not Outcome.LOST}
        return lambda client_id: client_id not in acted_on


WIRES = {"binary": Binary, "fix": Fix}
