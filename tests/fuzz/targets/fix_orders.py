"""What a FIX gateway of any kind says to a desk, with requests, hang-ups and restarts in between.

A step is a message's body, which is framed here, or bytes as they are.
"""

from collections import Counter

from feedhandler.simulator.gateway import GatewayFaults
from feedhandler.trading.protocol import Run
from feedhandler.trading.reports import fill_of, report_of
from feedhandler.trading.tables import fills_table
from recovery.fix.codec import framed
from tests.fuzz import edges, steps
from tests.fuzz.targets import entrypoint
from tests.trading.rig import LISTED, REPLAY

TRACED = ("feedhandler.trading", "recovery.fix")

BODY, REQUEST, HANG_UP, RESTART, AS_IT_IS, REPLAYED = range(6)
_SESSIONS = (
    {"protocol": "fix", "replay": REPLAY},
    {"protocol": "fix", "role": "drop-copy"},
    {"protocol": "fix-trader"},
)
_DEAL = {"size": 100, "price": "10.00"}
_REQUESTS = (
    *entrypoint.REQUESTS,
    (
        "offer_forward",
        "f",
        {"side": "buy", "rate": "0.01", "days": 30, "counterparty": 8, **_DEAL, **LISTED},
    ),
    ("cancel_forward", "g", {"of": "f"}),
    ("cancel_exercise", "h", {"of": "e"}),
    (
        "define_spread",
        "s",
        {"legs": [{"symbol": each, "side": "buy"} for each in ("PETR4", "VALE3")]},
    ),
    ("allocate", "l", {"trade_id": 10, "size": 10, "account": 7, **LISTED}),
    ("cross", "t", {"buyer": "A", "seller": "B", **_DEAL}),
    ("list_securities", "y", {"sector": "DEB"}),
)


def seeds():
    for which in (0, 2):
        for fault in (
            None,
            "lose_request",
            "lose_report",
            "rejects",
            "retransmit_refused",
            "repeats",
        ):
            faults = GatewayFaults(**{fault: 0.4} if fault else {})
            talk = _Recorder(faults, **_SESSIONS[which]).talk()
            for heard_by in {which, which or 1}:
                yield steps.join([(heard_by, 0, b""), *steps.split(talk)])


def mutate(data, random, mutate_bytes):
    change = random.choice((mutate_bytes, lambda body: edges.in_text(body, random)))
    return steps.mutate(data, random, change)


def run(data):
    (which, _, _), *rest = [*steps.split(data)] or [(0, 0, b"")]
    line = _Line(**_SESSIONS[which % len(_SESSIONS)]).start()
    for kind, wait, payload in rest:
        line.wait(wait)
        kind %= REPLAYED + 1
        if kind == REQUEST:
            line.ask_for(int.from_bytes(payload[:1]))
        elif kind == HANG_UP:
            line.desk.conversation.disconnected(line.now, "hung up")
        elif kind == RESTART:
            line.start()
        elif kind == REPLAYED:
            for errand in line.errands[-1:]:
                errand.step(line.now, framed(payload))
        else:
            line.desk.received(line.now, framed(payload) if kind == BODY else payload)
    line.desk.log_out(line.now)
    line.wait(61 * 10**9)
    assert line.desk.conversation.ended
    sent = Counter()
    for _, frame in line.frames:
        fields = frame.split(b"\x01")
        if b"43=Y" in fields:
            assert fields[2] == b"35=4", "a message was resent"
        else:
            sent.update(each for each in fields if each.startswith((b"34=", b"11=")))
            sent.update(
                each for each in fields if each.startswith(b"5149=") and fields[2] == b"35=D"
            )
    assert set(sent.values()) <= {1}, "a number was used twice, or a request sent twice"
    rows, ledger = list(line.desk.ledger.rows()), line.start().desk.ledger
    assert list(ledger.rows()) == rows, "the journal says something else"
    [*map(report_of, rows), *map(fill_of, ledger.trades()), *ledger.positions()]
    fills_table(list(ledger.trades())).to_arrow()


class _Line(entrypoint.Line):
    requests = _REQUESTS

    def carry_out(self):
        self.errands += (io.errand for io in self.desk.conversation.io if isinstance(io, Run))
        super().carry_out()


class _Recorder(entrypoint.Recorder):
    requests = _REQUESTS

    def run_errands(self):
        for errand, link in self.errands:
            while said := errand.step(self.now, self._noted(link)):
                self.gateway.receive(link, said, self.now)
        super().run_errands()

    def _noted(self, link):
        frames = link.take()
        for frame in frames:
            self._note(REPLAYED, _body(frame))
        return b"".join(frames)

    def _note(self, kind, payload):
        super()._note(kind, _body(payload) if kind == BODY else payload)


def _body(frame):
    return frame[frame.index(b"35=") : -len(b"10=000|")]
