"""All that the exchange has sent, with its true books after each message.

The numbers between two Sequence Resets are a run. While the two sites differ, each has its own.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

from books.events import Action, Side
from feedhandler.fast.tags import EntryType
from tests.simulation import partway

MILLISECOND = 1_000_000
_SIDES = {EntryType.BID: Side.BID, EntryType.OFFER: Side.OFFER}


@dataclass(frozen=True)
class Sent:
    """``moment`` counts the exchange's messages. A Sequence Reset has ``next_run``."""

    run: int
    number: int
    moment: int
    next_run: int | None = None


class History:
    def __init__(self, channel):
        self.truths = []
        self.times = []
        """Both by moment. Times are in milliseconds."""
        self.moments = defaultdict(dict)
        """By number, and then by run."""
        self.sent = {}
        """By a message's bytes."""
        self.trades = []
        """The moment of each, and the trade as its event has it."""
        self.aggressors = {}
        """By trade, in the same form."""
        self.run = self._run_of_b = 0
        self._runs = count(1)
        self._channel = channel
        channel.on_message = self._record
        channel.backup.on_message = self._record_of_b

    def numbers_at(self, moment):
        return [number for number, runs in self.moments.items() if moment in runs.values()]

    def _record(self, number, message):
        channel, moment = self._channel, len(self.truths)
        self.truths.append(channel.truth())
        self.times.append(channel.now // MILLISECOND)
        if channel.backup.last_seq is None:
            self._run_of_b = self.run
        next_run = None if channel.last_seq else next(self._runs)
        self._note(message, Sent(self.run, number, moment, next_run))
        self.run = next_run or self.run
        self._note_trades(number, moment)

    def _note_trades(self, number, moment):
        for trade in self._channel.trades[len(self.trades) :]:
            if trade.sequence > number:
                break
            action = (Action.BUST if trade.bust else Action.TRADE).value
            row = action, trade.security_id, trade.trade_id, trade.price, trade.size
            self.trades.append((moment, row))
            self.aggressors[row] = _SIDES.get(trade.aggressor)

    def _record_of_b(self, number, message):
        moment = len(self.truths) - 1
        if self._channel.backup.resets_next:
            next_run = next(self._runs)
            moment -= 1  # it comes before the message of this moment
        else:
            next_run = None if self._channel.last_seq else self.run
        # Where B goes on alone in a run that A has ended, its numbers are those of another run.
        if self._run_of_b in self.moments[number]:
            self._run_of_b = self._fork(self._run_of_b, number)
        self._note(message, Sent(self._run_of_b, number, max(moment, 0), next_run))
        self._run_of_b = next_run or self._run_of_b

    def _fork(self, run, number):
        fork = run + 0.5
        for earlier in range(number):
            if run in self.moments[earlier]:
                self.moments[earlier][fork] = self.moments[earlier][run]
        return fork

    def _note(self, message, sent):
        self.sent.setdefault(message, sent)
        self.moments[sent.number][sent.run] = sent.moment
        if sent.next_run is not None:
            self.moments[0][sent.next_run] = sent.moment


class BinaryHistory(History):
    """A moment is a packet, and a run is a sequence version. Heartbeats have no number."""

    def __init__(self, channel):
        super().__init__(channel)
        # A heartbeat can start the engine here, before any packet.
        self.moments[channel.last_seq][self.run] = self._add(channel.truth())

    def _record(self, number, packet):
        channel = self._channel
        if number:
            ends = partway.ends_event(packet)
            moment = self._add(channel.truth() if ends else partway.after(self.truths[-1], packet))
            self._note(packet, Sent(self.run, number, moment))
            self._note_trades(number, moment)
        elif channel.sequence_resets > self.run:
            self.run += 1
            self._note(packet, Sent(self.run, 0, self._add(channel.truth())))
        else:
            self.sent[packet] = Sent(self.run, channel.last_seq + 1, len(self.truths))

    def _add(self, truth):
        self.truths.append(truth)
        self.times.append(self._channel.now // MILLISECOND)
        return len(self.truths) - 1
