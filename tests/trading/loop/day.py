"""One seed's day. Time passes for the session alone while it waits, so that the day stays short."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from random import Random

from feedhandler.config import Encoding
from feedhandler.simulator.gateway import Gateway, GatewayFaults
from feedhandler.support.errors import UsageError
from feedhandler.trading.errors import Refused
from feedhandler.trading.market import Market
from tests.trading.loop import checks, script
from tests.trading.loop.feed import Feed
from tests.trading.rig import Rig
from tests.trading.simulation import script as order_entry
from tests.trading.simulation.wires import WIRES

_NO_LIMITS = dict.fromkeys(("max_order_size", "max_order_value", "max_position", "throttle"))


class Day(Rig):
    """Each four seeds in a row have both protocols on both encodings."""

    def __init__(self, seed, trace=None):
        self.random = random = Random(f"loop {seed}")
        protocol, encoding = ("binary", "fix")[seed % 2], list(Encoding)[seed // 2 % 2]
        self.wire = WIRES[protocol](self)
        self._losing = self.wire.losing if random.random() < 0.15 else ()
        settings = order_entry.settings(random, protocol) | _NO_LIMITS
        super().__init__(**settings, allows_stale=random.random() < 0.7)
        self.feed = Feed(seed, encoding, self, trace)
        self.simulator = self.feed.simulator
        faults = order_entry.faults(random, self._losing)
        if random.random() < 0.6:  # On FIX each of these leaves the position unknown.
            faults = replace(faults, lose_request=0, drop_before=0, silences=0)
        self.gateway = Gateway([self.session], faults, seed, simulator=self.simulator)
        self.exchange = self.gateway.exchange
        self.market = Market(self.feed.engine, by_symbol=protocol == "fix")
        self.counts = Counter([f"days on {protocol} and {encoding.value}"])
        self.owners = defaultdict(set)
        """The name and the OrderID of the order that has had each public id."""
        self.stated = {}
        self._trace = trace
        self._rows = None
        self._reports_wait = 0
        self._watch_public_ids()

    def play(self):
        self.note(self.session, self.gateway.faults, self.feed.schedule)
        self.start().run()
        self.feed.run(starts_cold=self.random.random() < 0.2)
        checks.at_the_end(self)
        self.counts.update(orders=len(self.exchange.orders), fills=len(self.exchange.fills))
        self.counts["busts"] += sum(fill.busted for fill in self.exchange.fills)
        self.counts["faults of the gateway"] += self.gateway.struck.total()
        return self.counts

    def note(self, *words):
        if self._trace:
            self._trace("         ", *words)

    def tell(self, report):
        super().tell(report)
        self.note("told", report.event, report.id, report.state, report.reason)

    def hear(self):
        came = super().hear()
        if came:
            self._rows = None
            self.look()
        return came

    def look(self):
        if self._rows is None:
            self._rows = [self.desk.row(row.id) for row in self.desk.ledger.open_rows()]
        for row in self._rows:
            checks.place(self, row, self.market.queue(row))

    def take_turn(self, deliver_the_feed):
        """The market has moved. Its reports come before its datagrams, after them, or later."""
        random = self.random
        self.gateway.advance(self.now)
        checks.the_market(self)
        if random.random() < 0.5:
            self._hear_reports()
        deliver_the_feed()
        self._hear_reports()
        roll = random.random()
        if roll < 0.3:
            self._request()
        elif roll < 0.32:
            self._bust()
        elif roll < 0.335:
            self._mishap()
        elif roll < 0.4:
            self._reports_wait = random.randint(1, 6)
        elif roll < 0.46 or not (self._reports_wait or self.desk.conversation.in_step):
            self.run(random.choice((0.01, 0.6, 2)))
        self._rows = None

    def calm_down(self):
        """The last of the waits is long enough for a heartbeat to show a lost report."""
        self.gateway.faults = GatewayFaults()
        for _ in range(100):
            self.run(self.session.keep_alive + 1)
            is_held = self.link is not None and self.link.held_until is not None
            if self.desk.idle and self.wire.has_every_report() and not is_held:
                self._rows = None
                return
        raise AssertionError(f"it never settles: {self.desk.failure}")

    def _hear_reports(self):
        if self._reports_wait:
            self._reports_wait -= 1
        else:
            self.pump()

    def _request(self):
        self.counts["requests"] += 1
        rows, name = self.desk.ledger.open_rows(), f"o{self.counts['requests']}"
        do, name, given = script.request(self.random, self.simulator.markets, rows, name)
        self.note("asks", do, name, given)
        try:
            if do == "cancel_all":
                self.desk.cancel_all(self.now)
            else:
                self.ask(do, name, **given, **{"memo": name} if do != "cancel" else {})
        except Refused as refusal:
            self.note("refused", refusal)
            self.counts["requests refused by the client"] += 1
        self.carry_out()
        self.deliver()

    def _bust(self):
        if standing := [fill for fill in self.exchange.fills if not fill.busted]:
            self.note("bust")
            with suppress(UsageError):  # the day's only trade
                self.exchange.bust(self.random.choice(standing))

    def _mishap(self):
        names = ["drop", "fail_over", "terminate", "send_bad_frame", "restart"]
        name = self.random.choice(names + ["forget"] * ("forget" in self._losing))
        self.note(name)
        if name == "restart":
            self.start()
        else:
            getattr(self.gateway, name)()

    def _watch_public_ids(self):
        send = self.exchange.ledger.send

        def watched(session_id, name, values):
            if name != "ExecutionReport_Reject" and values.get("secondaryOrderID"):
                self.owners[values["secondaryOrderID"]] |= {
                    values["memo"].decode(),
                    str(values["orderID"]),
                }
            send(session_id, name, values)

        self.exchange.ledger.send = watched
