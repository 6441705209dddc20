import pytest

from feedhandler.shm.files import FOLDER_VARIABLE


@pytest.fixture(autouse=True)
def segments_in_the_tests_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
