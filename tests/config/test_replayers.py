import pytest

from feedhandler.config import ReplayerKind
from feedhandler.support.errors import ConfigError
from tests.config.samples import CHANNELS

REPLAYER = '<replayer host="127.0.0.1" port="9100" sender-comp-id="US" target-comp-id="B3"/>'


def having(attributes):
    return REPLAYER.replace("/>", f" {attributes}/>")


def file_with(*replayers):
    return CHANNELS.replace("</configuration>", "".join(replayers) + "</configuration>")


def test_feed_a_comes_first_and_kinds_are_kept_apart(load):
    config = load(file_with(having('feed="b"'), having('kind="historical"'), REPLAYER))
    assert [endpoint.feed for endpoint in config.endpoints(ReplayerKind.RECOVERY)] == ["A", "B"]
    assert len(config.select(["51"]).endpoints(ReplayerKind.HISTORICAL)) == 1


def test_the_password_is_read_when_needed_and_never_shown(load, monkeypatch):
    monkeypatch.delenv("DESK_PASSWORD", raising=False)
    config = load(file_with(having('username="desk" password-env="DESK_PASSWORD"')))
    with pytest.raises(ConfigError, match=r"line 21: .* is not set"):
        config.endpoints(ReplayerKind.RECOVERY)
    monkeypatch.setenv("DESK_PASSWORD", "hunter2\n")
    with pytest.raises(ConfigError, match="line end"):
        config.endpoints(ReplayerKind.RECOVERY)
    monkeypatch.setenv("DESK_PASSWORD", "hunter2")
    [endpoint] = config.endpoints(ReplayerKind.RECOVERY)
    assert (endpoint.username, endpoint.password) == ("desk", "hunter2")
    assert "hunter2" not in repr((config, endpoint))


@pytest.mark.parametrize(
    ("replayer", "words"),
    [
        (having('password="hunter2"'), "doesn't belong in this file"),
        (having('password-env="hunter2!"'), "not the name of an environment variable"),
        (having('kind="live"'), "Write recovery or historical"),
        (having('feed="C"'), "Write A or B"),
        (having('usernme="desk"'), "Did you mean username"),
        (REPLAYER.replace("9100", "0"), "from 1 to 65535"),
        (REPLAYER.replace("127.0.0.1", "127.0.0.1:9100"), "the port goes in port"),
        (REPLAYER.replace("127.0.0.1", "239.255.0.1"), "multicast group"),
        (REPLAYER.replace('"US"', '""'), "has no sender-comp-id"),
        (REPLAYER * 2, "already has its recovery replayer"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, replayer, words):
    with pytest.raises(ConfigError, match=f"line 21: .*{words}") as error:
        load(file_with(replayer))
    assert "hunter2" not in str(error.value)
