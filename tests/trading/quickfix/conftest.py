import shutil
import subprocess
from pathlib import Path

import pytest

from tests.trading.outside.conftest import _time_limit  # noqa: F401
from tests.trading.quickfix.gateway import Gateway


@pytest.fixture(scope="session")
def acceptor(shared_data, tmp_path_factory):
    if not (Path("/usr/include/quickfix/Session.h").exists() and shutil.which("c++")):
        pytest.skip("needs a C++ compiler and QuickFIX: apt-get install g++ libquickfix-dev")
    source, program = Path(__file__).with_name("acceptor.cpp"), tmp_path_factory.mktemp("qf") / "a"
    # QuickFIX 1.15's headers have exception specifications, which C++17 removed.
    flags = ["-std=c++14", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["c++", *flags, source, "-o", program, "-lquickfix", "-pthread"], check=True)
    return [program, shared_data / "b3" / "fix" / "FIX44Entrypoint.xml"]


@pytest.fixture
def gateway(acceptor, tmp_path, monkeypatch):
    """After each test it checks that neither side has rejected anything."""
    monkeypatch.setenv("B3_PASSWORD", "secret")
    with Gateway(acceptor, tmp_path) as gateway:
        yield gateway
        assert gateway.complaints == []
