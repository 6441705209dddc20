"""`feedhandler run` as an operator sees it."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from feedhandler.cli import main
from tests.loopback import Exchange

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(port, route):
    try:
        with DIRECT.open(f"http://127.0.0.1:{port}{route}", timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def samples(text):
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.fixture
def exchange(tmp_path):
    with Exchange(tmp_path) as exchange:
        yield exchange


def test_unattended_run_reports_to_systemd_prometheus_and_its_log(exchange, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    cpu = max(os.sched_getaffinity(0))
    address = f"feedhandler-test-{os.getpid()}"
    arguments = [
        *("run", exchange.file, "--channel", "051", "--metrics", port, "--format", "json"),
        *("--log-format", "json", "--cpu", cpu, "--busy-poll", "--symbol", "petr*"),
    ]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{address}")
        manager.settimeout(30)
        process = subprocess.Popen(
            [sys.executable, "-m", "feedhandler", *map(str, arguments)],
            env={**os.environ, "NOTIFY_SOCKET": f"@{address}"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            assert manager.recv(999) == b"READY=1"
            assert manager.recv(999) == b"WATCHDOG=1\nSTATUS=051 waiting"
            assert get(port, "/health")[0] == 503
            assert get(port, "/other")[0] == 404
            exchange.trade_until(lambda: get(port, "/health")[0] == 200)
            figures = samples(get(port, "/metrics")[1])
            threads = Path(f"/proc/{process.pid}/task").iterdir()
            pinnings = [os.sched_getaffinity(int(thread.name)) for thread in threads]
            process.send_signal(signal.SIGTERM)
            out, log = process.communicate(timeout=30)
        finally:
            process.kill()

    assert process.returncode == 0
    assert {cpu} in pinnings
    assert os.sched_getaffinity(0) in pinnings
    assert figures["feedhandler_messages_total", "051"] > 0
    assert figures["feedhandler_wrong_total", "051"] == figures["feedhandler_log_drops_total",] == 0
    assert ("feedhandler_checked_total", "051") in figures
    assert figures["feedhandler_stale_books", "051"] == 0
    assert figures["feedhandler_feed_datagrams_total", "051", "B"] > 0
    assert figures["feedhandler_latency_seconds_count",] > 0
    assert figures["feedhandler_latency_seconds_sum",] > 0
    lines = [json.loads(line) for line in log.splitlines()]
    assert any(line["channel"] == "051" and "live at message" in line["message"] for line in lines)
    (channel,) = json.loads(out)["channels"]
    assert [(each["symbol"], each["stale"]) for each in channel["instruments"]] == [
        ("PETR4", False)
    ]


def test_taken_port_missing_cpu_and_unknown_setting_are_refused_with_the_remedy(exchange):
    def refusal(*arguments):
        result = CliRunner().invoke(main, ["run", str(exchange.file), *map(str, arguments)])
        assert result.exit_code != 0
        return result.stderr

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another with --metrics" in refusal("--metrics", taken.getsockname()[1])
    assert "--audit: audit is -1.0" in refusal("--audit", -1)
    assert "Can't run on CPU 9999" in refusal("--cpu", 9999)
    assert "Choose from reorder_wait" in refusal("--set", "silense=90")
