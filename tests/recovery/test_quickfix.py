"""The client, over TCP, against a FIX engine that shares nothing with it."""

import shutil
import subprocess
import time
from pathlib import Path

import pytest

from feedhandler.sources.tcp import TcpLink
from recovery.replay_model import Answered, Endpoint, Outcome, Replayed
from recovery.replayer import ReplayerClient
from recovery.settings import Settings

SOURCE = Path(__file__).parent / "quickfix" / "acceptor.cpp"


@pytest.fixture
def acceptor(shared_data, tmp_path):
    if not (Path("/usr/include/quickfix/Session.h").exists() and shutil.which("c++")):
        pytest.skip("needs a C++ compiler and QuickFIX: apt-get install g++ libquickfix-dev")
    program = tmp_path / "acceptor"
    # QuickFIX 1.15's headers have exception specifications, which C++17 removed.
    flags = ["-std=c++14", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["c++", *flags, SOURCE, "-o", program, "-lquickfix", "-pthread"], check=True)
    transcript = tmp_path / "transcript"
    command = [program, shared_data / "b3" / "replayer-dictionary.xml"]
    with (
        transcript.open("w") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, bufsize=0) as process,
    ):
        yield process, transcript
        process.kill()


def test_a_whole_session_with_quickfix(acceptor):
    process, transcript = acceptor

    def until(condition, step):
        end = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < end, transcript.read_text()
            step(0.01)

    def saw(direction, *fields):
        return any(
            line.startswith(direction) and all(f"|{field}|" in line for field in fields)
            for line in transcript.read_text().splitlines()
        )

    def fetch(first, last):
        results = []

        def step(seconds):
            link.poll(seconds)
            results.extend(client.take_results())

        client.request(time.time_ns(), "051", first, last)
        until(lambda: results and isinstance(results[-1], Answered), step)
        assert results.pop() == Answered("051", first, last, Outcome.DONE)
        assert results == [
            Replayed("051", number, b"%d\x0110=000\x01" % number + bytes(range(256)))
            for number in range(first, last + 1)
        ]

    until(lambda: "\n" in transcript.read_text(), time.sleep)
    port = int(transcript.read_text())
    endpoint = Endpoint("A", "127.0.0.1", port, "CLIENT", "REPLAYER", "desk", "secret")
    client = ReplayerClient([endpoint], Settings(request_timeout=30, logon_timeout=30))
    link = TcpLink(client)

    until(lambda: client.ready, link.poll)
    assert saw("in", "35=A", "141=Y", "553=desk", "554=secret")

    process.stdin.write(b"t")
    until(lambda: saw("in", "35=0", "112=t"), link.poll)

    fetch(1, 2_500)
    assert saw("in", "35=BW", "1182=2001", "1183=2500")

    process.stdin.write(b"s")  # QuickFIX skips three of its numbers
    until(lambda: saw("in", "35=0", "112=s"), link.poll)
    assert saw("in", "35=2", "16=0")
    assert saw("out", "35=4", "123=Y")

    process.stdin.write(b"f")  # QuickFIX asks for all of ours again
    until(lambda: saw("in", "35=4", "34=2", "43=Y", "123=Y"), link.poll)

    fetch(7, 7)

    client.logout(time.time_ns())
    until(lambda: client.closed, link.poll)
    assert process.wait(30) == 0
    assert saw("in", "35=5")
    assert saw("out", "35=5")
    assert not any(saw(way, f"35={reject}") for way in ("in", "out") for reject in "3j")
    assert client.last_error == ""
