"""Runs an errand on a connection and a thread of its own."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from feedhandler.trading.protocol import Errand

_CONNECT_SECONDS, _LOOK_SECONDS = 3, 0.25
_READ_BYTES = 64 << 10


def run_errand(errand: Errand, clock: Callable[[], int], done: Callable[[], None]) -> None:
    def talk() -> None:
        with socket.create_connection(errand.address, _CONNECT_SECONDS) as connection:
            connection.settimeout(_LOOK_SECONDS)
            connection.sendall(errand.step(clock(), b""))
            while not errand.ended:
                data = b""
                with suppress(TimeoutError):
                    if not (data := connection.recv(_READ_BYTES)):
                        raise ConnectionError("the gateway closed the connection")
                connection.sendall(errand.step(clock(), data))

    def run() -> None:
        try:
            talk()
        except Exception as error:  # the session waits for it, so it must end
            errand.broke(getattr(error, "strerror", None) or str(error))
        done()

    threading.Thread(target=run, name="feedhandler-errand", daemon=True).start()
