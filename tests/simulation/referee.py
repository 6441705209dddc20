"""Holds the engine to its promise, against the history of the simulator's true books.

Each run of numbers between Sequence Resets is an era, and a message's key is (era, number).
"""

from dataclasses import dataclass

from books.events import Action, Flag
from feedhandler.engine.views import book_from
from feedhandler.simulator.compare import differences, wrong_parts
from tests.simulation.hearing import Hearing, frames_in

MILLISECOND = 1_000_000
_COLUMNS = ["action", "kind", "ts_event", "sequence", "security_id", "order_id", "price", "size"]
_TRADE, _BUST, _LOST, _RESET = (
    action.value for action in (Action.TRADE, Action.BUST, Action.LOST, Action.RESET)
)
_STALE, _RECOVERED = Action.STALE.value, Action.RECOVERED.value
_SEQUENCE_RESET = b"4"


class Broken(AssertionError):
    """The engine has broken its promise."""


class Undecidable(Exception):
    """The engine went wrong after a reset that nothing it was given could show."""


@dataclass(frozen=True)
class Loss:
    """Messages that the engine said it had lost. ``archived`` is whether the replayer had them."""

    era: int
    numbers: range
    archived: bool


class Referee:
    def __init__(self, engine, channel):
        self.losses = []
        self.checks = 0
        self.hearing = Hearing()
        self._engine = engine
        self._channel = channel
        self._truths = {}
        self._keys = {}
        self._eras_by_stamp = {}
        self._published = []
        self._delivered = []
        self._resets = set()
        # The engine can't know how many resets it has missed, so these are the eras that it may
        # be in: they change only when it reports a reset, and all its books must agree on one.
        self._eras = None
        self._earliest_era = 0
        self._position = None
        self._passed = {}
        self._stale_at = {}
        self._proved_at = {}
        channel.on_message = self._record

    def heard(self, payload):
        """Notes an incremental datagram, and returns the keys of its whole messages."""
        keys = [self._keys[body] for _, chunks, _, body in frames_in(payload) if chunks == 1]
        for key in keys:
            self.hearing.hear(key, key in self._resets)
        return keys

    def check(self, events):
        """Every book that is not stale is true as of the last applied number."""
        position = self._engine.channels[self._channel.channel.id].observe().applied
        if not len(events) and position == self._position:
            return
        self._position = position
        self._follow(events)
        core = self._engine.core
        copies = [
            core.copy_instrument(0, security_id) for security_id, _ in core.directory(0, False)
        ]
        valid = [copy for copy in copies if not copy[0].stale]
        if valid:
            eras = self._eras or range(self._earliest_era, self._channel.sequence_resets + 1)
            faults = {era: self._faults(valid, (era, position)) for era in eras}
            self._eras = [era for era, fault in faults.items() if not fault]
            if not self._eras:
                excused = any(self._only_chance_proofs(valid, (era, position)) for era in eras)
                error = Undecidable if excused else Broken
                raise error(f"after message {position}, by era: {faults}")
            self.checks += len(valid)

    def check_the_end(self):
        books = self._engine.books()
        if found := differences(books, self._channel.truth()):
            raise Broken(f"at the end, {'; '.join(found)}")
        true_symbols = [true.symbol for true in self._channel.truth().values()]
        if [book.symbol for book in books] != true_symbols:
            raise Broken(f"at the end the symbols are not {true_symbols}")
        self._check_trades()

    def _record(self, sequence, message):
        channel = self._channel
        era, number = key = channel.sequence_resets, channel.last_seq
        self._truths[key] = channel.truth()
        sent_in = era if number else era - 1  # A reset is the last message of its era.
        self._keys[message] = sent_in, sequence
        self._eras_by_stamp[sequence, channel.now // MILLISECOND] = sent_in
        if not number:
            self._resets.add((sent_in, sequence))
        for trade in channel.trades[len(self._published) :]:
            action = _BUST if trade.bust else _TRADE
            row = action, number, trade.security_id, trade.trade_id, trade.price, trade.size
            self._published.append((key, row))

    def _follow(self, events):
        for flags, action, kind, time, *row in events[["flags", *_COLUMNS]].tolist():
            if action in (_TRADE, _BUST):
                self._delivered.append((action, *row))
            elif action == _RESET and kind == _SEQUENCE_RESET:
                self._earliest_era = min(self._eras or [self._earliest_era]) + 1
                self._eras = None
            elif action == _STALE:
                self._stale_at[row[1]] = row[0]
                self._proved_at.pop(row[1], None)
            elif action == _RECOVERED and not flags & Flag.SNAPSHOT:
                self._proved_at[row[1]] = row[0]
            elif action == _LOST:
                if self.hearing.blind and self._eras:
                    # The gap may hold a reset. Books must still be true, but of any one era.
                    self._earliest_era, self._eras = min(self._eras), None
                first, count = row[2], row[4]
                # The event has the time of the message after the gap.
                era = self._eras_by_stamp.get((first + count, time // MILLISECOND))
                archived = era == self._channel.sequence_resets and first in self._channel.archive
                self.losses.append(Loss(era, range(first, first + count), archived))

    def _only_chance_proofs(self, copies, key):
        """Whether each wrong book lost its Book Reset, and RptSeq then followed on (§5.2.2)."""
        wrong = [copy[0].security_id for copy in copies if self._faults([copy], key)]
        return all(self._proved_by_chance(security_id, key[0]) for security_id in wrong)

    def _proved_by_chance(self, security_id, era):
        if not (proved_at := self._proved_at.get(security_id)):
            return False
        numbers = self._stale_at[security_id], proved_at - 1, proved_at
        truths = [self._truths.get((era, number), {}).get(security_id) for number in numbers]
        return all(truths) and truths[0].resets < truths[1].resets == truths[2].resets

    def _faults(self, copies, key):
        if key not in self._truths:
            return ["there is no such message"]
        faults = []
        for copy in copies:
            held, _, state_stale = copy
            true = self._truths[key].get(held.security_id)
            rows = held.levels if held.depth else held.orders
            sides = rows(False), rows(True)
            if true is None:
                # The definition loop can run ahead of the incremental stream, or behind it.
                faults += [f"{held.security_id} has orders but is not listed"] if any(sides) else []
                continue
            # Comparing is slow, and needless if neither side has changed since it last passed.
            state = state_stale or (held.status, held.statistics(), _state_of(true))
            pair = state, (sides, true.bids, true.offers)
            passed = self._passed.get(held.security_id, (None, None))
            if pair == passed:
                continue
            book = book_from("", held, key[1], state_stale or state == passed[0])
            if wrong := wrong_parts(book, true):
                faults.append(f"{true.symbol} has the wrong {', '.join(wrong)}")
            else:
                self._passed[held.security_id] = pair
        return faults

    def _check_trades(self):
        delivered = set(self._delivered)
        if len(delivered) != len(self._delivered):
            raise Broken("a trade was delivered twice")
        taken = [(key, row) for key, row in self._published if row in delivered]
        if [row for _, row in taken] != self._delivered:
            raise Broken("a trade was made up, or delivered out of order")
        last_taken = dict(key for key, _ in taken)
        for (era, number), row in self._published:
            if row in delivered or (era, number) < self.hearing.first:
                continue
            told = any(loss.era == era and number in loss.numbers for loss in self.losses)
            # The replayer has nothing from before a reset (§4.2.8).
            cut_off = era < self._channel.sequence_resets and number > last_taken.get(era, 0)
            if not (told or cut_off):
                raise Broken(f"a trade in message {number} of era {era} was lost without a word")


def _state_of(true):
    return (
        true.status,
        true.status_told,
        true.last_trade,
        true.high,
        true.low,
        true.theoretical_open,
    )
