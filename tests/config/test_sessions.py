from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from feedhandler.config import CancelOnDisconnect, Session, format_config, load_config
from feedhandler.engine.inputs import load_inputs
from feedhandler.simulator import default_config
from feedhandler.support.errors import ConfigError

FILE = """<configuration>
<session name="main" protocol="binary" version="8.0.0.1" host="127.0.0.1" port="9200"
  backup-port="9201" session-id="100000001" firm="127" password-env="DESK_KEY" trader="TRADR"
  location="DMA" account="15" throttle="500" keep-alive="1.5" cancel-on-disconnect="on-logout"
  cancel-window="0.25" max-order-size="1000" max-order-value="50000.10" max-position="3000"/>
<session name="fix" protocol="fix" role="drop-copy" host="127.0.0.1" port="9300"
  sender-comp-id="CLIENT" target-comp-id="B3"/>
<session name="bonds" protocol="fix-trader" host="127.0.0.1" port="9400" sender-comp-id="CLIENT"
  target-comp-id="B3" firm="127" trader="LONGER" trader-password-env="TRADER_KEY"/>
</configuration>"""


def test_every_attribute_is_read(load, path):
    assert load(FILE).session("main") == Session(
        name="main",
        version=2,
        addresses=(("127.0.0.1", 9200), ("127.0.0.1", 9201)),
        session_id=100000001,
        firm=127,
        password_env="DESK_KEY",
        trader="TRADR",
        location="DMA",
        account=15,
        throttle=500,
        keep_alive=1.5,
        cancel_on_disconnect=CancelOnDisconnect.ON_LOGOUT,
        cancel_window=0.25,
        max_order_size=1000,
        max_order_value=Decimal("50000.10"),
        max_position=3000,
        place=f"{path}, line 2",
    )


def unplaced(config):
    return tuple(
        replace(each, place="", replay=each.replay and replace(each.replay, place=""))
        for each in config.sessions
    )


def test_sessions_are_written_back(load):
    config = load(FILE)
    assert config.session("fix").role == "drop-copy"
    assert unplaced(load(format_config(config))) == unplaced(config)


def test_the_projects_file_has_the_simulators_session():
    config = load_config(Path(__file__).parents[2] / "channels.xml")
    assert unplaced(config) == default_config().sessions
    assert config.session("binary").password() == ""


def test_what_the_file_lacks_is_named(load, path):
    with pytest.raises(ConfigError, match=r"no session 'mian'\. Choose from: main, fix, bonds"):
        load(FILE).session("mian")
    with pytest.raises(ConfigError, match="has no channel, only sessions"):
        load_inputs(path, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max-order-size", "max-order-sise", "line 2: .*Did you mean max-order-size"),
        ("max-position", "limit", "no attribute 'limit'. Choose from"),
        ('role="drop-copy"', 'max-size="1"', "line 6: a fix session has no attribute"),
        ('"1000"', '""', "max-order-size is empty"),
        ('"1000"', '"1,000"', "max-order-size is '1,000'"),
        ('"50000.10"', '"NaN"', "max-order-value is 'NaN'"),
        ('"3000"/>', '"3000"><max-size>1</max-size></session>', "can't stand in a session"),
        ('"TRADR"', '"TRADER"', "5 characters at most"),
        ('"DMA"', '"São"', "printable ASCII"),
        ('"1.5"', '"0.5"', "from 1 to 60"),
        ('"0.25"', '"61"', "from 0 to 60"),
        ('"100000001"', '"4294967296"', "from 1 to 4294967295"),
        ('session-id="100000001"', "", "has no session-id"),
        ("8.0.0.1", "8.1", "Write 8.4.2 or 8.0.0.1"),
        ("on-logout", "yes", "Write never"),
        ('name="fix"', 'name="main"', "already a session named 'main'"),
        ('password-env="DESK_KEY"', 'password="s3cret!"', "doesn't belong"),
        ("DESK_KEY", "s3cret!", "not the name of an environment variable"),
        ("TRADER_KEY", "s3cret!", "not the name of an environment variable"),
    ],
)
def test_a_bad_session_is_refused(load, old, new, message):
    with pytest.raises(ConfigError, match=message) as caught:
        load(FILE.replace(old, new))
    assert "s3cret" not in str(caught.value)


def test_the_password_comes_from_a_variable_that_is_never_named(load, monkeypatch):
    session = load(FILE).session("main")
    monkeypatch.setenv("DESK_KEY", "s3cret!")
    assert session.password() == "s3cret!"
    monkeypatch.delenv("DESK_KEY")
    with pytest.raises(ConfigError, match=r"line 2: .* the session's password") as caught:
        session.password()
    assert "DESK_KEY" not in str(caught.value)
