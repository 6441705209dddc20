import matplotlib.pyplot as plt
import pytest

import feedhandler as fh


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample")
    fh.sample_day(path, minutes=3).close()
    return path


@pytest.fixture(scope="package")
def day(folder):
    with fh.open(folder / "sample.pcap", folder / "sample-channels.xml") as opened:
        yield opened


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
