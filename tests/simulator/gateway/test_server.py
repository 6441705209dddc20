import socket
from dataclasses import replace

from click.testing import CliRunner

from feedhandler.cli.simulate import simulate
from feedhandler.config import Config, format_config
from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import GatewayServer
from tests.simulator.gateway.client import SESSION, credentials, frame, messages, show

ANY_PORTS = replace(SESSION, addresses=(("127.0.0.1", 0),) * 2)
LOGON = {
    "sessionID": SESSION.session_id,
    "enteringFirm": SESSION.firm,
    "credentials": credentials(SESSION),
    "keepAliveInterval": 60_000,
}


def next_message(stream):
    start = stream.read(2)
    return messages(start + stream.read(int.from_bytes(start, "little") - 2))


def test_the_backup_continues_the_session_over_tcp():
    with GatewayServer([ANY_PORTS]) as server:
        primary, backup = server.served["binary"]
        with socket.create_connection(backup, 30) as idle:
            assert idle.recv(1) == b""
        with socket.create_connection(primary, 30) as first, first.makefile("rb") as stream:
            first.sendall(frame("Negotiate", **LOGON))
            assert show(next_message(stream)) == [("NegotiateResponse",)]
            with server.control() as gateway:
                gateway.fail_over()
            assert show(messages(stream.read())) == [("Terminate",)]
        with socket.create_connection(backup, 30) as second, second.makefile("rb") as stream:
            second.sendall(frame("Establish", **LOGON))
            assert show(next_message(stream)) == [("EstablishAck",)]


def run(tmp_path, config, *options):
    path = tmp_path / "sessions.xml"
    path.write_text(format_config(config))
    return CliRunner().invoke(simulate, [str(path), "--duration", "0", *options])


def test_simulate_serves_a_file_with_no_channel(tmp_path):
    here = default_config(free_ports=True).sessions[0]
    away = replace(here, name="away", addresses=(("gateway.invalid", 9200),))
    result = run(tmp_path, Config("", (), sessions=(here, away)), "--gateway-fault", "splits=1")
    assert result.exit_code == 0
    assert "Serving session binary on 127.0.0.1:" in result.output
    assert "Session away is not served: gateway.invalid is not a loopback" in result.output


def test_a_busy_port_is_an_error_only_if_sessions_are_all_there_is(tmp_path):
    config = default_config(free_ports=True).select("251")
    config = replace(config, sessions=config.sessions[:1])
    with socket.create_server(config.sessions[0].addresses[1]):
        result = run(tmp_path, config, "--instruments", "1", "--loop-interval", "0.05")
        assert result.exit_code == 0
        assert "can't listen" in result.output
        assert "can't listen" in str(run(tmp_path, replace(config, channels=())).exception)
