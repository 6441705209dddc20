"""Symbols, news and channel ids come from outside, and stay text wherever they are shown."""

import csv
import json
import logging
from dataclasses import replace
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

import feedhandler as fh
from feedhandler.cli import main
from feedhandler.cli.logs import log_to_stderr
from feedhandler.cli.run.metrics import FeedCollector
from feedhandler.config import format_config
from feedhandler.engine.engine import Engine
from feedhandler.fast.tags import MsgType
from feedhandler.fast.templates import load_templates
from feedhandler.shm import ShmWriter
from feedhandler.simulator import TEMPLATES
from feedhandler.sources.pcap import PcapWriter
from tests.harness import LOST, Story, bid, listing, tags, trade

SYMBOLS = dict(
    enumerate(
        [
            "<script>alert(1)</script>",
            '"><img src=x onerror=a()>',
            "\x1b[2J\x1b[31mRED",
            "\x1b]0;title\x07",
            "A\r\nERROR forged",
            'it\'s "q",|1=2\\',
            "=cmd|' /C calc'!A0",
            "../../outside",
            "[bold]X[/nope] :smile:",
            r"$\frac{$ $x$",
        ],
        1,
    )
)
NEWS = "=1+1 " + " ".join(SYMBOLS.values()) + " \x9b2J \u202e \u2028"
# A channel file refuses ids with control characters, so these are the worst that it can hold.
CHANNEL = '../[/x]<b>"\\'


class Hostile(Story):
    """Keeps its datagrams as a capture too."""

    def __init__(self, folder):
        super().__init__()
        [channel] = self.engine.config.channels
        channels = (replace(channel, id=CHANNEL),)
        config = replace(self.engine.config, channels=channels, templates=TEMPLATES)
        self.engine = Engine(config, load_templates(TEMPLATES))
        self.file, self.capture = folder / "channels.xml", folder / "day\x1b[2J\n.pcap"
        self.file.write_text(format_config(config))
        self.segment = str(folder / "segment")
        self.writer = ShmWriter(self.segment, self.engine, instruments=16, events=256)
        with PcapWriter(self.capture) as self._pcap:
            self._trade()

    def datagram(self, payload, stream, on):
        for connection in (self.connections[stream, feed] for feed in on):
            self._pcap.write(self.now, connection.ip, connection.port, payload)
        super().datagram(payload, stream, on)

    def health(self):
        return self.engine.channels[CHANNEL].health()

    def _trade(self):
        self.heartbeat()
        self.define(
            *(listing(key, symbol=text, security_desc=text) for key, text in SYMBOLS.items())
        )
        for key in SYMBOLS:
            self.snapshot(of=key, total=len(SYMBOLS))
        self.wait(1)
        for key in SYMBOLS:
            self.update(bid("10.58", 100, key, of=key), trade("10.59", 50, key, of=key))
        line = tags(text="x", encoded_text_len=1, encoded_text=NEWS)
        news = tags(
            msg_type=MsgType.NEWS,
            orig_time=self.stamp(),
            news_source=SYMBOLS[1],
            language_code="pt",
            headline="x",
            encoded_headline_len=1,
            encoded_headline=NEWS,
            no_related_sym=[],
            no_lines_of_text=[line],
        )
        self.send(news)


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    story = Hostile(tmp_path_factory.mktemp("hostile"))
    yield story
    story.writer.close()


def run(*arguments):
    # With colour on, click strips no escapes on the way out, so any leak shows.
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, color=True)
    assert result.exit_code == 0, result.output
    return result.stdout


def assert_inert(output):
    assert output.replace("\n", "").isprintable()
    assert "\nERROR forged" not in output


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, [name for name, _ in attributes]))

    def handle_data(self, data):
        self.text += data


def test_notebook_html_has_the_same_tags_whatever_the_text(story):
    [news] = story.engine.news
    tame = replace(news, headline="x", text="x\n" * news.text.count("\n") + "x", source="x")
    assert Page(news._repr_html_()).tags == Page(tame._repr_html_()).tags
    assert SYMBOLS[1] in Page(news._repr_html_()).text
    assert not set("\x1b\x9b\u202e") & set(news._repr_html_())
    pages = {key: Page(story.book(key)._repr_html_()) for key in SYMBOLS}
    for key, page in pages.items():
        assert page.tags == pages[9].tags
        assert SYMBOLS[key] in page.text or not SYMBOLS[key].isprintable()
        assert_inert(page.text.replace("\r\nERROR", " "))  # a line end is a space in HTML
        assert_inert(repr(story.book(key)) + repr(story.instrument(key)) + repr(news))


