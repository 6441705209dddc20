"""Each guide is followed as written, in one shell, as far as the part that needs B3's data."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from feedhandler.simulator import default_config
from tests.loopback import write_channel_file
from tests.test_docs import FENCE, GUIDES, ROOT

# What each guide's reader must have seen by its end.
RESULTS = {
    "guide-orders.md": [
        r"^working behind 100\nfilled at 20.0$",
        r"^[1-9]\d* orders, \d+ fills$",
        r'^\{"event": "fill", "id": "a1"',
        r'^\{"event": "refused", "id": "a1", "line": 1(?s:.*)"positions": \[\]',
    ],
    "guide-research.md": [r"^mid \d+\.\d+$", r"^\[\d+ rows x", r"^WINZ26 +[1-9]\d*$"],
    "guide-service.md": [
        r'^feedhandler_stale_books\{channel="051"\} 0',
        r'"healthy": true',
        r"(^051 +PETR4 .*\d.*\n)(?s:.*)^\1",  # the replay ends with the run's book
    ],
    "guide-shared-memory.md": [
        r"^Level\(price=Decimal",
        r"^traded at \[ *-?\d",
        r"^PETR4 is valid at message \d+\n  bid \d+ at",
        r"^PETR4 \d+ at \d",
    ],
}


def script(guide):
    """Each Python example gets a process, with the imports of the examples before it."""
    steps, _ = guide.read_text().split("## With B3's data")
    imports = []
    for language, code in FENCE.findall(steps):
        if language == "python":
            yield f"python -c {shlex.quote(''.join(imports) + code)}\n"
            imports += re.findall(r"^import .*\n", code, re.MULTILINE)
        else:
            assert language == "sh"
            yield code


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def follow(guide, folder):
    """The ports and the segment's folder are the test's own. Any failing command ends the run."""
    write_channel_file(folder / "channels.xml", default_config(free_ports=True))
    (folder / "examples").symlink_to(ROOT / "examples")
    commands = "".join(script(guide)).replace("9109", str(free_port()))
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "FEEDHANDLER_SHM_DIR": str(folder),
        "no_proxy": "127.0.0.1",
    }
    output = folder / "output.txt"
    with output.open("w") as file:
        shell = subprocess.Popen(
            ["bash", "-ec", commands],
            cwd=folder,
            env=environment,
            stdout=file,
            start_new_session=True,
        )
    try:
        assert shell.wait(180) == 0, output.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    return output.read_text()


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.name)
def test_guide_leads_to_its_result(guide, tmp_path):
    output = follow(guide, tmp_path)
    for result in RESULTS[guide.name]:
        assert re.search(result, output, re.MULTILINE), output
