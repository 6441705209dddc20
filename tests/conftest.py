import logging
import os
from pathlib import Path

import pytest

DATA_VARIABLE = "FEEDHANDLER_TEST_DATA"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of B3's files and of FAST test cases, which are not ours to ship."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get(DATA_VARIABLE) or beside_checkout)
    if not folder.is_dir():
        pytest.skip(f"no test data at {folder}; set {DATA_VARIABLE} to its folder")
    return folder


def fail_skip_in_ci(report):
    """CI has all that the tests need, so a skip there is a check that silently didn't run."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure when CI is set. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_skip_in_ci((yield))


@pytest.fixture(params=["native", "portable"])
def each_instruction_set(request, monkeypatch):
    """Runs a test with the processor's own bit instructions, and without."""
    monkeypatch.setenv("FEEDHANDLER_PORTABLE", "1" if request.param == "portable" else "0")


@pytest.fixture
def segments_in_the_tests_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FEEDHANDLER_SHM_DIR", str(tmp_path))


@pytest.fixture(autouse=True)
def loggers_as_they_were():
    """A command that runs in this process sets the loggers up for itself."""
    loggers = [logging.getLogger(name) for name in ("feedhandler", "recovery")]
    yield
    for logger in loggers:
        logger.handlers = []
        logger.setLevel(logging.NOTSET)