def test_a_notebook_does_not_typeset_dollar_signs(story):
    for html in (story.book(10)._repr_html_(), story.engine.news[0]._repr_html_()):
        assert "tex2jax_ignore" in html
        assert "mathjax_ignore" in html


def test_the_tables_of_replay_and_watch_show_each_symbol_as_it_came(story):
    story.writer.beat([story.health()])
    watched = run("watch", story.segment, "--once")
    for output in (watched, run("replay", story.capture, "--channels", story.file)):
        assert_inert(output)
        assert CHANNEL in output
        assert r"\x1b[2J\x1b[31mRED" in output
        for symbol in filter(str.isprintable, SYMBOLS.values()):
            assert symbol in output


def test_json_gives_the_symbols_back_exactly(story):
    output = run("replay", story.capture, "--channels", story.file, "--format", "json")
    assert_inert(output)
    [channel] = json.loads(output)["channels"]
    assert [each["symbol"] for each in channel["instruments"]] == list(SYMBOLS.values())


def test_decode_keeps_a_message_on_a_line_and_a_field_between_bars(story):
    output = run("decode", story.capture, "--templates", TEMPLATES)
    assert_inert(output)
    assert all("35=" in line for line in output.splitlines())
    assert "|1=2" not in output
    assert r"55=A\x0d\x0aERROR forged|" in output


def test_a_summary_and_a_draft_are_inert(story):
    assert_inert(run("check", story.capture, "--templates", TEMPLATES))
    assert_inert(run("check", story.capture, "--draft"))


@pytest.mark.parametrize("layout", ["text", "json"])
def test_a_log_record_is_one_line(tmp_path, capsys, layout):
    story = Hostile(tmp_path)
    story.writer.close()
    with story.capture.open("ab") as file:
        file.write(b"torn")
    log_to_stderr(logging.WARNING, layout)
    story.heartbeat(on=LOST)
    Story.datagram(story, story.heartbeat(on=LOST).frames()[0])
    story.wait(1)
    with fh.open(story.capture, story.file) as day:
        with pytest.raises(fh.UsageError) as error:
            day.book("../../outsid")
        logging.getLogger("feedhandler").error("%s %s", error.value, NEWS)
    log_to_stderr()

    output = capsys.readouterr().err
    assert_inert(output)
    lost, torn, unknown = output.splitlines()
    assert "lost" in lost
    assert "cut short" in torn
    if layout == "json":
        assert json.loads(lost)["channel"] == CHANNEL
        assert json.loads(unknown)["message"].endswith(NEWS)


@pytest.mark.parametrize("channel", [CHANNEL, 'x"} 1\nforged{a="'])
def test_a_channel_id_stays_inside_its_metric_label(story, channel):
    live = SimpleNamespace(
        engine=story.engine,
        health=lambda: [replace(story.health(), id=channel)],
        latency=lambda: ([0, 0], 0),
    )
    registry = CollectorRegistry()
    registry.register(FeedCollector(live))
    families = text_string_to_metric_families(generate_latest(registry).decode())
    samples = [sample for family in families for sample in family.samples]
    assert all(sample.name.startswith("feedhandler_") for sample in samples)
    assert {sample.labels.get("channel") for sample in samples} == {channel, None}


def test_export_writes_no_formula_and_stays_in_its_folder(story, tmp_path):
    out = tmp_path / "a" / "b" / "out"
    run("export", story.capture, "--channels", story.file, "--out", out, "--format", "csv")

    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    tables = {}
    for path in out.rglob("*.csv"):
        table, _, folder, _ = path.relative_to(out).parts
        assert not set(folder) & set('<>"\\[]')
        with path.open(newline="", encoding="utf-8") as file:
            tables[table] = list(csv.DictReader(file))
    cells = [cell for rows in tables.values() for row in rows for cell in row.values()]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    symbols = [row["symbol"].removeprefix("'") for row in tables["trades"]]
    assert symbols == list(SYMBOLS.values())
    assert [row["headline"] for row in tables["news"]] == [f"'{NEWS}"]
