import socket
import threading
import time

import pytest

from feedhandler.sources.tcp import TcpLink
from recovery.replay_model import Endpoint, Outcome
from recovery.replayer import ReplayerClient
from recovery.settings import Settings
from tests.recovery.fix_peer import frame

LOGON = frame("35=A|49=REPLAYER|56=CLIENT|34=1|98=0|108=30")


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        yield server


def link_to(*sockets, host="127.0.0.1"):
    endpoints = [
        Endpoint(feed, host, bound.getsockname()[1], "CLIENT", "REPLAYER")
        for feed, bound in zip("AB", sockets, strict=False)
    ]
    client = ReplayerClient(endpoints, Settings(request_timeout=60, logon_timeout=60))
    return client, TcpLink(client)


def poll_until(link, condition):
    end = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < end
        link.poll(0.01)


def log_on(server, client, link):
    accepted = []

    def accept():
        accepted.append(server.accept()[0])
        accepted[0].sendall(LOGON)

    thread = threading.Thread(target=accept)
    thread.start()
    poll_until(link, lambda: client.ready)
    thread.join()
    return accepted[0]


def test_feed_b_serves_when_a_refuses_and_closing_logs_out(server, caplog):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        client, link = link_to(deaf, server)
        with log_on(server, client, link) as connection, connection.makefile("rb") as stream:
            assert client.endpoint.feed == "B"
            link.close()  # the server never answers it
            assert b"\x0135=5\x01" in stream.read()
    assert client.closed
    assert "Connection refused" in caplog.text


def test_a_hang_up_fails_the_request_and_the_link_comes_back(server):
    client, link = link_to(server)
    with log_on(server, client, link):
        client.request(time.time_ns(), "051", 1, 5)
    poll_until(link, lambda: not client.ready)
    assert [answer.outcome for answer in client.take_results()] == [Outcome.FAILED]
    log_on(server, client, link).close()
    link.close()


@pytest.mark.parametrize("known", [True, False])
def test_polling_goes_on_while_a_name_is_resolved(server, monkeypatch, known):
    release = threading.Event()
    real = socket.getaddrinfo

    def resolve(host, port, type, flags):
        if not flags & socket.AI_NUMERICHOST:
            assert release.wait(10)
            if known:
                return real("127.0.0.1", port, type=type)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    client, link = link_to(server, host="replayer.invalid")
    for _ in range(3):
        link.poll(0.001)
    assert (client.ready, client.last_error) == (False, "")
    release.set()
    if known:
        log_on(server, client, link).close()
    else:
        poll_until(link, lambda: "can't resolve the host" in client.last_error)
    link.close()
