"""Runs the engine on multicast: the core receives on its thread, and Python steers on another."""

import logging
import threading
from dataclasses import asdict, replace

from feedhandler import _core
from feedhandler.config import Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.errors import FeedHandlerError
from feedhandler.linux import threads_pinned_to
from feedhandler.sources.multicast import (
    RECEIVE_BUFFER,
    Multicast,
    SocketCounters,
)
from feedhandler.sources.tcp import TcpLink

logger = logging.getLogger(__name__)

_TICK = 0.005


class Live:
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
        except BaseException:
            self._multicast.close()
            raise
        self._thread = threading.Thread(target=self._steer, name="feedhandler", daemon=True)
        self._thread.start()

    def health(self) -> list[ChannelHealth]:
        with self._counters_lock:
            sockets = self._final_counters or self._socket_counters()
        return [
            replace(channel.health(), **asdict(sockets[channel_id]))
            for channel_id, channel in self.engine.channels.items()
        ]

    def latency(self) -> tuple[list[int], int]:
        """Datagrams by their receive-to-publish delay, as in native/latency.hpp, and its sum."""
        return self._pump.latency()

    def check(self) -> None:
        if self.failure is not None:
            raise FeedHandlerError(f"The feed has stopped: {self.failure}") from self.failure

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _socket_counters(self) -> dict[str, SocketCounters]:
        channels = self.engine.config.channels
        return {channel.id: self._multicast.counters(channel.connections) for channel in channels}

    def _steer(self) -> None:
        link = self.engine.replayer and TcpLink(self.engine.replayer)
        try:
            while not self._stopping.wait(0 if link else _TICK):
                if link:
                    link.poll(_TICK)
                if self._pump.failure:
                    raise FeedHandlerError(self._pump.failure)
                self.engine.attend()
            self._pump.stop()
            self.engine.finish()
        except Exception as error:
            logger.error("The feed has stopped: %s", error)
            self.failure = error
        finally:
            self._pump.stop()
            if link:
                link.close()
            with self._counters_lock:
                self._final_counters = self._socket_counters()
                self._multicast.close()
            self.stopped.set()
