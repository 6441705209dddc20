"""A scripted client, which says exactly what a test tells it to."""

import json
from dataclasses import replace

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import Gateway
from feedhandler.simulator.options import SECOND, START_NS

SESSION = default_config().session("binary")
PETR4, UNLISTED = 100_000_000_019, 77
SEQ = "businessHeader.msgSeqNum"


def frame(name, version=6, **given):
    """Enums are given by name. Required fields that are not given get plain values."""
    layout = ENTRYPOINT.layout(name, version)
    values = filled(layout.block, given)
    for group in layout.groups:
        values[group.name] = [filled(group.row, row) for row in given.get(group.name, ())]
    return layout.encode(values | {each.name: given.get(each.name) for each in layout.data})


def filled(block, given):
    values = {}
    for field in block.fields:
        value = given.get(field.name)
        if isinstance(value, str):
            value = {name: code for code, name in field.names.items()}[value]
        if value is None and field.null is None:
            value = next(iter(field.names), b"T" if field.code.endswith("s") else 1)
        values[field.name] = value
    return values


def messages(data):
    found = []
    while data:
        length = int.from_bytes(data[:2], "little")
        layout, values = ENTRYPOINT.decode(data[:length])
        for field in layout.block.fields:
            if field.names and values[field.name] is not None:
                values[field.name] = field.names[values[field.name]]
        name = layout.name.removeprefix("ExecutionReport_")
        found.append(values | {"name": name, "version": data[10]})
        data = data[length:]
    return found


def show(found, *keys):
    """Each message's name, and those of these fields that it has."""
    return [(each["name"], *(each[key] for key in keys if key in each)) for each in found]


def credentials(session, key=""):
    given = {"auth_type": "basic", "username": str(session.session_id), "access_key": key}
    return json.dumps(given).encode()


class Client:
    def __init__(self, version=6, gateway=None, faults=None, seed=0, **settings):
        self.session = replace(SESSION, **settings)
        self.gateway = gateway or Gateway([self.session], faults, seed)
        self.exchange = self.gateway.exchange
        self.version, self.seq, self.now = version, 1, START_NS
        self.connect()

    def connect(self, backup=None):
        self.link = self.gateway.connect(self.now, backup)
        return self

    def read(self):
        return messages(self.link.read())

    def wait(self, seconds):
        self.now += int(seconds * SECOND)
        self.gateway.advance(self.now)
        return self.read()

    def write(self, name, **values):
        usual = {
            "sessionID": self.session.session_id,
            "sessionVerID": 5,
            "enteringFirm": self.session.firm,
            "credentials": credentials(self.session),
            "keepAliveInterval": 10_000,
            "nextSeqNo": self.seq,
            "businessHeader.sessionID": self.session.session_id,
            "businessHeader.marketSegmentID": 80,
            SEQ: self.seq,
            "clOrdID": self.seq,
            "securityID": UNLISTED,
        }
        self.seq += SEQ in ENTRYPOINT.layout(name, self.version).block.by_name
        self.gateway.receive(self.link, frame(name, self.version, **usual | values), self.now)

    def send(self, name, **values):
        self.write(name, **values)
        return self.read()

    def log_on(self, **values):
        self.send("Negotiate")
        assert show(self.send("Establish", **values)) == [("EstablishAck",)]
        return self

    def order(self, side="BUY", size=100, price=10_0000, name="NewOrderSingle", **values):
        return self.send(
            name, **{"ordType": "LIMIT"} | values, side=side, orderQty=size, price=price
        )

    def modify(self, original, size, price=10_0000, **values):
        return self.order(
            "BUY", size, price, "OrderCancelReplaceRequest", origClOrdID=original, **values
        )
