"""A desk and the simulated gateway on a fake clock, with a wire and a disk that a test holds."""

import errno
from io import BytesIO

from books.units import SECOND
from feedhandler.config import Session
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.simulator.gateway import Gateway
from feedhandler.trading.asking import request_of
from feedhandler.trading.desk import Desk
from feedhandler.trading.journal import Journal
from feedhandler.trading.ledger import Ledger
from feedhandler.trading.protocol import Connect, Run
from feedhandler.trading.session import _PROTOCOLS, owner_of

START = 1_714_479_417 * SECOND  # a morning in São Paulo
OWNER = {"protocol": "binary", "session": 100000001}
PRIMARY, BACKUP = ("127.0.0.1", 9200), ("127.0.0.1", 9201)
COMP_IDS = {"sender_comp_id": "CLIENT", "target_comp_id": "B3"}
REPLAY = Session(
    name="replay",
    protocol="fix",
    role="replay",
    addresses=(("127.0.0.1", 9202),),
    **COMP_IDS | {"sender_comp_id": "REPLAY"},
)
LISTED = {"symbol": "TEST3", "security_id": 7, "segment": 80}


class Killed(BaseException):
    """The process ends here."""


def session_of(**settings):
    if settings.get("protocol", "binary") != "binary":
        settings = {"session_id": 0, "account": 15, **COMP_IDS} | settings
    usual = {"name": "main", "addresses": (PRIMARY, BACKUP), "session_id": OWNER["session"]}
    return Session(**usual | {"firm": 127, "trader": "TRADR", "location": "DMA"} | settings)


class Disk:
    """A journal's storage. ``cut`` may say how much of a line is written before a kill."""

    name = "day.journal"

    def __init__(self, data=b"", clock=lambda: 0):
        self.data = bytearray(data)
        self.modified = 0
        self.is_full = False
        self.cut = lambda line: None
        self._clock = clock

    def open(self):
        return BytesIO(self.data)

    def append(self, line):
        if self.is_full:
            self.data += line[: len(line) // 2]
            raise OSError(errno.ENOSPC, "No space left on device")
        kept = self.cut(line)
        self.data += line[:kept]
        if kept != 0:
            self.modified = self._clock()
        if kept is not None:
            raise Killed

    def read(self, offset, size):
        return bytes(self.data[offset : offset + size])

    def truncate(self, size):
        del self.data[size:]

    def close(self):
        pass


class Rig:
    """Bytes move only in ``deliver``, ``hear``, ``pump`` and ``run``."""

    desk_type = Desk
    market = None

    def __init__(self, faults=None, seed=0, beside=(), **settings):
        self.now = START
        self.session = session_of(**settings)
        self.gateway = Gateway([self.session, *beside], faults, seed, instruments=0, house=False)
        self.exchange = self.gateway.exchange
        self.disk = Disk(clock=lambda: self.now)
        self.desk = self.link = None
        self.on_the_way = b""
        self.reports, self.frames, self.connections = [], [], []

    def start(self):
        """A new process, which has only the journal."""
        self.hang_up()
        self.desk, modified = None, self.disk.modified
        self.errands = []
        ledger = Ledger(Journal(self.disk, owner_of(self.session)))
        protocol = _PROTOCOLS[self.session.protocol]
        self.desk = self.desk_type(
            self.session, ledger, protocol, self.tell, self.now, modified, self.market
        )
        return self

    def tell(self, report):
        self.reports.append(report)

    def ask(self, do, id, **given):
        given = (LISTED if do in ("new", "cross") else {}) | given | {"id": id}
        self.desk.check_verb(do)
        self.desk.submit(request_of(do, given, self.desk.listed, None, None), self.now)
        self.carry_out()

    def carry_out(self):
        conversation = self.desk.conversation
        while conversation.io:
            io = conversation.io.pop(0)
            if isinstance(io, bytes):
                self.write(io)
                continue
            if isinstance(io, Run):
                link = self.gateway.connect(self.now, None, self.session.replay.name)
                self.errands.append((io.errand, link))
                continue
            self.deliver()
            self.hang_up()
            if isinstance(io, Connect):
                self.connections.append((io.host, io.port))
                self.link = self.gateway.connect(
                    self.now, self.connections[-1] == BACKUP, self.session.name
                )
                if self.link.closed:
                    self.hang_up()
                    conversation.disconnected(self.now, "Connection refused")
                else:
                    self.desk.connected(self.now)

    def write(self, frame):
        self.frames.append((self.now, frame))
        self.on_the_way += frame
        self.desk.throttle.written(self.now)

    def hang_up(self):
        """What is on its way, in either direction, is lost."""
        if self.link is not None:
            self.gateway.disconnect(self.link, self.now)
        self.link, self.on_the_way = None, b""

    def deliver(self):
        data, self.on_the_way = self.on_the_way, b""
        if data and self.link is not None:
            self.gateway.receive(self.link, data, self.now)

    def hear(self):
        """True if anything came."""
        if (link := self.link) is None:
            return False
        pieces, closed = link.take(), link.closed
        for piece in pieces:
            if self.link is link:
                self.desk.received(self.now, piece)
                self.carry_out()
        if closed and self.link is link:
            self.desk.conversation.disconnected(self.now, "the gateway closed the connection")
            self.carry_out()
        return bool(pieces or closed)

    def run_errands(self):
        for errand, link in self.errands:
            while not errand.ended:
                data, closed = link.read(), link.closed
                if said := errand.step(self.now, data):
                    self.gateway.receive(link, said, self.now)
                elif closed:
                    errand.broke("the gateway closed the connection")
                elif not data:
                    break
            if errand.ended:
                self.gateway.disconnect(link, self.now)
        self.errands = [each for each in self.errands if not each[0].ended]

    def pump(self):
        for _ in range(10_000):
            self.run_errands()
            self.deliver()
            if not self.hear():
                return
        raise AssertionError("the two ends talk for ever")

    def run(self, seconds=0.0):
        end = self.now + round(seconds * SECOND)
        for _ in range(100_000):
            self.pump()
            dues = [due for due in (self.desk.deadline, self.gateway.deadline) if due is not None]
            dues += [self.now + SECOND // 4] * bool(self.errands)
            due = min(dues, default=end + 1)
            self.now = max(self.now, min(due, end))
            self.gateway.advance(self.now)
            if due > end:
                return self
            self.pump()
            self.desk.tick(self.now)
            self.carry_out()
        raise AssertionError("the desk would spin")

    def sent(self, name):
        """The values of each message of this name that the desk has sent."""
        decoded = (ENTRYPOINT.decode(frame) for _, frame in self.frames)
        return [values for layout, values in decoded if layout.name == name]

    def buy(self, id, size=100, price="10.00", **given):
        self.ask("new", id, side="buy", size=size, price=price, **given)
        return self

    def state(self, id):
        return self.desk.row(id).state

    def theirs(self, id):
        """The exchange's own record of the order."""
        return self.exchange.order(self.desk.row(id).client_id)

    def refusals(self):
        return [report.reason for report in self.reports if report.event == "refused"]

    def feed(self, name, **values):
        """The desk hears a message that the test has made up, with zeros for what it leaves out."""
        layout = ENTRYPOINT.layout(name, self.session.version)
        zeros = {each.name: 0 for each in layout.block.fields if each.null is None}
        self.desk.received(self.now, layout.encode(zeros | values))
        self.carry_out()


def ready(**settings):
    """A rig that has logged on."""
    return Rig(**settings).start().run()
