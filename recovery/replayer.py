"""The TCP Replayer's client (§5.2): keeps one session up, and takes every channel's requests."""

import logging
from collections.abc import Sequence
from enum import Enum, auto

from recovery.fix.session import Session, State, Terms
from recovery.replay_messages import ApplType
from recovery.replay_model import Answered, Close, Connect, Endpoint, Io, Outcome, Result, Send
from recovery.replay_requests import Requests
from recovery.settings import Settings, nanoseconds

logger = logging.getLogger(__name__)

# Trying feed A means leaving B, so it is done seldom: in multiples of reconnect_limit.
_FIRST_STAY = 10
_LONGEST_STAY = 120
_SWITCH_PAUSE = 1_000_000  # nanoseconds, so that a tick never leaves a deadline that is already due


class _Phase(Enum):
    WAITING = auto()
    CONNECTING = auto()
    LOGGING_ON = auto()
    READY = auto()
    RETURNING = auto()  # logging out, to try the preferred feed again
    LEAVING = auto()  # logging out for good
    CLOSED = auto()


class ReplayerClient:
    """Bytes and time go in; ``take_io`` and ``take_results`` give what comes out.

    ``endpoints`` are in order of preference. After ``Close``, the connection is forgotten.
    """

    def __init__(self, endpoints: Sequence[Endpoint], settings: Settings) -> None:
        if not endpoints:
            raise ValueError("a ReplayerClient needs at least one endpoint")
        self._endpoints = tuple(endpoints)
        self._settings = settings
        self._limit = nanoseconds(settings.reconnect_limit)
        self._first_wait = min(nanoseconds(settings.reconnect_wait), self._limit)
        self._wait = self._first_wait
        self._stay = _FIRST_STAY
        self._index = 0
        self._phase = _Phase.WAITING
        self._due: int | None = 0  # when to connect, to give up connecting, or to return to A
        self._since = 0
        self._wall_lead = 0
        self._session: Session | None = None
        self._requests: Requests | None = None
        self._io: list[Io] = []
        self._results: list[Result] = []
        self._last_error = ""
        self._logged_errors: dict[int, str] = {}

    @property
    def ready(self) -> bool:
        """Whether the session is logged on."""
        return self._phase is _Phase.READY

    @property
    def closed(self) -> bool:
        """Whether ``logout`` has finished."""
        return self._phase is _Phase.CLOSED

    @property
    def endpoint(self) -> Endpoint:
        """The one in use, or the next to be tried."""
        return self._endpoints[self._index]

    @property
    def last_error(self) -> str:
        """Why the last connection failed; empty again after a logon."""
        return self._last_error

    @property
    def deadline(self) -> int | None:
        """When ``tick`` is next due; 0 before the first."""
        times = [part.deadline for part in (self._session, self._requests) if part]
        return min((time for time in (self._due, *times) if time is not None), default=None)

    def set_wall_lead(self, lead: int) -> None:
        """How far the wall clock, which SendingTime must follow, is ahead of ``now``."""
        self._wall_lead = lead
        if self._session:
            self._session.wall_lead = lead

    def tick(self, now: int) -> None:
        if self._due is not None and now >= self._due:
            if self._phase is _Phase.WAITING:
                self._io.append(Connect(self.endpoint))
                self._enter(_Phase.CONNECTING, now + nanoseconds(self._settings.logon_timeout))
            elif self._phase is _Phase.CONNECTING:
                self._io.append(Close())
                self._lost(now, "timed out while connecting")
            else:
                self._return_if_idle(now)
        if self._session:
            self._session.tick(now)
            if self._requests and self._session.state is State.ACTIVE:
                self._requests.tick(now)
            self._settle(now)

    def connected(self, now: int) -> None:
        if self._phase is not _Phase.CONNECTING:
            return
        terms = Terms(
            sender_comp_id=self.endpoint.sender_comp_id,
            target_comp_id=self.endpoint.target_comp_id,
            username=self.endpoint.username,
            password=self.endpoint.password,
            heartbeat_seconds=self._settings.heartbeat_interval,
            timeout=nanoseconds(self._settings.logon_timeout),
            message_bytes=self._settings.fix_message_bytes,
        )
        self._session = Session(terms, now, self._wall_lead)
        self._enter(_Phase.LOGGING_ON)
        self._settle(now)

    def received(self, now: int, data: bytes) -> None:
        if (session := self._session) is None:
            return
        messages = session.received(now, data)
        self._flush(session)
        if self._phase is _Phase.LOGGING_ON and session.state is State.ACTIVE:
            self._logged_on(now, session)
        if self._requests:
            for message in messages:
                self._requests.handle(now, message)
            if data and session.is_reading(ApplType.RAW_DATA):
                self._requests.data_flows(now)
            self._requests.advance(now)
        if session.state is State.ENDED:
            session.take_output()  # a next page must not follow the logout flushed above
        self._settle(now)

    def disconnected(self, now: int, why: str) -> None:
        """The connection broke, or could not be made."""
        if self._phase not in (_Phase.WAITING, _Phase.CLOSED):
            self._io = [io for io in self._io if not isinstance(io, Send)]
            self._lost(now, why)

    def request(self, now: int, appl_id: str, first: int, last: int) -> None:
        """Ask for ``first`` to ``last``, both included. It ends in exactly one ``Answered``."""
        if not (1 <= first <= last and appl_id and appl_id.isprintable()):
            reason = f"{first} to {last} of channel {appl_id!r} is no valid range"
            self._results.append(Answered(appl_id, first, last, Outcome.REFUSED, reason))
        elif self._requests is None:
            reason = f"not logged on ({self._last_error})" if self._last_error else "not logged on"
            self._results.append(Answered(appl_id, first, last, Outcome.FAILED, reason))
        else:
            self._requests.add(now, appl_id, first, last)
            self._settle(now)

    def cancel(self, appl_id: str) -> None:
        """No more results for this channel's requests so far, not even late data."""
        self._results[:] = [result for result in self._results if result.appl_id != appl_id]
        if self._requests:
            self._requests.cancel(appl_id)

    def logout(self, now: int) -> None:
        """End the session for good. ``closed`` says when that is done."""
        self._drop_requests("logged out")
        if self._session:
            self._enter(_Phase.LEAVING)
            self._session.logout(now)
            self._settle(now)
        else:
            if self._phase is _Phase.CONNECTING:
                self._io.append(Close())
            self._enter(_Phase.CLOSED)

    def take_io(self) -> list[Io]:
        io, self._io = self._io, []
        return io

    def take_results(self) -> list[Result]:
        results = self._results.copy()
        self._results.clear()
        return results

    @property
    def _name(self) -> str:
        return f"replayer {self.endpoint.feed} ({self.endpoint.host}:{self.endpoint.port})"

    def _enter(self, phase: _Phase, due: int | None = None) -> None:
        self._phase = phase
        self._due = due

    def _flush(self, session: Session) -> None:
        self._io += [Send(data) for data in session.take_output()]

    def _settle(self, now: int) -> None:
        if session := self._session:
            self._flush(session)
            if session.state is State.ENDED:
                self._io.append(Close())
                self._lost(now, session.reason)

    def _logged_on(self, now: int, session: Session) -> None:
        logger.info("%s: logged on", self._name)
        self._requests = Requests(session, self._settings, self._results)
        self._since = now
        self._last_error = ""
        self._logged_errors.pop(self._index, None)
        if self._index == 0:
            self._stay = _FIRST_STAY
        self._enter(_Phase.READY, now + self._stay * self._limit if self._index else None)

    def _return_if_idle(self, now: int) -> None:
        if self._requests and self._requests.deadline is not None:
            self._due = now + self._limit
        elif self._session:
            self._stay = min(2 * self._stay, _LONGEST_STAY)
            self._requests = None
            self._session.logout(now)
            self._enter(_Phase.RETURNING)

    def _drop_requests(self, reason: str) -> None:
        if self._requests:
            self._requests.fail_all(reason)
            self._requests = None

    def _lost(self, now: int, why: str) -> None:
        # A logon alone proves little: a replayer may hang up at every request.
        worked = self._requests and (self._requests.served or now - self._since >= self._limit)
        self._drop_requests(f"the session ended: {why}")
        self._session = None
        if self._phase is _Phase.LEAVING:
            logger.info("%s: logged out", self._name)
            self._enter(_Phase.CLOSED)
        elif self._phase is _Phase.RETURNING:
            logger.info("%s: logged out, to try feed %s again", self._name, self._endpoints[0].feed)
            self._index = 0
            self._wait = self._first_wait
            self._enter(_Phase.WAITING, now + _SWITCH_PAUSE)
        else:
            self._report(why)
            self._retry(now, bool(worked))

    def _report(self, why: str) -> None:
        """An outage is logged once, not at every try."""
        self._last_error = f"{self._name}: {why}"
        repeated = self._logged_errors.get(self._index) == why
        self._logged_errors[self._index] = why
        logger.log(logging.DEBUG if repeated else logging.WARNING, "%s; retrying", self._last_error)

    def _retry(self, now: int, worked: bool) -> None:
        if worked:
            self._wait = self._first_wait
        self._index = 0 if worked else (self._index + 1) % len(self._endpoints)
        if self._index:
            self._enter(_Phase.WAITING, now + _SWITCH_PAUSE)
        else:
            self._enter(_Phase.WAITING, now + self._wait)
            self._wait = min(2 * self._wait, self._limit)
