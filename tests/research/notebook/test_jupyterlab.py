"""The example notebook in JupyterLab, in a real browser."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.loopback import eventually

pytest.importorskip("jupyterlab", reason="needs JupyterLab: pip install -e '.[test]'")
playwright = pytest.importorskip("playwright.sync_api", reason="needs pip install -e '.[test]'")

EXAMPLE = Path(__file__).parents[3] / "examples" / "research.ipynb"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs a browser: apt install chromium")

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
)
BROWSER = ("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
KERNEL_IS_IDLE = """() =>
    window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"""


@pytest.fixture
def address(tmp_path):
    """Of the example, on a server that has none of the user's settings."""
    (tmp_path / "work").mkdir()
    shutil.copy(EXAMPLE, tmp_path / "work")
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


def test_every_cell_runs_and_shows_its_table_or_picture(address, tmp_path):
    cells = [c for c in json.loads(EXAMPLE.read_text())["cells"] if c["cell_type"] == "code"]
    drawing = [c for c in cells if any(w in "".join(c["source"]) for w in ("plot", "heatmap"))]
    hosts = set()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=BROWSER)
        # JupyterLab draws only the cells that are in view.
        page = browser.new_page(viewport={"width": 1300, "height": 600 * len(cells) + 1000})
        page.set_default_timeout(120_000)
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        page.goto(address)
        page.wait_for_function(KERNEL_IS_IDLE)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        assert (
            page.locator(
                "[data-mime-type$='.error'], [data-mime-type$='.stderr']"
            ).all_inner_texts()
            == []
        )
        page.get_by_text(f"[{len(cells)}]:").first.wait_for()
        pictures = page.locator(".jp-OutputArea img")
        pictures.nth(len(drawing) - 1).wait_for()
        page.screenshot(path=tmp_path / "notebook.png")
        widths = pictures.evaluate_all("all => all.map(each => each.naturalWidth)")
        shown = page.locator(".jp-OutputArea .jp-RenderedHTML:has(table):visible").all_inner_texts()

    assert len(widths) == len(drawing) > 0
    assert min(widths) > 300
    assert len(shown) == len(cells) - len(drawing)
    for words in ("São Paulo time", "ts_recv", "spread", "STALE"):
        assert any(words in text for text in shown), words
    assert hosts - {None} == {"127.0.0.1"}
