"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from itertools import takewhile
from pathlib import Path

import click
import nbformat
import pytest
from click.testing import CliRunner
from nbclient import NotebookClient

import feedhandler as fh
from feedhandler.cli import load_command, main
from feedhandler.simulator import default_config
from tests.certification.rehearsal import Rehearsal
from tests.loopback import Exchange, eventually

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [page for page in PAGES if page.name.startswith("guide-")]  # test_guides.py runs them
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for kind, code in FENCE.findall(page.read_text()) if kind == language]


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", page.read_text()))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def commands(page):
    """The arguments of each ``feedhandler`` in a shell example, up to any pipe or redirection."""
    for block in blocks(page, "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            for at, word in enumerate(words):
                if Path(word).name == "feedhandler" and (at == 0 or words[at - 1] in ("|", "&&")):
                    yield list(
                        takewhile(lambda w: w not in ("|", "<", ">", "&&", "&"), words[at + 1 :])
                    )


@pytest.fixture(scope="module")
def captured(tmp_path_factory):
    """A folder with a sample day and its export, under the names that the manual uses."""
    folder = tmp_path_factory.mktemp("captured")
    fh.sample_day(folder, minutes=3).close()
    capture = (folder / "sample.pcap").rename(folder / "day.pcap")
    channels = (folder / "sample-channels.xml").rename(folder / "channels.xml")
    shutil.copy(folder / "sample-templates.xml", folder / "templates.xml")
    export = [
        "export",
        capture,
        "--channels",
        channels,
        "--table",
        "trades",
        "--out",
        folder / "b3",
    ]
    result = CliRunner().invoke(main, list(map(str, export)))
    assert result.exit_code == 0, result.output
    return folder


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A folder with the channel file of a running simulator, whose books are published as b3."""
    folder = tmp_path_factory.mktemp("live")
    done = threading.Event()
    config = default_config(free_ports=True).select(["051"])
    with Exchange(folder, config) as exchange, pytest.MonkeyPatch.context() as patch:
        patch.setenv("FEEDHANDLER_SHM_DIR", str(folder))

        def trade():
            while not done.is_set():
                exchange.run(0.05)

        trading = threading.Thread(target=trade)
        publisher = subprocess.Popen(
            [sys.executable, "-m", "feedhandler", "run", exchange.file, "--shm", "b3"],
            stdout=subprocess.DEVNULL,
        )
        try:
            eventually((folder / "feedhandler-b3").exists)
            trading.start()
            with fh.attach("b3") as feed:
                assert feed.wait()
            yield folder
        finally:
            done.set()
            publisher.kill()
            publisher.wait()
            if trading.is_alive():
                trading.join()


@pytest.fixture
def _time_limit():
    """An example that never ends fails, and does not hang the run."""
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the example did not end"))
    signal.alarm(180)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


def run_in_jupyter(examples):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, examples)))
    NotebookClient(notebook, kernel_name="python3", shutdown_kernel="immediate").execute()


def run_here(examples, page):
    names = {"__name__": "example"}
    for example in examples:
        exec(compile(example, f"an example in {page.name}", "exec"), names)
    for book in names.get("BOOKS", ()):  # a part of the certification script
        day = Rehearsal(book)
        names["prepare"](day)
        for name, step in names.items():
            if name.startswith("test_"):
                step(day)


@pytest.mark.usefixtures("_time_limit")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page not in GUIDES],
    ids=lambda page: page.name,
)
def test_python_examples_run_in_order_and_end(page, request, monkeypatch, tmp_path):
    examples = blocks(page, "python")
    code = "".join(examples)
    if "from hftbacktest" in code:
        pytest.importorskip("hftbacktest")
    if re.search(r"fh\.(connect|attach)\(", code):
        monkeypatch.chdir(request.getfixturevalue("live"))
    else:
        monkeypatch.chdir(shutil.copytree(request.getfixturevalue("captured"), tmp_path / "copy"))
    if ".ladder(" in code:
        run_in_jupyter(examples)
    else:
        run_here(examples, page)


@pytest.mark.parametrize(
    "words", [words for page in PAGES for words in commands(page)], ids=" ".join
)
def test_shell_example_has_real_options(words):
    name, *arguments = words
    load_command(name).make_context(name, arguments, click.Context(main)).close()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_lead_to_a_file_and_its_heading(page):
    for link in links(page):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_readme_lists_every_page():
    rows = "".join(re.findall(r"^\|.*", README.read_text(), re.MULTILINE))
    assert sorted(ROOT / path for path in re.findall(r"\]\((.*?)\)", rows)) == PAGES[1:]
