import pytest

from feedhandler.config import load_config


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "configuração da mesa"
    folder.mkdir()
    return folder / "channels.xml"


@pytest.fixture
def load(path):
    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return load
