"""Drives the QuickFIX acceptor. The test plays the exchange, and QuickFIX keeps the session."""

import itertools
import json
import subprocess
import sys
import threading
from contextlib import ExitStack
from typing import NamedTuple

import feedhandler as fh

NOW = "20260105-13:00:00.000"
PARTIES = "453=1|448=127|447=D|452=7"
_PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


class Line(NamedTuple):
    what: str
    text: str

    def has(self, *fields):
        return all(f"|{field}|" in self.text for field in fields)

    def all(self, tag):
        pairs = (field.partition("=") for field in self.text.split("|"))
        return [value for name, _, value in pairs if name == str(tag)]

    def get(self, tag):
        return next(iter(self.all(tag)), None)


class Gateway(ExitStack):
    def __init__(self, command, folder):
        super().__init__()
        self.file, self.journal = folder / "sessions.xml", folder / "journal"
        self._process = self._start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.port = int(self._process.stdout.readline())
        self.lines, self._taken = [], set()
        self._changed = threading.Condition()
        self._executions = itertools.count(1)
        reader = threading.Thread(target=self._read)
        reader.start()
        self.callback(reader.join)
        self.callback(self._process.kill)
        self.configure()

    def configure(self, **attributes):
        usual = {"protocol": "fix", "host": "127.0.0.1", "port": self.port, "firm": 127}
        usual |= {"sender_comp_id": "CLIENT", "target_comp_id": "B3", "password_env": "B3_PASSWORD"}
        usual |= {"trader": "TRADR", "location": "DMA", "account": 15}
        written = (f'{k.replace("_", "-")}="{v}"' for k, v in (usual | attributes).items())
        self.file.write_text(f'<channels><session name="fix" {" ".join(written)}/></channels>')

    def trade(self):
        session = fh.trade(self.file, journal=self.journal)
        self.callback(session.close, 0)
        return session

    def command(self):
        """Starts ``feedhandler trade``."""
        command = [sys.executable, "-m", "feedhandler", "trade", self.file, "--session", "fix"]
        return self._start([*command, "--journal", self.journal], **_PIPES)

    def python(self, code):
        """Starts a program that has a ``session``."""
        opening = (
            "import sys, feedhandler as fh\nsession = fh.trade(sys.argv[1], journal=sys.argv[2])"
        )
        command = [sys.executable, "-c", f"{opening}\n{code}", self.file, self.journal]
        return self._start(command, **_PIPES)

    def seen(self, what, *fields):
        return [line for line in self.lines if line.what == what and line.has(*fields)]

    def take(self, what, *fields):
        """Waits for the first such line that has not been taken."""

        def find():
            for place, line in enumerate(self.lines):
                if place not in self._taken and line.what == what and line.has(*fields):
                    self._taken.add(place)
                    return line
            return None

        with self._changed:
            line = self._changed.wait_for(lambda: self.complaints or find(), 20)
        assert isinstance(line, Line), "\n".join(map(" ".join, [(what, *fields), *self.lines]))
        return line

    def request(self, kind, *fields):
        return self.take("in", f"35={kind}", *fields)

    @property
    def complaints(self):
        return [each for each in self.lines if each.what == "invalid" or each.get(35) in ("3", "j")]

    def tell(self, verb, rest=""):
        self._process.stdin.write(f"{verb} {rest}\n".encode())
        self._process.stdin.flush()
        self.take("done")

    def send(self, kind, *fields):
        self.tell("send", "".join(f"{each}|" for each in (f"35={kind}", *fields)))

    def report(self, request, order_id, kind, status, *more, filled=0, left=None, side=0):
        """An execution report on the order, or on one side of the cross, as ``request`` has it."""
        size, execution = request.get(38), next(self._executions)
        left = int(size) - filled if left is None else left
        self.send(
            "8",
            f"37={order_id}|198={order_id + 1000}|11={request.all(11)[side]}|{PARTIES}",
            f"17={execution}|150={kind}|39={status}|54={request.all(54)[side]}|38={size}",
            f"151={left}|14={filled}|6=0|60={NOW}",
            *(f"{tag}={value}" for tag in (41, 548, 55, 40, 44, 59) if (value := request.get(tag))),
            *more,
        )
        return execution

    def accept(self, order_id, *fields):
        request = self.request("D", *fields)
        self.report(request, order_id, "0", "0")
        return request

    def _start(self, command, **pipes):
        process = self.enter_context(subprocess.Popen(command, **pipes))
        self.callback(process.kill)
        return process

    def _read(self):
        for line in self._process.stdout:
            with self._changed:
                self.lines.append(Line(*line.decode().rstrip("\n").split(" ", 1)))
                self._changed.notify_all()


def trade_of(trade_id, size, price="36.12"):
    return f"6032={trade_id}|32={size}|31={price}"


def finish(process):
    """Ends the input of ``feedhandler trade``, and gives the events that are still unread."""
    process.stdin.close()
    events = list(map(json.loads, process.stdout))
    assert process.wait() == 0, process.stderr.read()
    return events
