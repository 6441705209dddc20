"""A scripted replayer on a fixed clock. It writes and reads FIX without the codec under test."""

from recovery.replay_model import Close, Connect, Endpoint, Send
from recovery.replayer import ReplayerClient
from recovery.settings import Settings

A = Endpoint("A", "127.0.0.1", 9100, "CLIENT", "REPLAYER", "desk", "hunter2")
B = Endpoint("B", "127.0.0.1", 9101, "CLIENT", "REPLAYER")
START = 1_797_868_800 * 10**9


def frame(text, raw=b"", length_error=0):
    """``|`` stands for SOH, and ``@`` for the raw data."""
    body = (text + "|").replace("|", "\x01").encode().replace(b"@", raw)
    head = b"8=FIX.4.4\x019=%d\x01" % (len(body) + length_error) + body
    return head + b"10=%03d\x01" % (sum(head) % 256)


def payload(number):
    return b"\xc0\x01%d\x0110=000\x01" % number


class Peer:
    def __init__(self, endpoints=(A,), **settings):
        self.client = ReplayerClient(endpoints, Settings(**settings))
        self.now = START
        self.number = 0
        self.connects = []
        self.closes = 0
        self._heard = []
        self.client.tick(self.now)

    def _collect(self):
        for io in self.client.take_io():
            match io:
                case Connect(endpoint):
                    self.connects.append((endpoint.feed, (self.now - START) / 1e9))
                case Close():
                    self.closes += 1
                case Send(data):
                    pairs = (field.split("=", 1) for field in data.decode().split("\x01")[:-1])
                    self._heard.append({int(tag): value for tag, value in pairs})

    def heard(self):
        self._collect()
        heard, self._heard = self._heard, []
        return heard

    def wait(self, seconds):
        """Ticks only at the client's deadlines, so a missing deadline fails the test."""
        end = self.now + round(seconds * 1e9)
        self._collect()
        while (due := self.client.deadline) is not None and due <= end:
            self.now = max(self.now, due)
            self.client.tick(self.now)
            assert self.client.deadline != due
            self._collect()
        self.now = end

    def write(self, kind, body="", raw=b"", number=None):
        if number is None:
            number = self.number = self.number + 1
        return frame(f"35={kind}|49=REPLAYER|56=CLIENT|34={number}|{body}".rstrip("|"), raw)

    def say(self, kind, body="", raw=b"", number=None):
        self.client.received(self.now, self.write(kind, body, raw, number))

    def log_on(self):
        self.number = 0
        self.heard()
        self.client.connected(self.now)
        [self.logon] = self.heard()
        self.say("A", "98=0|108=30|141=Y")
        assert self.client.ready
        return self

    def ask(self, first, last, channel="051"):
        self.client.request(self.now, channel, first, last)
        return self.request_id()

    def request_id(self):
        [self.request] = [message for message in self.heard() if message[35] == "BW"]
        return self.request[1346]

    def data(self, request_id, numbers):
        raw, group = b"", ""
        for number in numbers:
            group += f"|1181={number}|1350=0|10055={len(raw)}|95={len(payload(number))}"
            raw += payload(number)
        body = f"1346={request_id}|95={len(raw)}|96=@|10054={len(numbers)}{group}"
        return self.write("URDR", body, raw)

    def resend(self, request_id, numbers):
        self.client.received(self.now, self.data(request_id, numbers))

    def report(self, request_id, error=None):
        ending = "1426=3" if error is None else f"1426=4|1351=1|1355=051|1354={error}"
        self.say("BY", f"1346={request_id}|{ending}")
