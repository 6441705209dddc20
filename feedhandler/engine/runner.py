"""Runs the engine on multicast: the core receives on its thread, and Python steers on another."""

import ctypes
import logging
import os
import select
import threading
import time
import weakref
from collections import Counter
from dataclasses import asdict, replace

from feedhandler import _core
from feedhandler.config import Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.log_relay import flush_log, relayed_logging
from feedhandler.sources.linux import threads_pinned_to
from feedhandler.sources.multicast import (
    RECEIVE_BUFFER,
    Multicast,
    SocketCounters,
)
from feedhandler.sources.tcp import TcpLink
from feedhandler.support.errors import FeedHandlerError, UsageError
from recovery.model import ChannelState

logger = logging.getLogger(__name__)

_TICK = 0.005
_REST_MILLISECONDS = 100
_PULSE_LIFE = 1_500_000_000  # as the heartbeat's in shared memory
_GRACE_TICKS = 40
_STOP_SECONDS = 5.0


class Live:
    """``pulse`` is when both threads were last seen at work, by ``time.monotonic_ns``."""

    def __init__(
        self,
        engine: Engine,
        interface: str | None = None,
        *,
        cpu: int | None = None,
        busy_poll: bool = False,
        receive_buffer: int = RECEIVE_BUFFER,
    ) -> None:
        self.engine = engine
        self.stopped = threading.Event()
        self.failure: BaseException | None = None
        self.pulse = time.monotonic_ns()
        self.inherited = False  # through a fork
        self._overdue_pulse = 0
        self._link = engine.replayer and TcpLink(engine.replayer)
        connections = [c for channel in engine.config.channels for c in channel.connections]
        self._multicast = Multicast(connections, interface, receive_buffer)
        self._stopping = threading.Event()
        self._final_counters: dict[str, SocketCounters] = {}
        self._counters_lock = threading.Lock()
        try:
            # The incremental stream comes first, so that it covers every snapshot (§4.2.6).
            for connection in connections:
                self._multicast.set_joined(connection, connection.stream is Stream.INCREMENTAL)
            for channel in engine.channels.values():
                channel.set_joined = self._multicast.set_joined
            engine.attend()
            with threads_pinned_to(cpu):
                self._pump = _core.Pump(engine.core, self._multicast.receiver, busy_poll)
            if self._link:
                self._link.clock = self._pump.now
        except BaseException:
            self._multicast.close()
            raise
        self._thread = threading.Thread(target=self._run, name="feedhandler", daemon=True)
        _started.add(self)
        self._thread.start()

    def keeping_up(self) -> bool:
        """False while either thread has stalled or ended. No book can then be trusted."""
        if self.inherited or self.stopped.is_set():
            return False
        pulse = self.pulse
        if time.monotonic_ns() - pulse < _PULSE_LIFE:
            return True
        if pulse != self._overdue_pulse:
            # The caller may itself have kept the GIL from the steering thread.
            for _ in range(_GRACE_TICKS):
                time.sleep(_TICK)
                if self.pulse > pulse:
                    return True
            self._overdue_pulse = pulse
        return False

    def health(self) -> list[ChannelHealth]:
        self.check_process()
        channels = self._counted_health()
        ended_well = self.stopped.is_set() and self.failure is None
        if ended_well or self.keeping_up():
            return channels
        books = Counter(listed.channel for listed in self.engine.directory().listed)
        return [replace(health, stale_books=books[health.id]) for health in channels]

    def latency(self) -> tuple[list[int], int]:
        """Datagrams by their receive-to-publish delay, as in native/latency.hpp, and its sum."""
        return self._pump.latency()

    def check(self) -> None:
        self.check_process()
        if self.failure is not None:
            raise FeedHandlerError(f"The feed has stopped: {self.failure}") from self.failure

    def check_process(self) -> None:
        """A forked child must not touch the engine: its copy may be locked and half updated."""
        if self.inherited:
            raise UsageError(
                "This feed was connected before a fork, and only the parent process keeps its "
                "books. Call fh.connect in this process, or share one feed with fh.attach."
            )

    def stop(self) -> None:
        if self.inherited:
            return
        self._stopping.set()
        self._pump.rouse()
        if threading.current_thread() is self._thread:  # the garbage collector runs anywhere
            return
        self._thread.join(_STOP_SECONDS)
        if self._thread.is_alive():
            self.failure = FeedHandlerError("its steering thread has stalled.")
            self.stopped.set()
        flush_log()

    def disown(self) -> None:
        """In a forked child, closes its copies of the sockets and says nothing on them."""
        self.inherited = True
        # Never freed, since the pump's destructor would wait for a thread that is not here.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._pump))
        self._multicast.close()
        if self._link:
            self._link.abandon()

    def _counted_health(self) -> list[ChannelHealth]:
        with self._counters_lock:
            sockets = self._final_counters or self._socket_counters()
        return [
            replace(channel.health(), **asdict(sockets[channel_id]))
            for channel_id, channel in self.engine.channels.items()
        ]

    def _socket_counters(self) -> dict[str, SocketCounters]:
        channels = self.engine.config.channels
        return {channel.id: self._multicast.counters(channel.connections) for channel in channels}

    def _run(self) -> None:
        with relayed_logging():
            try:
                try:
                    self._steer()
                finally:
                    self._release()
            except BaseException as error:
                logger.error("The feed has stopped: %s", error)
                self.failure = error
            finally:
                self.stopped.set()

    def _steer(self) -> None:
        link, last_time = self._link, 0
        while not self._stopping.is_set():
            pause = 0 if self._rest() else _TICK
            if link:
                link.poll(pause)
            else:
                self._stopping.wait(pause)
            if self._pump.failure:
                raise FeedHandlerError(self._pump.failure)
            # The receiving thread moves the engine's time on, whether or not anything arrives.
            began, engine_time = time.monotonic_ns(), self.engine.core.now
            self.engine.attend()
            if engine_time != last_time:
                self.pulse, last_time = began, engine_time
        self._pump.stop()
        self.engine.finish()

    def _rest(self) -> bool:
        """Sleeps longer while there is nothing to decide, since each waking costs the readers."""
        engine = self.engine
        if (
            any(each.machine.state is not ChannelState.LIVE for each in engine.channels.values())
            or engine.deadline - self._pump.now() < _REST_MILLISECONDS * 1_000_000
            or not self._pump.allows_rest()
        ):
            return False
        bell = select.poll()
        bell.register(self._pump, select.POLLIN)
        bell.poll(_REST_MILLISECONDS)
        return True

    def _release(self) -> None:
        self.pulse -= _PULSE_LIFE  # from here nothing keeps the books
        self._pump.stop()
        with self._counters_lock:
            self._final_counters = self._socket_counters()
            self._multicast.close()
        if self._link:
            self._link.close()


_started: weakref.WeakSet[Live] = weakref.WeakSet()


def _disown_all() -> None:
    for live in list(_started):
        live.disown()


os.register_at_fork(after_in_child=_disown_all)
