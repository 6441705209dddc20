"""What a gateway says to a desk, with the requests, hang-ups, restarts and time in between."""

from collections import Counter
from contextlib import suppress

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.simulator.gateway import GatewayFaults
from feedhandler.trading.errors import Refused
from feedhandler.trading.protocol import Connect
from feedhandler.trading.reports import fill_of, report_of
from tests.fuzz import edges, steps
from tests.trading.rig import LISTED, Rig

TRACED = ("feedhandler.trading", "feedhandler.sbe")

BYTES, REQUEST, HANG_UP, RESTART = range(4)
_TERMS = {"size": 100, "price": "10.00"}
REQUESTS = (
    ("new", "a", {"side": "buy", "memo": "a", **_TERMS}),
    ("modify", "a", {"size": 300, "price": "10.01"}),
    ("new", "b", {"side": "sell", "memo": "b", "validity": "gtc", **_TERMS}),
    ("cross", "c", {"memo": "c", **_TERMS}),
    ("exercise", "e", {"size": 100, **LISTED}),
    ("cancel", "a", {}),
    ("mass_cancel", "m", {"segment": 80}),
)
_ONCE = ("SimpleNewOrder", "NewOrderSingle", "NewOrderCross")


def seeds():
    for version in (2, 6):
        for fault in (None, "lose_request", "lose_report", "rejects", "business_rejects"):
            faults = GatewayFaults(**{fault: 0.3} if fault else {})
            yield Recorder(faults, version=version).talk()
        for fault in ("forget", "short_pages", "retransmit_busy", "retransmit_refused"):
            yield Recorder(GatewayFaults(**{fault: 0.9}), version=version).talk()


def mutate(data, random, mutate_bytes):
    change = random.choice((mutate_bytes, lambda frame: edges.in_binary(frame, random)))
    return steps.mutate(data, random, change)


def run(data):
    line = Line(account=15).start()
    for kind, wait, payload in steps.split(data):
        line.wait(wait)
        kind %= RESTART + 1
        if kind == REQUEST:
            line.ask_for(int.from_bytes(payload[:1]))
        elif kind == HANG_UP:
            line.desk.conversation.disconnected(line.now, "hung up")
        elif kind == RESTART:
            line.start()
        else:
            line.desk.received(line.now, payload)
    line.desk.log_out(line.now)
    line.wait(61 * 10**9)
    assert line.desk.conversation.ended
    sent = Counter()
    for layout, values in (ENTRYPOINT.decode(frame) for _, frame in line.frames):
        if layout.name in _ONCE:
            sent[values["memo"]] += 1
        if values.get("clOrdID"):
            sent[values["clOrdID"]] += 1
    assert set(sent.values()) <= {1}, "a request was sent twice"
    rows, ledger = list(line.desk.ledger.rows()), line.start().desk.ledger
    assert list(ledger.rows()) == rows, "the journal says something else"
    [*map(report_of, rows), *map(fill_of, ledger.trades()), *ledger.positions()]
    return line


class _Asking(Rig):
    requests = REQUESTS

    def ask_for(self, index):
        do, row_id, given = self.requests[index % len(self.requests)]
        with suppress(Refused):
            self.ask(do, row_id, **given)


class Line(_Asking):
    """Has no gateway: it accepts each connection at once, and ticks the desk at its deadlines."""

    def carry_out(self):
        pending = self.desk.conversation.io
        while pending:
            io = pending.pop(0)
            if isinstance(io, Connect):
                self.desk.connected(self.now)
            elif isinstance(io, bytes):
                self.frames.append((self.now, io))

    def wait(self, span):
        end, ticks = self.now + span, 0
        self.carry_out()
        while (due := self.desk.deadline) is not None and due <= end:
            ticks = 0 if due > self.now else ticks + 1
            assert ticks < 100, "the desk would spin"
            self.now = max(self.now, due)
            self.desk.tick(self.now)
            self.carry_out()
        self.now = end


class Recorder(_Asking):
    """Writes down a talk with the simulator's gateway."""

    def __init__(self, faults, **settings):
        super().__init__(faults, account=15, **settings)
        self._noted_at = self.now
        self.steps = []

    def talk(self):
        self.start().run()
        for index in range(len(self.requests)):
            self._note(REQUEST, bytes([index]))
            self.ask_for(index)
            self.run()
            for order in self.exchange.working()[:1]:
                fill = self.exchange.fill(order, 10)
                if index == 1:
                    self.exchange.bust(fill)
            if index == 3:
                for session_id in self.gateway._with_orders:
                    self.exchange.offer_forward(session_id, 7, 100, 10**9)
                self._note(RESTART, b"")
                self.start().run(0.1)
            self.run()
        return steps.join(self.steps)

    def hear(self):
        for frame in self.link._ready if self.link else ():
            self._note(BYTES, frame)
        return super().hear()

    def _note(self, kind, payload):
        self.steps.append((kind, self.now - self._noted_at, payload))
        self._noted_at = self.now
