"""Pages through the Historical Replayer, asking for each message until it has come once."""

import logging
import re
import threading
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache

from books.units import to_nanoseconds
from feedhandler.cli.history.file import HistoryFile
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tags import Tag
from feedhandler.sources.tcp import TcpLink
from feedhandler.support.errors import DataError
from recovery.replay_model import Answered, Endpoint, Lack, Outcome, Replayed
from recovery.replayer import ReplayerClient
from recovery.settings import Settings, nanoseconds

logger = logging.getLogger(__name__)

LARGEST_SEQUENCE = 2**32 - 1

_POLL_SECONDS = 0.05
_LONGEST_PAUSE = 10.0
_CLOCK_ERROR = nanoseconds(60)


class Stopped(Exception):
    """The user asked to stop."""


class Fetch:
    """Brings a history file up to message ``last``, or as far as the replayer goes.

    ``timeout`` is the wait for a logon, and for each part of an answer. ``retries`` is how often
    a request that brought nothing is repeated.
    """

    def __init__(
        self,
        endpoints: Sequence[Endpoint],
        appl_id: str,
        decoder: MessageDecoder,
        file: HistoryFile,
        last: int | None,
        *,
        timeout: float,
        retries: int,
        stop: threading.Event,
        on_progress: Callable[[], None],
    ) -> None:
        # A logon gets a share of the time, so that feed B is tried when feed A says nothing.
        self._settings = Settings(
            request_timeout=timeout, logon_timeout=timeout / 3, retries=retries
        )
        self._client = ReplayerClient(endpoints, self._settings)
        self._link = TcpLink(self._client)
        self._appl_id = appl_id
        self._decoder = decoder
        self._file = file
        self._last = last
        self._stop = stop
        self._on_progress = on_progress
        self._page = self._settings.request_size
        self._count_before = file.count
        self._early: dict[int, bytes] = {}  # at most a page, waiting for lower numbers
        self._began = time.time_ns()

    def run(self) -> None:
        """Returns at ``last``, or when the replayer says that it has no more."""
        try:
            while self._next <= (self._last or LARGEST_SEQUENCE) and self._advance():
                pass
        finally:
            self._link.close()

    @property
    def _next(self) -> int:
        return self._file.last_sequence + 1

    def _advance(self) -> bool:
        """Asks until the file has grown. False if there is no more to be had."""
        first = self._next
        failures = denials = 0
        while True:
            last = min(first + self._page - 1, self._last or LARGEST_SEQUENCE)
            answer = self._ask(first, min(self._early, default=last + 1) - 1)
            if self._next > first:
                return not (self._next <= answer.last and self._at_the_present())
            if answer.lack is Lack.INVALID_RANGE and answer.last > first:
                # A replayer may turn down a whole page for reaching past its newest message.
                self._page = (answer.last - first + 1) // 2
                continue
            if answer.lack is not None:
                # §5.2: they may only be on their way to the replayer.
                denials += 1
                if denials > self._settings.retries:
                    return self._pass_over_hole()
                self._pause(self._settings.retry_wait)
                continue
            failures += 1
            what = f"Messages {answer.first} to {answer.last} of {self._appl_id}: {answer.reason}"
            if answer.outcome is Outcome.REFUSED:
                raise DataError(f"{what}. Another try would get the same answer.")
            if failures > self._settings.retries:
                raise DataError(f"{what}. Gave up after {failures} tries. Try again later.")
            logger.warning("%s. Trying again.", what)
            self._pause(min(self._settings.retry_wait * 2 ** min(failures, 10), _LONGEST_PAUSE))

    def _at_the_present(self) -> bool:
        """A live channel always has more, so we stop once past the time at which we began."""
        now = time.time_ns()
        return self._began <= self._file.last_time <= now + _CLOCK_ERROR

    def _pass_over_hole(self) -> bool:
        if not self._early:
            return False
        self._write_from(min(self._early))
        return True

    def _ask(self, first: int, last: int) -> Answered:
        self._log_on()
        self._client.request(time.time_ns(), self._appl_id, first, last)
        while True:
            answer = None
            for result in self._client.take_results():
                if not isinstance(result, Replayed):
                    answer = result
                elif self._next <= result.sequence <= last:
                    self._early[result.sequence] = result.message
            self._write_from(self._next)
            if answer:
                return answer
            self._poll(_POLL_SECONDS)

    def _log_on(self) -> None:
        patience = self._settings.request_timeout
        end = time.monotonic() + patience
        while not self._client.ready:
            if time.monotonic() >= end:
                raise DataError(
                    f"No logon to the Historical Replayer in {patience:g} s: "
                    f"{self._client.last_error}. Check its <replayer> line in the channel file."
                )
            self._poll(_POLL_SECONDS)

    def _pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._poll(min(left, _POLL_SECONDS))

    def _poll(self, seconds: float) -> None:
        if self._stop.is_set():
            raise Stopped
        self._link.poll(seconds)

    def _write_from(self, sequence: int) -> None:
        while (message := self._early.pop(sequence, None)) is not None:
            self._file.append(sequence, self._time_of(sequence, message), message)
            sequence += 1
        self._file.flush()
        self._on_progress()

    def _time_of(self, sequence: int, message: bytes) -> int:
        try:
            return _sending_time(self._decoder.fields(message).get(Tag.SENDING_TIME))
        except DataError as error:
            # The first message proves the templates, and the week. A later bad one is only kept.
            if self._file.count == self._count_before:
                raise DataError(f"Message {sequence} of {self._appl_id}: {error}") from None
            logger.warning("Message %d takes the time of the one before: %s", sequence, error)
            return self._file.last_time


def _sending_time(value: object) -> int:
    """Tag 52 is YYYYMMDDhhmmssSSS in UTC, as a number or as text with or without separators."""
    digits = re.sub("[^0-9]", "", str(value))
    try:
        return _whole_seconds(digits[:14]) + int(digits[14:23].ljust(9, "0"))
    except ValueError:
        raise DataError(f"its SendingTime, {value}, is no time. Check the templates.") from None


@lru_cache(maxsize=1)
def _whole_seconds(digits: str) -> int:
    moment = datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    if len(digits) < 14 or not 1970 <= moment.year < 2106:  # what a pcap can hold
        raise ValueError(digits)
    return to_nanoseconds(moment)
