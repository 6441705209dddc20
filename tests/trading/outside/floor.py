"""The simulator's gateway on loopback, and the two ways in which a user reaches it."""

import json
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import feedhandler as fh
from feedhandler.config import Config, format_config
from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import GatewayServer

SESSION = replace(default_config().sessions[0], addresses=(("127.0.0.1", 0),) * 2)
EMPTY = {"security_id": 200000000037, "segment": 80}  # not listed, so it has an empty book
PETR4 = {"security_id": 100000000019, "segment": 80}  # the house offers it from 38.13


def new(name, **more):
    usual = {"symbol": "TEST3", **EMPTY, "side": "buy", "size": 100, "price": "36.12"}
    return {"do": "new", "id": name, **usual, **more}


def of_kind(events, kind, *names):
    found = [each for each in events if each["event"] == kind]
    return [tuple(each.get(name) for name in names) for each in found] if names else found


def as_input(lines):
    return b"".join(
        (each if isinstance(each, bytes) else json.dumps(each).encode()) + b"\n" for each in lines
    )


class Floor(ExitStack):
    name = "binary"

    def __init__(self, folder, **attributes):
        super().__init__()
        self.file, self.journal = folder / "sessions.xml", folder / "journal"
        session = replace(SESSION, **attributes)
        self.server = self.enter_context(GatewayServer([session]))
        self.control = self.server.control
        self.session = replace(session, addresses=tuple(self.server.served["binary"]))
        self.configure()

    def configure(self, **attributes):
        """Changes the client's file alone."""
        session = replace(self.session, **attributes)
        self.file.write_text(format_config(Config("", (), sessions=(session,))))

    def trade(self, **options):
        return self.enter_context(fh.trade(self.file, "binary", journal=self.journal, **options))

    @property
    def received(self):
        with self.control() as gateway:
            return list(gateway.received)

    def start(self, *options):
        command = [sys.executable, "-m", "feedhandler", "trade", self.file, "--session", self.name]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen([*command, "--journal", self.journal, *options], **pipes)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def run(self, lines, *options, status=0):
        return self.finish(self.start(*options), lines, status)

    def finish(self, process, lines=(), status=0):
        process.stdin.write(as_input(lines))
        process.stdin.close()
        output, self.log = process.stdout.read(), process.stderr.read().decode()
        assert process.wait() == status, self.log
        assert "Traceback" not in self.log
        return list(map(json.loads, output.splitlines()))

    def python(self, code):
        """Runs a program that has a ``session``, and gives what it prints."""
        opening = (
            "import feedhandler as fh\n"
            f"session = fh.trade({str(self.file)!r}, journal={str(self.journal)!r})\n"
            f"def buy(name): return session.buy('TEST3', 100, '36.12', id=name, **{EMPTY})\n"
        )
        command = [sys.executable, "-c", f"{opening}{code}\nsession.close()"]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=60).stdout


def tell(process, *lines):
    process.stdin.write(as_input(lines))
    process.stdin.flush()


def read_until(process, **wanted):
    for line in process.stdout:
        if (event := json.loads(line)).items() >= wanted.items():
            return event
    raise AssertionError(process.stderr.read())
