"""Fetches from B3's Message Replay gateway what a session's own would not resend (§14.6.2)."""

from feedhandler.config import Session as Settings
from feedhandler.trading.fix.logon import ANSWER_WAIT, terms_of
from feedhandler.trading.fix.tags import Role, Tag, Type
from recovery.fix.codec import Field, Message
from recovery.fix.session import Session, State
from recovery.fix.tags import MsgType

_RETRANSMISSION, _COMPLETED, _FAILED = 0, 3, 4


class Replay:
    """An errand. When it ends with no ``failure``, ``found`` is all that the range held.

    Its own numbers begin at 1, since nothing that it missed earlier is of any use.
    """

    def __init__(self, served: Settings, password: str, first: int, last: int) -> None:
        assert served.replay is not None
        self.address = served.replay.addresses[0]
        self.found: dict[int, Message] = {}
        self.failure: str | None = "it has not been fetched"
        self.ended = self._is_finished = False
        self._served = served
        self._terms = terms_of(served.replay, password, "", (password,))
        self._range = first, last
        self._session: Session | None = None
        self._due: int | None = None

    @property
    def was_refused(self) -> bool:
        return self._session is not None and self._session.was_refused

    def step(self, now: int, data: bytes) -> bytes:
        session = self._session = self._session or Session(self._terms, now)
        for message in session.received(now, data):
            self._due = now + ANSWER_WAIT
            self._take(now, session, message)
        session.tick(now)
        if session.state is State.ACTIVE and self._due is None:
            self._due = now + ANSWER_WAIT
            session.send(now, Type.APPLICATION_MESSAGE_REQUEST, self._request(now))
        elif session.state is State.ACTIVE and now >= (self._due or now):
            self._finish(now, session, "the gateway has stopped answering")
        if session.state is State.ENDED:
            self.broke(session.reason)
        return b"".join(session.take_output())

    def broke(self, reason: str) -> None:
        if not self._is_finished:
            self.failure = reason
        self.ended = True

    def _request(self, now: int) -> list[Field]:
        return [
            (Tag.APPL_REQ_ID, now // 1000),
            (Tag.APPL_REQ_TYPE, _RETRANSMISSION),
            (Tag.NO_APPL_IDS, 1),
            (Tag.REF_APPL_ID, self._served.sender_comp_id),
            (Tag.APPL_BEG_SEQ_NUM, self._range[0]),
            (Tag.APPL_END_SEQ_NUM, self._range[1]),
            (Tag.NO_PARTY_IDS, 1),
            (Tag.PARTY_ID, self._served.firm or self._terms.sender_comp_id),
            (Tag.PARTY_ID_SOURCE, "D"),
            (Tag.PARTY_ROLE, Role.ENTERING_FIRM),
        ]

    def _take(self, now: int, session: Session, message: Message) -> None:
        number = message.number(Tag.APPL_SEQ_NUM)
        if session.state is not State.ACTIVE:
            return
        if number is not None and message.text(Tag.APPL_ID) == self._served.sender_comp_id:
            if self._range[0] <= number <= self._range[1]:
                self.found[number] = message
        elif message.type == Type.APPLICATION_MESSAGE_REQUEST_ACK:
            if code := message.number(Tag.APPL_RESPONSE_STATUS) or message.number(
                Tag.APPL_RESP_TYPE
            ):
                self._finish(
                    now, session, session.explain(f"it refused, with code {code}", message)
                )
        elif message.type == Type.APPLICATION_MESSAGE_REPORT:
            kind = message.number(Tag.APPL_REPORT_TYPE)
            has_holes = session.has_skipped or message.get(Tag.APPL_RESP_ERROR) is not None
            if kind == _FAILED or (kind == _COMPLETED and has_holes):
                self._finish(now, session, session.explain("it could not send them all", message))
            elif kind == _COMPLETED:
                self._finish(now, session, None)
        elif message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._finish(now, session, session.explain("it rejected the request", message))
        elif number is not None or message.type == Type.EXECUTION_REPORT:
            self._finish(now, session, "it sent a report without the session's name and number")

    def _finish(self, now: int, session: Session, failure: str | None) -> None:
        self.failure, self._is_finished = failure, True
        session.logout(now)
