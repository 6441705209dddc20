"""``feedhandler check`` against a simulator on loopback."""

import json
import re
import sys
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest
from click.testing import CliRunner

from feedhandler.cli import main
from feedhandler.config import Feed
from feedhandler.simulator import TEMPLATES, default_config
from feedhandler.simulator.replayer.server import ReplayerServer
from tests.loopback import Exchange, write_channel_file

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")


@pytest.fixture
def config():
    return default_config(free_ports=True).select("051")


@contextmanager
def trading(folder, config, meanwhile=lambda exchange: None):
    stop = threading.Event()

    def trade():
        while not stop.is_set():
            exchange.run(0.05)
            meanwhile(exchange)

    with ExitStack() as stack:
        exchange = stack.enter_context(Exchange(folder, config))
        stack.enter_context(ReplayerServer(exchange.simulator))
        thread = threading.Thread(target=trade)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield exchange


def add_replayers(file, replayers, extra=""):
    elements = "".join(
        f'<replayer kind="{x.kind.value}" feed="{x.feed.value}" host="{x.host}" port="{x.port}" '
        f'sender-comp-id="{x.sender_comp_id}" target-comp-id="{x.target_comp_id}" {extra}/>'
        for x in replayers
    )
    file.write_text(file.read_text().replace("</configuration>", f"{elements}</configuration>"))


def invoke(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def check(*arguments):
    result = invoke(*arguments, "--format", "json")
    report = json.loads(result.stdout)
    assert result.exit_code == (0 if report["ok"] else 1)
    return report


def problems(report):
    return [(each["topic"], each["text"]) for each in report["findings"] if each["problem"]]


def test_a_healthy_host_passes_without_waiting_out_the_duration(tmp_path, config):
    with trading(tmp_path, config) as exchange:
        add_replayers(exchange.file, config.replayers)
        report = check(exchange.file, "--duration", 60)

    assert problems(report) == []
    assert report["seconds"] < 60
    assert [(x["decoded"] > 0, x["interface"]) for x in report["streams"]] == [(True, "lo")] * 4
    assert [each["logged_on"] for each in report["replayers"]] == [True] * 4


def test_a_dead_feed_b_is_named(tmp_path, config):
    (channel,) = config.channels
    only_a = replace(channel, connections=tuple(c for c in channel.connections if c.feed is Feed.A))
    with trading(tmp_path, replace(config, channels=(only_a,))):
        report = check(write_channel_file(tmp_path / "both.xml", config), "--duration", 1.5)

    ((topic, text),) = problems(report)
    assert topic == "silence"
    assert text.endswith(": 051 incremental B.")


def test_template_ids_that_the_file_lacks_are_named(tmp_path, config):
    old = tmp_path / "old.xml"
    old.write_text(re.sub(r'(<template [^>]*?\bid=")', r"\g<1>90", TEMPLATES.read_text()))
    with trading(tmp_path, config) as exchange:
        report = check(exchange.file, "--templates", old)

    unknown = {int(key) for each in report["streams"] for key in each["unknown_templates"]}
    assert unknown
    assert unknown <= exchange.simulator.templates.by_id.keys()
    assert f"template {min(unknown)} is not in {old}" in problems(report)[0][1]


def test_another_protocol_on_the_group_is_a_problem(tmp_path, config):
    noise = [(0, config.channels[0].connections[0], b"no frame")]
    with trading(tmp_path, config, lambda exchange: exchange.send(noise)) as exchange:
        ((topic, text),) = problems(check(exchange.file))

    assert topic == "templates"
    assert text.startswith("051 incremental A: some of what came is malformed")


def test_each_replayer_is_judged_alone(tmp_path, config, monkeypatch):
    monkeypatch.delenv("NO_SUCH_PASSWORD", raising=False)
    good, absent, misnamed, locked = config.replayers
    with trading(tmp_path, replace(config, replayers=(good, misnamed, locked))) as exchange:
        add_replayers(exchange.file, [good, absent, replace(misnamed, target_comp_id="OTHER")])
        add_replayers(exchange.file, [locked], 'username="me" password-env="NO_SUCH_PASSWORD"')
        report = check(exchange.file)

    assert [each["logged_on"] for each in report["replayers"]] == [True, False, False, False]
    assert "Connection refused" in report["replayers"][1]["error"]
    assert "password-env" in report["replayers"][3]["error"]


def test_silence_comes_with_what_to_look_at(tmp_path, config):
    result = invoke(write_channel_file(tmp_path / "channels.xml", config), "--duration", 0.1)

    assert result.exit_code == 1
    assert result.stdout.count("SILENT") == 4
    for advice in ("joined on lo", "longer --duration", "tcpdump -ni lo", "rp_filter", "rmem_max"):
        assert advice in result.stdout


def test_an_unknown_interface_is_one_clear_error(tmp_path, config):
    result = invoke(write_channel_file(tmp_path / "channels.xml", config), "--interface", "b3x")

    assert result.exit_code == 1
    assert "no interface 'b3x'" in result.stderr
