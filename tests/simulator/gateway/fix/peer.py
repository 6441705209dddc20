"""A bare FIX client, written with simplefix, for a gateway that has every kind of session."""

from dataclasses import replace

import simplefix

from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import Gateway
from feedhandler.simulator.options import SECOND

NOON = 1_790_000_000 * SECOND
TIME = "60=20260921-14:13:20.000"
WHO = "453=3|448=127|447=D|452=7|448=TRADR|447=D|452=36|448=DMA|447=D|452=54"
PETR4 = 100_000_000_019


def open_gateway(faults=None, **changes):
    """``changes`` are to every session."""
    gateway = Gateway([replace(each, **changes) for each in default_config().sessions], faults)
    gateway.advance(NOON)
    return gateway


def with_party(role, party, parties=WHO):
    count, rest = parties.split("|", 1)
    return f"453={int(count[4:]) + 1}|{rest}|448={party}|447=D|452={role}"


def order(cl_ord_id, terms="40=2|44=38.00", side=1, size=100, symbol="PETR4", who=WHO):
    return f"11={cl_ord_id}|{who}|1=15|55={symbol}|54={side}|{TIME}|38={size}|{terms}"


def cancel(cl_ord_id, original, who=WHO):
    return f"11={cl_ord_id}|41={original}|{who}|55=PETR4|54=1|{TIME}|38=100"


def show(messages, *tags):
    """Each message's type and its values for these tags, with a dash for one that is absent."""
    return [" ".join((m.get(tag) or b"-").decode() for tag in (35, *tags)) for m in messages]


def every(message, tag):
    return [value.decode() for found, value in message if found == tag]


def parse(data):
    parser = simplefix.FixParser()
    parser.append_buffer(data)
    return list(iter(parser.get_message, None))


def frame(config, kind, number, body=""):
    message = simplefix.FixMessage()
    header = f"8=FIX.4.4|35={kind}|49={config.sender_comp_id}|56={config.target_comp_id}"
    for pair in filter(None, f"{header}|34={number}|52=20260921-14:13:20|{body}".split("|")):
        message.append_string(pair)
    return message.encode()


class Peer:
    def __init__(self, gateway, name, check=None):
        self.gateway, self.name, self.check = gateway, name, check
        self.session = gateway.fix_sessions[name]
        self.number = 1

    def log_on(self, more="", backup=None):
        self.link = self.gateway.connect(self.gateway.now, backup, self.name)
        return self.send("A", f"98=0|108=30|58=Test 1.0|{more}")

    def write(self, kind, body="", number=None):
        data = frame(self.session.config, kind, number or self.number, body)
        self.number += number is None
        self.gateway.receive(self.link, data, self.gateway.now)

    def send(self, kind, body="", number=None):
        self.write(kind, body, number)
        return self.read()

    def read(self):
        messages = parse(self.link.read())
        for message in messages if self.check else ():
            self.check(message)
        return messages

    def wait(self, seconds):
        self.gateway.advance(self.gateway.now + int(seconds * SECOND))
        return self.read()

    def hang_up(self):
        self.gateway.disconnect(self.link, self.gateway.now)

    def outcomes(self):
        return [each.outcome for each in self.session.received]
