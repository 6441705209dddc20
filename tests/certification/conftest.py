"""A part of the script is a module: ``BOOKS``, ``prepare(day)``, then its steps in order."""

import pytest

from tests.certification.rehearsal import Rehearsal


def pytest_generate_tests(metafunc):
    if "day" in metafunc.fixturenames:
        metafunc.parametrize("day", metafunc.module.BOOKS, indirect=True)


@pytest.fixture
def day(request):
    """A fresh exchange and client, taken through the part's earlier steps."""
    day = Rehearsal(request.param)
    request.module.prepare(day)
    for name, step in vars(request.module).items():
        if step is request.function:
            break
        if name.startswith("test_"):
            step(day)
    return day
