"""The gateway's end of one FIXP session, which lasts across connections and across a failover."""

import json
from collections import deque
from enum import StrEnum
from typing import NamedTuple

from feedhandler.config.model import Session
from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.link import Link
from feedhandler.simulator.gateway.wire import SEQ, SESSION, Restated, codes
from feedhandler.simulator.options import SECOND

MILLISECOND = SECOND // 1000
_Negotiation = codes("NegotiationRejectCode")
_Establishment = codes("EstablishRejectCode")
_Retransmit = codes("RetransmitRejectCode")
_Cancel = codes("CancelOnDisconnectType")
_LONGEST_PAGE = 1000
_RESENT = {"businessHeader.possResend": 1, "businessHeader.eventIndicator": 1}
_RELEASE = {
    "semanticVersion.majorNumber": 8,
    "semanticVersion.minorNumber": 4,
    "semanticVersion.patchNumber": 2,
}


class Outcome(StrEnum):
    APPLIED = "applied"
    """The exchange answered it, perhaps with a rejection of its own."""
    REJECTED = "rejected"
    """It got a BusinessMessageReject, or FIX's Reject, for another cause than the throttle."""
    THROTTLED = "throttled"
    LOST = "lost"
    """A fault took it before the session counted it."""
    OUT_OF_TURN = "out of turn"
    """Its number was used already, or its session was not established. That ended the link."""
    HELD = "held"
    """On FIX: it waits behind a gap. It is lost if the link ends, or if a gap fill covers it."""
    REPEATED = "repeated"
    """On FIX: its number had come before, and it was passed over."""


class Received(NamedTuple):
    """A business message that reached the gateway."""

    session_id: int
    session_ver_id: int
    seq: int
    name: str
    values: Values
    time_ns: int
    outcome: Outcome


