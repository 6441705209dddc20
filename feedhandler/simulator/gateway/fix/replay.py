"""Message Replay: a gateway of its own that sends any range of another session's day (§14.6)."""

from collections.abc import Iterable
from enum import IntEnum

from feedhandler.simulator.gateway.faults import Dice
from feedhandler.simulator.gateway.fix.fields import Body, Fields, Group, Pair, Refused
from feedhandler.simulator.gateway.fix.session import FixSession
from feedhandler.simulator.gateway.fix.tags import SESSION_TYPES, Refusal, Tag, Type


class _Status(IntEnum):
    PROCESSED = 0
    NOT_AUTHORIZED = 1
    INVALID_RANGE = 2
    UNAVAILABLE = 4


class _Report(IntEnum):
    GAP_FILL = 0
    COMPLETED = 3


class Replay:
    def __init__(self, sessions: Iterable[FixSession], dice: Dice) -> None:
        self._served = {
            (each.config.replay.name, each.comp_ids[0]): each
            for each in sessions
            if each.config.replay
        }
        self._dice = dice

    def answer(self, session: FixSession, kind: str, fields: Fields, now: int) -> None:
        if kind != Type.REPLAY_REQUEST:
            raise Refused(Refusal.UNSUPPORTED_MESSAGE_TYPE, "Message Replay takes only 35=BW")
        (wanted,) = fields.entries(Tag.NO_APPL_IDS, Tag.REF_APPL_ID, 1)
        name = wanted.need(Tag.REF_APPL_ID)
        first, last = wanted.number(Tag.APPL_BEG_SEQ_NUM), wanted.number(Tag.APPL_END_SEQ_NUM)
        ids: Body = [
            (Tag.APPL_RESP_ID, session.next_out),
            (Tag.APPL_REQ_ID, fields.need(Tag.APPL_REQ_ID)),
            (Tag.APPL_REQ_TYPE, fields.number(Tag.APPL_REQ_TYPE)),
        ]
        served = self._served.get((session.config.name, name))
        status = self._status(served, first, last)
        entry: Body = [
            (Tag.REF_APPL_ID, name),
            (Tag.APPL_BEG_SEQ_NUM, first),
            (Tag.APPL_END_SEQ_NUM, last),
            (Tag.APPL_RESPONSE_STATUS, status),
        ]
        session.report(Type.REPLAY_ACK, [*ids, Group(Tag.NO_APPL_IDS, [entry])], now)
        if served is None or status is not _Status.PROCESSED:
            return

        def tell(report: _Report, number: Pair) -> None:
            about = Group(Tag.NO_APPL_IDS, [[(Tag.REF_APPL_ID, name), number]])
            body: Body = [(Tag.APPL_REPORT_ID, session.next_out), (Tag.APPL_REPORT_TYPE, report)]
            session.report(Type.REPLAY_REPORT, [*body, *ids, about], now)

        last = min(last or len(served.sent), len(served.sent))
        for number in range(first, last + 1):
            sent = served.sent[number - 1]
            if sent.type not in SESSION_TYPES:
                origin: Body = [(Tag.APPL_ID, name), (Tag.APPL_SEQ_NUM, number)]
                content = [item for item in sent.body if item[0] != Tag.APPL_ID]
                session.report(sent.type, origin + content, now)
            elif number == last or served.sent[number].type not in SESSION_TYPES:
                tell(_Report.GAP_FILL, (Tag.APPL_NEW_SEQ_NUM, number + 1))
        tell(_Report.COMPLETED, (Tag.REF_APPL_LAST_SEQ_NUM, last))

    def _status(self, served: FixSession | None, first: int, last: int) -> _Status:
        if served is None:
            return _Status.NOT_AUTHORIZED
        if not 0 < first < served.next_out or 0 < last < first:
            return _Status.INVALID_RANGE
        return _Status.UNAVAILABLE if self._dice("retransmit_busy") else _Status.PROCESSED
