"""One seed's day: the script is run, from its start after each crash, while things go wrong."""

from collections import Counter
from contextlib import suppress
from random import Random

from books.units import SECOND
from feedhandler.simulator.gateway import GatewayFaults
from feedhandler.trading.desk import Desk
from feedhandler.trading.errors import Refused
from tests.trading.rig import START, Killed, Rig
from tests.trading.simulation import checks, script
from tests.trading.simulation.wires import WIRES


class Day(Rig):
    def __init__(self, seed, trace=None, protocol="binary"):
        self.random = random = Random(seed)
        self.wire = WIRES[protocol](self)
        self.losing = self.wire.losing if random.random() < 0.25 else ()
        faults = script.faults(random, self.losing)
        super().__init__(faults, seed, **script.settings(random, protocol))
        if protocol == "fix" and self.losing:
            self.gateway.fix_sessions["main"].resend_limit = random.choice((2, 10_000))
        self.script = script.requests(random)
        self.may_bust = random.random() < 0.4
        self.counts = Counter()
        self.cancels = Counter()
        self.exposed = set()
        """The orders that there were when reports were lost."""
        self.told_not_applied = set()
        self._trace = trace
        self._crashes = random.choice((0, 1, 1, 2, 4))
        self._fuse = None
        self.disk.cut = lambda line: self._cut("journal", line)
        self.desk_type = self._watched_desk()

    def play(self):
        self.note(self.session, self.gateway.faults)
        while True:
            self._fuse = self.random.randrange(4 * len(self.script)) if self._crashes else None
            try:
                self._run_script()
                break
            except Killed:
                self._after_kill()
        self._fuse = None
        self._calm_down()
        checks.at_the_end(self)
        self.counts.update(self.gateway.struck)
        self.counts.update(orders=len(self.exchange.orders), fills=len(self.exchange.fills))
        return self.counts

    def note(self, *words):
        if self._trace:
            self._trace(f"{(self.now - START) / SECOND:9.3f}", *words)

    def tell(self, report):
        super().tell(report)
        self.note("told", report.event, report.id, report.state, report.reason)

    def write(self, frame):
        kept = self._cut("wire", frame)
        if kept != 0:
            self.frames.append((self.now, frame))
        self.on_the_way += frame[:kept]
        if kept is not None:
            raise Killed

    def deliver(self):
        super().deliver()
        checks.position_limit(self)

    def _cut(self, place, data):
        """Every write, to the journal or to the wire, is a step at which the process may die."""
        if self._trace:
            self.note(place, data if place == "journal" else self.wire.shown(data))
        if self._fuse is None:
            return None
        self._fuse -= 1
        if self._fuse >= 0:
            return None
        within = self.random.choice((len(data) - 1, self.random.randrange(1, len(data))))
        when, kept = self.random.choice((("before", 0), ("within", within), ("after", len(data))))
        self.counts[f"killed {when} a write to the {place}"] += 1
        self.note("killed", when)
        return kept

    def _after_kill(self):
        self._crashes -= 1
        if self.random.random() < 0.3:
            self.on_the_way = self.on_the_way[: self.random.randint(0, len(self.on_the_way))]
        self.deliver()
        self.hang_up()
        self.now += self.random.choice((0, 1000, SECOND // 2, 8 * SECOND))
        self.gateway.advance(self.now)
        for _ in range(self.random.randrange(3)):
            self._market()

    def _run_script(self):
        random = self.random
        self.start()
        if random.random() < 0.7:
            self.run(random.choice((0, 1.5)))
        for do, row_id, given in self.script:
            self._request(do, row_id, given)
            while (roll := random.random()) < 0.65:
                if roll < 0.1:
                    self.deliver()
                elif roll < 0.4:
                    self.run(random.choice((0, 0.001, 0.1, 0.6, 2)))
                    checks.if_in_step(self)
                elif roll < 0.61:
                    self._market()
                else:
                    self._mishap()
        self.run(2)

    def _request(self, do, row_id, given):
        """A memo marks each request, so that the gateway's record says whose it was."""
        self.note("asks", do, row_id, given)
        self.counts["requests"] += 1
        with suppress(Refused):
            if do == "cancel_all":
                self.cancels[None] += 1
                self.desk.cancel_all(self.now)
            elif do == "cancel":
                self.cancels[row_id] += 1
                self.ask(do, row_id)
            else:
                memo = f"{row_id}/{self.counts['requests']}" if do == "modify" else row_id
                self.ask(do, row_id, memo=memo, **given)
        self.carry_out()

    def _market(self):
        random, exchange = self.random, self.exchange
        roll, working = random.random(), exchange.working()
        standing = [fill for fill in exchange.fills if not fill.busted]
        if roll < 0.25 and standing and self.may_bust:
            self.note("bust")
            self.counts["busts"] += 1
            exchange.bust(random.choice(standing))
        elif working:
            order = random.choice(working)
            self.note("market", order.order_id)
            if roll < 0.85:
                exchange.fill(order, random.choice((order.left, min(order.left, 100))))
            else:
                random.choice((exchange.cancel, exchange.expire))(order)

    def _mishap(self):
        names = ["drop", "fail_over", "terminate", "send_bad_frame"]
        name = self.random.choice(names + ["forget"] * ("forget" in self.losing))
        self.note(name)
        self.counts[name] += 1
        getattr(self.gateway, name)()

    def _calm_down(self):
        """The last of the waits is long enough for a heartbeat to show a lost report."""
        for _ in range(100):
            self.run(3)
            if self.desk.idle:
                break
        self.gateway.faults = GatewayFaults()
        for _ in range(100):
            self.run(self.session.keep_alive + 1)
            is_held = self.link is not None and self.link.held_until is not None
            if self.desk.idle and self.wire.has_every_report() and not is_held:
                self.run(self.session.keep_alive)
                return
        raise AssertionError(f"it never settles: {self.desk.failure}")

    def _watched_desk(day):
        class Watched(Desk):
            def missed(self, reason):
                day.exposed.update(row.id for row in self.ledger.open_rows())
                super().missed(reason)

            def began_anew(self):
                day.exposed.update(row.id for row in self.ledger.open_rows())
                super().began_anew()

            def not_applied(self, first, last):
                super().not_applied(first, last)
                version = self.ledger.numbers.facts["version"]
                day.told_not_applied.update((version, each) for each in range(first, last + 1))

            def passed_over(self, first, last):
                day.counts["gaps filled"] += 1
                super().passed_over(first, last)

        return Watched