class GatewaySession:
    def __init__(self, config: Session, dice: Dice) -> None:
        self.config = config
        self.link: Link | None = None
        self.ver_id: int | None = None
        self.next_in = 1
        self.last_in = 0
        self.reports: list[tuple[str, Values]] = []
        self.cancel_due: int | None = None
        self.cancel_reason = 0
        self.is_new_day = False
        self._dice = dice
        self._password = config.password()
        self._highest_ver_id = 0
        self._cancel_type = _Cancel.DO_NOT_CANCEL_ON_DISCONNECT_OR_TERMINATE
        self._cancel_window = 0
        self._recent: deque[int] = deque()

    def forget(self) -> None:
        self.ver_id, self.next_in, self.last_in, self.reports = None, 1, 0, []

    def negotiate(self, link: Link, request: Values, now: int) -> bool:
        answer = request | {"requestTimestamp": request["timestamp"]} | _RELEASE
        if not self._is_authentic(request["credentials"]):
            code = _Negotiation.CREDENTIALS
        elif request["enteringFirm"] != self.config.firm:
            code = _Negotiation.INVALID_FIRM
        elif not request["timestamp"]:
            code = _Negotiation.INVALID_TIMESTAMP
        elif self.link not in (None, link):
            code = _Negotiation.DUPLICATE_SESSION_CONNECTION
        elif self.ver_id is not None:
            code, answer["currentSessionVerID"] = _Negotiation.ALREADY_NEGOTIATED, self.ver_id
        elif request["sessionVerID"] <= self._highest_ver_id:
            code = _Negotiation.INVALID_SESSIONVERID
        else:
            self.ver_id = self._highest_ver_id = request["sessionVerID"]
            self.link = link
            link.send("NegotiateResponse", answer, now)
            return True
        link.send("NegotiateReject", answer | {"negotiationRejectCode": code}, now)
        return False

    def establish(self, link: Link, request: Values, now: int) -> bool:
        answer = request | {"requestTimestamp": request["timestamp"]} | _RELEASE
        if (code := self._establish_refusal(link, request)) is not None:
            if code == _Establishment.INVALID_NEXTSEQNO:
                answer["lastIncomingSeqNo"] = self.next_in - 1
            link.send("EstablishReject", answer | {"establishmentRejectCode": code}, now)
            return False
        self.link, self.cancel_due = link, None
        self._cancel_type = request["cancelOnDisconnectType"]
        self._cancel_window = request["codTimeoutWindow"] * MILLISECOND
        link.established, link.keep_alive = True, request["keepAliveInterval"] * MILLISECOND
        answer.update(nextSeqNo=len(self.reports) + 1, lastIncomingSeqNo=self.last_in)
        link.send("EstablishAck", answer, now)
        if request["nextSeqNo"] > self.next_in and self._dice("quiet_skips"):
            self.next_in = request["nextSeqNo"]
        return self.skip_to(link, request["nextSeqNo"], now)

    def _establish_refusal(self, link: Link, request: Values) -> object:
        if not self._is_authentic(request["credentials"]):
            return _Establishment.CREDENTIALS
        if link.established:
            return _Establishment.ALREADY_ESTABLISHED
        if self.link is not link:
            if self.link or self._dice("duplicate_connection"):
                return _Establishment.DUPLICATE_SESSION_CONNECTION
            if self._dice("forget"):
                self.forget()
        if self.ver_id is None:
            return _Establishment.UNNEGOTIATED
        if request["sessionVerID"] != self.ver_id:
            return _Establishment.INVALID_SESSIONVERID
        if not request["timestamp"]:
            return _Establishment.INVALID_TIMESTAMP
        if not 1000 <= request["keepAliveInterval"] <= 60_000:
            return _Establishment.INVALID_KEEPALIVE_INTERVAL
        is_known = request["cancelOnDisconnectType"] in vars(_Cancel).values()
        if not is_known or request["codTimeoutWindow"] > 60_000:
            return _Establishment.UNSPECIFIED
        if request["nextSeqNo"] < self.next_in:
            return _Establishment.INVALID_NEXTSEQNO
        return None

    def _is_authentic(self, credentials: bytes | None) -> bool:
        try:
            given = json.loads(credentials or b"")
        except ValueError:
            return False
        username = str(self.config.session_id)
        return bool(
            given == {"auth_type": "basic", "username": username, "access_key": self._password}
        )

    def skip_to(self, link: Link, seq: int, now: int) -> bool:
        """Moves on to the client's number, and tells it of any skipped. False if it is used."""
        if seq < self.next_in:
            return False
        if seq > self.next_in:
            link.send("NotApplied", {"fromSeqNo": self.next_in, "count": seq - self.next_in}, now)
        self.next_in = seq
        return True

    def is_throttled(self, now: int) -> bool:
        if self.config.throttle is None:
            return False
        while self._recent and self._recent[0] <= now - SECOND:
            self._recent.popleft()
        if len(self._recent) >= self.config.throttle:
            return True
        self._recent.append(now)
        return False

    def report(self, name: str, values: Values, now: int) -> None:
        """Numbers and keeps a business message, and sends it if the session is established."""
        values[SESSION], values[SEQ] = self.config.session_id, len(self.reports) + 1
        values["businessHeader.sendingTime"] = now
        values["businessHeader.possResend"] = values["businessHeader.eventIndicator"] = 0
        self.reports.append((name, values))
        link = self.link
        if not (link and link.established) or self._dice("lose_report"):
            return
        link.precede_report(now)
        link.send(name, values, now)

    def retransmit(self, link: Link, request: Values, now: int) -> bool:
        """Sends one page, or refuses. True if the page is shorter than was asked."""
        first, count = request["fromSeqNo"], request["count"]
        answer = request | {"requestTimestamp": request["timestamp"], "nextSeqNo": first}
        if (code := self._retransmit_refusal(link, request)) is not None:
            link.send("RetransmitReject", answer | {"retransmitRejectCode": code}, now)
            return False
        if count > 1 and self._dice("short_pages"):
            count = self._dice.random.randrange(1, count)
        link.page_is_held = link.held_until is not None
        link.send("Retransmission", answer | {"count": count}, now)
        for name, values in self.reports[first - 1 : first - 1 + count]:
            link.send(name, values | _RESENT, now)
        return bool(count < request["count"])

    def _retransmit_refusal(self, link: Link, request: Values) -> object:
        first, count = request["fromSeqNo"], request["count"]
        if request["sessionID"] != self.config.session_id:
            return _Retransmit.INVALID_SESSION
        if not request["timestamp"]:
            return _Retransmit.INVALID_TIMESTAMP
        if link.page_is_held:
            return _Retransmit.RETRANSMIT_IN_PROGRESS
        if not 1 <= count <= _LONGEST_PAGE:
            return _Retransmit.INVALID_COUNT
        if not first:
            return _Retransmit.INVALID_FROMSEQNO
        if first - 1 + count > len(self.reports):
            return _Retransmit.OUT_OF_RANGE
        choose = self._dice.random.choice
        if self._dice("retransmit_busy"):
            return choose((_Retransmit.SYSTEM_BUSY, _Retransmit.THROTTLE_REJECT))
        if self._dice("retransmit_refused"):
            return choose((_Retransmit.OUT_OF_RANGE, _Retransmit.REQUEST_LIMIT_EXCEEDED))
        return None

    def detach(self, link: Link, now: int, logged_out: bool) -> None:
        """The link has closed, which may start the window of cancel on disconnect."""
        self.link = None
        if link.established and (reason := cancel_reason(self._cancel_type, logged_out)):
            self.cancel_due, self.cancel_reason = now + self._cancel_window, reason


def cancel_reason(cancel_type: int, logged_out: bool) -> int | None:
    """Why the end of a connection cancels orders, if it does. FIX has the same codes."""
    if cancel_type == _Cancel.CANCEL_ON_DISCONNECT_OR_TERMINATE:
        return int(Restated.CANCEL_ON_DISCONNECT_AND_TERMINATE)
    if cancel_type == _Cancel.CANCEL_ON_TERMINATE_ONLY and logged_out:
        return int(Restated.CANCEL_ON_TERMINATE)
    if cancel_type == _Cancel.CANCEL_ON_DISCONNECT_ONLY and not logged_out:
        return int(Restated.CANCEL_ON_HARD_DISCONNECTION)
    return None
