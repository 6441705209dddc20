"""A desk on FIX whose gateway is the test. What it says is written and read by simplefix."""

import simplefix

from books.units import SECOND
from feedhandler.trading.protocol import Close, Connect, Run
from tests.trading.rig import Rig

SYMBOL = {"symbol": "TEST3", "security_id": None, "segment": None}


def pairs(text):
    return [tuple(field.split("=", 1)) for field in text.split("|") if field]


class Peer(Rig):
    """``said`` has each message of the desk's, as a dictionary of first values, and as ``text``."""

    def __init__(self, protocol="fix", **settings):
        super().__init__(protocol=protocol, **settings)
        self.said, self.number, self.executions, self.is_connected = [], 1, 0, False

    def carry_out(self):
        pending = self.desk.conversation.io
        while pending:
            io = pending.pop(0)
            if isinstance(io, Connect):
                self.connections.append((io.host, io.port))
                self.is_connected = True
                self.desk.connected(self.now)
            elif isinstance(io, Close):
                self.is_connected = False
            elif isinstance(io, Run):
                self.errands.append(io.errand)
            else:
                parser = simplefix.FixParser()
                parser.append_buffer(io)
                message = parser.get_message()
                assert message.encode() == io
                fields = {int(tag): value.decode() for tag, value in reversed(message.pairs)}
                self.said.append(fields | {"text": io.replace(b"\x01", b"|").decode()})

    def frame(self, text, number=None, target="CLIENT"):
        """A message takes the next number, unless it is given one."""
        message = simplefix.FixMessage()
        (_, kind), *fields = pairs(text)
        header = [
            (8, "FIX.4.4"),
            (35, kind),
            (49, "B3"),
            (56, target),
            (34, number or self.number),
        ]
        for tag, value in (*header, (52, "20240430-12:16:57.000"), *fields):
            message.append_pair(tag, value.encode("latin-1") if isinstance(value, str) else value)
        self.number += number is None
        return message.encode()

    def say(self, text, number=None):
        self.desk.received(self.now, self.frame(text, number))
        self.carry_out()
        return self

    def wait(self, seconds):
        end = self.now + round(seconds * SECOND)
        while (due := self.desk.deadline) is not None and due <= end:
            self.now = max(self.now, due)
            self.desk.tick(self.now)
            self.carry_out()
        self.now = end
        return self

    def last(self, kind):
        return self.all(kind)[-1]

    def all(self, kind):
        return [each for each in self.said if each[35] == kind]

    def answer_test(self):
        return self.say(f"35=0|112={self.last('1')[112]}")

    def log_on(self):
        return self.wait(0.2).say("35=A|98=0|108=10").answer_test()

    def break_off(self):
        self.desk.conversation.disconnected(self.now, "cut")
        self.carry_out()
        return self

    def buy(self, id, size=1000, price="12.00", **given):
        return super().buy(id, size, price, **SYMBOL | given)

    def report(self, text, about=None, number=None):
        """An execution report on the latest request, with what the text leaves out filled in."""
        self.executions += 1
        request = about or next(each for each in reversed(self.said) if 11 in each)
        usual = {"37": "ORD_1", "11": request[11], "17": f"E{self.executions}", "55": "TEST3"}
        fields = usual | {"54": "1", "6": "0"} | dict(pairs(text))
        body = "|".join(f"{tag}={value}" for tag, value in fields.items() if value)
        return self.say(f"35=8|{body}", number)

    def accept(self):
        order = self.last("D")
        return self.report(f"150=0|39=0|38={order[38]}|14=0|151={order[38]}|198=71", order)

    def shown(self, id):
        row = self.desk.row(id)
        return row.state, row.terms["size"], row.filled, row.left

    def events(self, kind):
        return [report for report in self.reports if report.event == kind]

    def positions(self):
        return {each.symbol: each.size for each in self.desk.ledger.positions()}


def logged_on(protocol="fix", **settings):
    return Peer(protocol, **settings).start().log_on()
