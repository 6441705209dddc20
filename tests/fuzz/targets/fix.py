"""What a replayer says to the FIX session and the client, and what the engine asks meanwhile.

A step is a message's body, whose length and checksum are made right here, or bytes as they are.
"""

from collections import Counter

from recovery.replay_model import Answered, Connect, Endpoint, Replayed, Send
from recovery.replayer import ReplayerClient
from recovery.settings import Settings
from tests.fuzz import edges, market, steps
from tests.recovery.fix_peer import START

TRACED = ("recovery",)

NUMBERED, BODY, AS_IT_IS, REQUEST, HANG_UP = range(5)
_ENDPOINTS = [Endpoint(feed, "127.0.0.1", 9100, "CLIENT", "REPLAYER") for feed in "AB"]
_REQUEST_ID = b"<id>"  # stands for that of the client's latest request
_HEADER = b"\x0149=REPLAYER\x0156=CLIENT\x0134=%d\x01"


def seeds():
    raw, group = b"", b""
    datagrams = market.day(market.CONFIG.channels[0], 0)[-3:]
    for number, datagram in enumerate(datagrams, 1):
        *_, body = next(market.frames_of(datagram.payload))
        group += b"1181=%d|1350=0|10055=%d|95=%d|" % (number, len(raw), len(body))
        raw += body
    data = b"35=URDR|1346=<id>|95=%d|96=@|10054=3|%s" % (len(raw), group)
    for talk in (
        [b"35=BX|1346=<id>|1348=0|", data, b"35=BY|1346=<id>|1426=3|"],
        [data, b"35=BY|1346=<id>|1426=4|1351=1|1355=051|1354=5|"],
        [b"35=BX|1346=<id>|1348=2|1351=1|1355=051|1354=3|58=No|"],
        [b"35=0|", b"35=1|112=T|", b"35=2|7=1|16=0|", b"35=4|123=Y|36=9|", b"35=5|58=Bye|"],
        [b"35=3|45=2|371=1|373=1|58=No|", b"35=j|45=2|372=BW|380=3|", b"35=4|43=Y|36=2|"],
    ):
        bodies = [b"35=A|98=0|108=30|141=Y|", *talk]
        bodies = [body.replace(b"|", b"\x01").replace(b"@", raw) for body in bodies]
        numbered = [_numbered(body, number) for number, body in enumerate(bodies, 1)]
        for kind, (logon, *rest) in (
            (NUMBERED, bodies),
            (BODY, numbered),
            (AS_IT_IS, map(_framed, numbered)),
        ):
            answers = [(kind, 10**6, each) for each in rest]
            yield steps.join([(kind, 0, logon), (REQUEST, 0, b"\1\2"), *answers])


def mutate(data, random, mutate_bytes):
    change = random.choice((mutate_bytes, lambda body: edges.in_text(body, random)))
    return steps.mutate(data, random, change)


def run(data):
    line = _Line()
    client, unanswered = line.client, Counter()
    for kind, wait, payload in steps.split(data):
        line.wait(wait)
        payload = payload.replace(_REQUEST_ID, line.request_id)
        kind %= HANG_UP + 1
        if kind == REQUEST:
            first = int.from_bytes(payload[:1])
            last = first + int.from_bytes(payload[1:3])
            client.request(line.now, "051", first, last)
            unanswered[first, last] += 1
        elif kind == HANG_UP:
            client.disconnected(line.now, "hung up")
        elif kind == NUMBERED:
            line.number += 1
            client.received(line.now, _framed(_numbered(payload, line.number)))
        else:
            client.received(line.now, _framed(payload) if kind == BODY else payload)
    client.logout(line.now)
    line.wait(60 * 10**9)
    assert client.closed
    results = client.take_results()
    assert Counter((r.first, r.last) for r in results if isinstance(r, Answered)) == unanswered
    for sequence in (result.sequence for result in results if isinstance(result, Replayed)):
        assert any(first <= sequence <= last for first, last in unanswered)


class _Line:
    """Accepts each connection at once, and ticks the client at its deadlines."""

    def __init__(self):
        self.client = ReplayerClient(_ENDPOINTS, Settings())
        self.now = START
        self.number = 0
        self.request_id = b""

    def wait(self, span):
        end = self.now + span
        self._take_io()
        while (due := self.client.deadline) is not None and due <= end:
            self.now = max(self.now, due)
            self.client.tick(self.now)
            assert self.client.deadline != due, "the client would spin"
            self._take_io()
        self.now = end

    def _take_io(self):
        for io in self.client.take_io():
            if isinstance(io, Connect):
                self.number = 0
                self.client.connected(self.now)
            elif isinstance(io, Send) and b"\x0135=BW\x01" in io.data:
                self.request_id = io.data.split(b"\x011346=")[1].split(b"\x01")[0]


def _numbered(body, number):
    return body.replace(b"\x01", _HEADER % number, 1)


def _framed(body):
    head = b"8=FIX.4.4\x019=%d\x01" % len(body) + body
    return head + b"10=%03d\x01" % (sum(head) % 256)
