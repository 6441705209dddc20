"""Holds the engine to its promise, against the history of the simulator's true books.

A book may be wrong and valid only where the feed has shown nothing, and then only until the engine
has been given a snapshot of it.
"""

from dataclasses import dataclass

from books.events import Action, Flag, Side
from feedhandler.config import Encoding
from feedhandler.engine.views import book_from
from feedhandler.simulator.compare import differences, wrong_parts
from tests.simulation.hearing import BinaryHearing, Hearing
from tests.simulation.history import MILLISECOND, BinaryHistory, History

WRONG_BOOK = "had a wrong book until its audit"
LOST_TRADE = "lost a trade unannounced"

_COLUMNS = ["action", "kind", "ts_event", "sequence", "security_id", "order_id", "price", "size"]
_TRADE, _BUST, _LOST, _RESET = (
    action.value for action in (Action.TRADE, Action.BUST, Action.LOST, Action.RESET)
)
_STALE, _RECOVERED = Action.STALE.value, Action.RECOVERED.value
_SEQUENCE_RESET = b"4"
_SIDES = {side.value: side for side in (Side.BID, Side.OFFER)}


class Broken(AssertionError):
    """The engine has broken its promise."""


@dataclass(frozen=True)
class Loss:
    """Messages that the engine said it had lost. ``archived`` is whether the replayer had them."""

    numbers: range
    archived: bool


@dataclass(frozen=True)
class Reset:
    """The engine said that the numbers began again, by this time in milliseconds."""

    time: int


