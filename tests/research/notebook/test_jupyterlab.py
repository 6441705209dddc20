"""The example notebook in JupyterLab, in a real browser."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import pytest

from tests.loopback import eventually

pytest.importorskip("jupyterlab", reason="needs JupyterLab: pip install -e '.[test]'")
playwright = pytest.importorskip("playwright.sync_api", reason="needs pip install -e '.[test]'")

EXAMPLE = Path(__file__).parents[3] / "examples" / "research.ipynb"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs a browser: apt install chromium")

MORE_CELLS = ("day.quality()", "day.trades('PETR4', start='16/11/2026 10h01')")
EXPECTED = re.compile(r"(channel 051: messages \S+ are lost.*|Matplotlib is building.*|\s)+")
SERVER = (
    "--ip=127.0.0.1",
    "--port=0",
    "--no-browser",
    "--allow-root",
    "--expose-app-in-browser",
    # These would ask the internet, or look for programs that the test has no use for.
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LanguageServerManager.autodetect=False",
    "--ServerApp.jpserver_extensions=panel.io.jupyter_server_extension=False",  # slow to load
)
BROWSER = ("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
KERNEL_IS_IDLE = """() =>
    window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"""


@pytest.fixture
def notebook():
    example = nbformat.read(EXAMPLE, 4)
    example.cells += map(nbformat.v4.new_code_cell, MORE_CELLS)
    return example


@pytest.fixture
def address(notebook, tmp_path):
    """Of the example, on a server that has none of the user's settings."""
    (tmp_path / "work").mkdir()
    nbformat.write(notebook, tmp_path / "work" / EXAMPLE.name)
    settings = tmp_path / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    # By default only the cells that are in view are drawn.
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    token = secrets.token_hex()
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    command = [sys.executable, "-m", "jupyterlab", *SERVER]
    with subprocess.Popen(
        command, cwd=tmp_path / "work", env=environment | {"JUPYTER_TOKEN": token}
    ) as server:

        def port():
            assert server.poll() is None, "JupyterLab has stopped"
            texts = (path.read_text() for path in tmp_path.glob("*/jpserver-*.json"))
            return next((json.loads(text)["port"] for text in texts if text.endswith("}")), None)

        try:
            eventually(port)
            yield f"http://127.0.0.1:{port()}/lab/tree/{EXAMPLE.name}?token={token}"
        finally:
            server.terminate()


def test_every_cell_runs_and_shows_its_table_or_picture(notebook, address, tmp_path):
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    drawing = [cell for cell in cells if "plot" in cell or "heatmap" in cell]
    hosts = set()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=BROWSER)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(120_000)
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        page.goto(address)
        page.wait_for_function(KERNEL_IS_IDLE)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        red = page.locator("[data-mime-type$='.error'], [data-mime-type$='.stderr']")
        assert not [text for text in red.all_text_contents() if not EXPECTED.fullmatch(text)]
        outputs = page.locator(".jp-CodeCell .jp-OutputArea:has(img, .jp-RenderedHTML, pre)")
        outputs.nth(len(cells) - 1).scroll_into_view_if_needed()
        page.screenshot(path=tmp_path / "notebook.png")
        widths = outputs.locator("img").evaluate_all("all => all.map(each => each.naturalWidth)")
        tables = outputs.locator(".jp-RenderedHTML:visible").all_inner_texts()

    assert len(widths) == len(drawing) > 0
    assert min(widths) > 300
    for words in ("Instruments", "spread", "STALE", "Lost messages", "The first 10 rows"):
        assert any(words in text for text in tables), words
    assert hosts - {None} == {"127.0.0.1"}
