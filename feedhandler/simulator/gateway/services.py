"""Answers the requests that make no order: spreads, exercises and allocations."""

from collections import Counter

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.ledger import Ledger, trade_date
from feedhandler.simulator.gateway.orders import Fill
from feedhandler.simulator.gateway.wire import Reason, Side, codes

_Response = codes("SecurityResponseType")
_Action = codes("PosMaintAction")
_Status = codes("PosMaintStatus")
_Allocation = codes("AllocStatus")
_NEW_ALLOCATION = codes("AllocTransType").NEW
_TO_INTERMEDIARY = codes("AllocReportType").REQUEST_TO_INTERMEDIARY
_EXERCISED = codes("PosType").OPTION_EXERCISE_QTY
_NO_EXERCISE = {"posTransType": codes("PosTransType").EXERCISE, "contraryInstructionIndicator": 0}
_FIRST_SPREAD = 900_000_000_001


class Services:
    def __init__(self, ledger: Ledger, dice: Dice) -> None:
        self.spreads: dict[frozenset[tuple[object, ...]], int] = {}
        self.exercises: dict[tuple[int, int], Values] = {}
        """Those that stand, by session and posReqID."""
        self.allocated: Counter[Fill] = Counter()
        self._ledger = ledger
        self._dice = dice

    def define_spread(self, session_id: int, request: Values) -> None:
        """The same legs give the same instrument, whose book starts empty."""
        legs = request["noLegs"] or []
        answer = request | {"securityResponseID": next(self._ledger.ids)}
        symbols = {leg["legSymbol"] for leg in legs if leg["legSymbol"] and leg["legRatioQty"] > 0}
        if self._dice("rejects") or not 2 <= len(symbols) == len(legs):
            kind, security_id, symbol = _Response.REJECT_SECURITY_PROPOSAL, 0, b""
        else:
            key = frozenset(tuple(leg.values()) for leg in legs)
            number = self.spreads.setdefault(key, len(self.spreads))
            kind = _Response.ACCEPT_SECURITY_PROPOSAL_AS_IS
            security_id, symbol = _FIRST_SPREAD + number, b"UDS%06d" % (number + 1)
        answer.update(securityResponseType=kind, securityID=security_id, symbol=symbol)
        self._ledger.send(session_id, "SecurityDefinitionResponse", answer)

    def exercise(self, session_id: int, request: Values) -> None:
        key, reason = (session_id, request["posReqID"]), None
        report = request | {"posMaintRptID": next(self._ledger.ids)}
        report["noPositions"] = [{"posType": _EXERCISED, "longQty": request["longQty"]}]
        if self._dice("rejects"):
            reason = Reason.ORDER_REJECTED
        elif key in self.exercises:
            reason = Reason.DUPLICATE_CLIENT_ORDER_ID
        elif not request["longQty"]:
            reason = Reason.QUANTITY_IS_OUTSIDE_THE_ALLOWED_RANGE
        else:
            self.exercises[key] = report
        self._report_position(session_id, report, _Action.NEW, reason)

    def cancel_exercise(self, session_id: int, request: Values) -> None:
        report = _NO_EXERCISE | {"clearingBusinessDate": trade_date(self._ledger.now)} | request
        reason: Reason | None = Reason.ORDER_DOES_NOT_EXIST
        for (owner, request_id), standing in self.exercises.items():
            is_named = (
                request_id == request["origPosReqRefID"]
                or standing["posMaintRptID"] == request["posMaintRptRefID"]
            )
            if is_named and (owner, standing["securityID"]) == (session_id, request["securityID"]):
                report, reason = standing | request | {"origPosReqRefID": request_id}, None
                del self.exercises[owner, request_id]
                break
        report["posMaintRptID"] = next(self._ledger.ids)
        self._report_position(session_id, report, _Action.CANCEL, reason)

    def allocate(self, session_id: int, request: Values) -> None:
        named = (session_id, request["securityID"], request["tradeID"], False)
        fill = next(
            (
                each
                for each in reversed(self._ledger.fills)
                if (each.order.session_id, each.order.security_id, each.trade_id, each.busted)
                == named
            ),
            None,
        )
        change = request["allocQty"] * (1 if request["allocTransType"] == _NEW_ALLOCATION else -1)
        reason = None
        if self._dice("rejects"):
            reason = Reason.ORDER_REJECTED
        elif fill is None:
            reason = Reason.ORDER_DOES_NOT_EXIST
        elif not change or not 0 <= self.allocated[fill] + change <= fill.size:
            reason = Reason.QUANTITY_IS_OUTSIDE_THE_ALLOWED_RANGE
        else:
            self.allocated[fill] += change
        report = request | {
            "allocReportID": next(self._ledger.ids),
            "allocReportType": _TO_INTERMEDIARY,
            "allocStatus": _Allocation.REJECTED_BY_INTERMEDIARY if reason else _Allocation.ACCEPTED,
            "allocRejCode": reason,
            "transactTime": self._ledger.now,
            "side": fill.order.terms["side"] if fill else Side.BUY,
        }
        self._ledger.send(session_id, "AllocationReport", report)

    def _report_position(
        self, session_id: int, report: Values, action: bytes, reason: Reason | None
    ) -> None:
        outcome = {
            "posMaintAction": action,
            "posMaintStatus": _Status.REJECTED if reason else _Status.ACCEPTED,
            "posMaintResult": reason,
            "text": reason.text if reason else None,
            "transactTime": self._ledger.now,
        }
        self._ledger.send(session_id, "PositionMaintenanceReport", report | outcome)
