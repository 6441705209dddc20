"""Serves /metrics and /health."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from feedhandler.cli.run.metrics import FeedCollector
from feedhandler.engine.recording import Recorder
from feedhandler.engine.runner import Live
from feedhandler.support.errors import ConfigError
from recovery.model import ChannelState

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_UNHEARD = (ChannelState.WAITING, ChannelState.SYNCHRONISING, ChannelState.SILENT)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    live: Live
    trouble: Callable[[], str | None]
    registry: CollectorRegistry

    def handle_error(self, request: object, client_address: object) -> None:
        """A scraper that hangs up is no news."""


class _Server6(_Server):
    address_family = socket.AF_INET6


class _Routes(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/metrics":
                self._answer(HTTPStatus.OK, _METRICS_TYPE, generate_latest(self.server.registry))
            case "/health":
                self._health(self.server.live)
            case _:
                self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"Try /metrics or /health.\n")

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not changes of state, so they stay out of the log."""

    def _health(self, live: Live) -> None:
        channels = live.health()
        unwell = any(each.stale_books or each.state in _UNHEARD for each in channels)
        trouble = self.server.trouble()
        healthy = not unwell and not trouble
        rows = [
            {"id": each.id, "state": each.state.name.lower(), "stale_books": each.stale_books}
            for each in channels
        ]
        status = HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE
        body = json.dumps(
            {"healthy": healthy, "channels": rows} | ({"trouble": trouble} if trouble else {})
        )
        self._answer(status, "application/json", f"{body}\n".encode())

    def _answer(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serve_metrics(
    host: str, port: int, live: Live, recorder: Recorder | None, trouble: Callable[[], str | None]
) -> Iterator[None]:
    """``trouble`` names whatever is wrong that the channels don't show."""
    try:
        server = (_Server6 if ":" in host else _Server)((host, port), _Routes)
    except OSError as error:
        raise ConfigError(
            f"Can't serve metrics on {host}, port {port}: {error.strerror}. "
            "Choose another with --metrics."
        ) from None
    server.live, server.trouble = live, trouble
    server.registry = CollectorRegistry()
    server.registry.register(FeedCollector(live, recorder))
    ProcessCollector(registry=server.registry)
    threading.Thread(target=server.serve_forever, args=[0.1], name="metrics", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