class Referee:
    def __init__(self, engine, channel):
        self.losses = []
        self.checks = 0
        self.unseen = set()
        self.aggressors = 0
        """How many trades came with theirs."""
        is_binary = channel.channel.encoding is Encoding.SBE
        self._hearing = BinaryHearing() if is_binary else Hearing()
        self._history = (BinaryHistory if is_binary else History)(channel)
        self._engine = engine
        self._channel = channel
        self._told = []  # trades, losses and resets, as the engine gave them
        # The runs that the engine may be in. They change only when it reports a reset, all its
        # books must agree on one, and it never goes back.
        self._runs = None
        self._moment = 0
        self._position = None
        self._unbroken_from = None
        self._passed = {}
        self._stale_at = {}
        self._proved_at = {}
        self._chance_proofs = False
        self._wrong = {}  # for each such book, the moment by which the audit must end it

    @property
    def blind(self):
        return self._hearing.blind

    def heard(self, payload):
        """Notes an incremental datagram, and returns the run and number of its whole messages."""
        found = [self.heard_message(body) for body in self._hearing.messages_in(payload)]
        return [(sent.run, sent.number) for sent in found if sent]

    def numbers_in(self, payload):
        return self._hearing.numbers_in(payload)

    def heard_message(self, message):
        if sent := self._history.sent.get(message):
            self._hearing.hear(sent)
        return sent

    def heard_snapshots(self, payload):
        """A wrong book's snapshot ends it, as soon as the engine is past the time of the two."""
        ahead = self._hearing.can_miss(self._history.run)
        snapshots = self._hearing.snapshots_in(payload) if self._wrong or ahead else ()
        for security_id, number in snapshots:
            # From after a reset that has not come, with just the number that the engine is at.
            if ahead and self._position == 0 == number:
                self._hearing.blind |= self._history.run > 1
            if security_id in self._wrong:
                moments = self._history.moments[number]
                since, deadline = self._wrong[security_id]
                if deadline is None and moments.get(self._history.run, -1) >= since:
                    self._wrong[security_id] = since, self._history.times[-1] + 1

    def check(self, events):
        """Every book that is not stale is true as of the last applied number."""
        position = self._engine.channels[self._channel.channel.id].observe().applied
        if not len(events) and position == self._position:
            return
        if position and self._unbroken_from is None:
            self._unbroken_from = len(self._history.truths)
        self._position = position
        self._follow(events)
        core = self._engine.core
        copies = [
            core.copy_instrument(0, security_id, 0) for security_id, _ in core.directory(0, False)
        ]
        valid = [copy for copy in copies if not copy[0].stale]
        self.checks += len(valid)
        runs = self._history.moments[position]
        possible = {run: moment for run, moment in runs.items() if moment >= self._moment}
        expected = [run for run in possible if self._runs is None or run in self._runs]
        if not expected and self._channel.backup.last_seq is not None:
            expected = list(possible)  # the books have so far fitted both sites' numbers
        faults = {run: self._faults(valid, possible[run]) for run in expected}
        if right := [run for run, fault in faults.items() if not fault]:
            self._wrong.clear()
            if valid and not self._hearing.blind:
                self._runs = right
                self._moment = min(possible[run] for run in right)
        elif valid:
            self._excuse(valid, possible, f"after message {position}, by run: {faults}")

    def check_the_end(self, health):
        books = self._engine.books()
        if found := differences(books, self._channel.truth()):
            raise Broken(f"at the end, {'; '.join(found)}")
        true_symbols = [true.symbol for true in self._channel.truth().values()]
        if [book.symbol for book in books] != true_symbols:
            raise Broken(f"at the end the symbols are not {true_symbols}")
        if health.wrong and not (self._hearing.blind or self._chance_proofs):
            raise Broken("the audit raised a false alarm")
        self._check_trades()

    def _excuse(self, valid, possible, complaint):
        if not possible:
            raise Broken(complaint)
        if not self._hearing.blind:
            possible = {run: possible[run] for run in self._runs or possible if run in possible}
        by_moment = {moment: self._faults(valid, moment) for moment in possible.values()}
        if not by_moment:
            raise Broken(complaint)
        moment = min(by_moment, key=lambda each: (len(by_moment[each]), -each))
        wrong = by_moment[moment]
        if not (self._hearing.blind or all(self._proved_by_chance(each) for each in wrong)):
            raise Broken(complaint)
        self._wrong = {each: self._wrong.get(each, (moment, None)) for each in wrong}
        for security_id, (_, deadline) in self._wrong.items():
            self.unseen.add(WRONG_BOOK)
            if deadline is not None and self._history.times[moment] > deadline:
                raise Broken(f"the audit left {security_id} wrong {complaint}")

    def _follow(self, events):
        for flags, side, action, kind, time, *row in events[["flags", "side", *_COLUMNS]].tolist():
            number, security_id, first, _, count = row
            if action in (_TRADE, _BUST):
                self._told.append((action, *row[1:]))
                if action == _TRADE and side in _SIDES:
                    self._check_aggressor(self._told[-1], _SIDES[side])
            elif action == _RESET and kind == _SEQUENCE_RESET:
                self._told.append(Reset(time // MILLISECOND))
                self._runs = None
                self._unbroken_from = len(self._history.truths)
            elif action == _STALE:
                self._stale_at[security_id] = number
                self._proved_at.pop(security_id, None)
            elif action == _RECOVERED and not flags & Flag.SNAPSHOT:
                self._proved_at[security_id] = number
                self._chance_proofs |= self._proved_by_chance(security_id)
            elif action == _LOST:
                self._unbroken_from = len(self._history.truths)
                # The event has the time of the message after the gap, if there is one.
                after = self._history.moments[first + count].get(self._history.run)
                is_current = after and self._history.times[after] == time // MILLISECOND
                loss = Loss(
                    range(first, first + count), is_current and first in self._channel.archive
                )
                self.losses.append(loss)
                self._told.append(loss)

    def _check_aggressor(self, trade, side):
        self.aggressors += 1
        if side is not self._history.aggressors.get(trade):
            raise Broken(f"trade {trade} has the wrong aggressor, {side.name}")

    def _proved_by_chance(self, security_id):
        """Whether its Book Reset was lost, and its RptSeq then followed on (§5.2.2)."""
        if not (proved_at := self._proved_at.get(security_id)):
            return False
        moments = self._history.moments
        lost, proved = moments[self._stale_at.get(security_id)], moments[proved_at - 1]
        for run in lost.keys() & proved.keys():
            before, after = (
                self._history.truths[at[run]].get(security_id) for at in (lost, proved)
            )
            if before and after and before.resets < after.resets:
                return True
        return False

    def _faults(self, copies, moment):
        """What is wrong with each book that is."""
        faults = {}
        for held, position, state_stale in copies:
            true = self._history.truths[moment].get(held.security_id)
            rows = held.levels if held.depth else held.orders
            sides = rows(False), rows(True)
            if true is None:
                # The definition loop can run ahead of the incremental stream, or behind it.
                if any(sides):
                    faults[held.security_id] = "has orders but is not listed"
                continue
            if true.resending and self._saw_its_reset(held.security_id, moment):
                faults[held.security_id] = "is still being sent again"
            # Comparing is slow, and needless if neither side has changed since it last passed.
            state = state_stale or (held.status, held.statistics(), _state_of(true))
            pair = state, (sides, true.bids, true.offers)
            passed = self._passed.get(held.security_id, (None, None))
            if pair == passed:
                continue
            book = book_from("", held, position, state_stale or state == passed[0])
            if wrong := wrong_parts(book, true):
                faults[held.security_id] = f"has the wrong {', '.join(wrong)}"
            else:
                self._passed[held.security_id] = pair
        return faults

    def _saw_its_reset(self, security_id, moment):
        since = self._history.truths[self._unbroken_from - 1 : moment]
        return any(security_id in each and not each[security_id].resending for each in since)

    def _check_trades(self):
        """Each is delivered once and in order, or the engine tells of a loss in its place."""
        places = {row: place for place, (_, row) in enumerate(self._history.trades)}
        next_place, words = 0, []
        for told in [*self._told, None]:
            if isinstance(told, Loss | Reset):
                words.append(told)
                continue
            place = len(places) if told is None else places.get(told, -1)
            if place < next_place:
                raise Broken(f"trade {told} was made up, or delivered twice or out of order")
            for moment, _ in self._history.trades[next_place:place]:
                self._check_word_of(moment, words)
            next_place, words = place + 1, []

    def _check_word_of(self, moment, words):
        history = self._history
        numbers = history.numbers_at(moment)
        for word in words:
            if isinstance(word, Reset) and history.times[moment] <= word.time:
                return
            if isinstance(word, Loss) and any(number in word.numbers for number in numbers):
                return
        if moment < self._hearing.first.moment:
            return
        if not self._hearing.blind:
            raise Broken(f"a trade in message {numbers} was lost without a word")
        self.unseen.add(LOST_TRADE)


def _state_of(true):
    return (
        true.status,
        true.status_told,
        true.last_trade,
        true.high,
        true.low,
        true.theoretical_open,
    )
