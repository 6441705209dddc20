"""These run in a real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

import feedhandler as fh
from tests.loopback import Exchange

EXAMPLE = Path(__file__).parents[3] / "examples" / "research.ipynb"
HELD = "print(len(os.listdir('/proc/self/task')), len(os.listdir('/proc/self/fd')))"


class Kernel:
    def __init__(self, client):
        self.client = client
        self.displays = {}
        self.printed = ""

    def run(self, code, meanwhile):
        request, self.printed = self.client.execute(code), ""
        self.finished = None
        meanwhile(lambda: self.listen() and self.finished == request)
        return self.printed

    def listen(self):
        while self.client.iopub_channel.msg_ready():
            message = self.client.get_iopub_msg()
            content = message["content"]
            assert message["msg_type"] != "error", content["evalue"]
            if message["msg_type"] in ("display_data", "update_display_data"):
                frames = self.displays.setdefault(content["transient"]["display_id"], [])
                frames.append(content["data"]["text/html"])
            elif content.get("name") == "stdout":
                self.printed += content["text"]
            elif content.get("execution_state") == "idle":
                self.finished = message["parent_header"].get("msg_id")
        return True

    def stopped(self):
        self.listen()
        return ["STALE (stopped)" in frames[-1] for frames in self.displays.values()]


@pytest.fixture
def kernel():
    manager, client = start_new_kernel()
    yield Kernel(client)
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_the_example_runs_from_sample_day_to_heat_map():
    notebook = nbformat.read(EXAMPLE, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    ladders = [each["text/html"] for each in shown if "<Book" in each.get("text/plain", "")]
    assert ["STALE" in ladder for ladder in ladders] == [False, True]
    assert sum("image/png" in each for each in shown) == 6


def test_a_ladder_moves_and_running_its_cell_again_leaks_nothing(kernel, tmp_path):
    with Exchange(tmp_path) as exchange:
        until = exchange.trade_until
        ladder = "feed.ladder('PETR4', every=0.05)"
        cell = f"feed = fh.connect({str(exchange.file)!r}, channel='051')\n{ladder}"
        kernel.run("import gc, os, feedhandler as fh; gc.disable()", until)
        kernel.run(cell, until)
        (frames,) = kernel.displays.values()
        until(lambda: kernel.listen() and len(frames) > 3 and "STALE" not in frames[-1])
        held = kernel.run(f"feed.wait(); {HELD}", until)

        for code in (cell, cell, ladder):
            kernel.run(code, until)
        until(lambda: kernel.stopped() == [True, True, True, False])
        until(lambda: kernel.run(HELD, until) == held)

        kernel.run("feed.close()", until)
        until(lambda: all(kernel.stopped()))


def test_a_ladder_outside_jupyter_points_to_the_command(tmp_path):
    with (
        Exchange(tmp_path) as exchange,
        fh.connect(exchange.file) as feed,
        pytest.raises(fh.UsageError, match="feedhandler watch"),
    ):
        feed.ladder("PETR4")
