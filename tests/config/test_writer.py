from dataclasses import replace

from feedhandler.config import format_config
from feedhandler.simulator import default_config


def without_places(items):
    return [replace(each, place="") for each in items]


def test_what_is_written_is_read_back_the_same(load, path):
    config = default_config()
    odd = replace(config.channels[0], id='<"5&1">', label="Ações ]]> 'B3'", appl_id="MBO51")
    secret = replace(config.replayers[0], username="desk", password_env="DESK_PASSWORD")
    config = replace(
        config,
        channels=(odd, *config.channels[1:]),
        replayers=(secret, *config.replayers[1:]),
        templates=path.parent / "modelos & ação.xml",
    )

    read = load(format_config(config, ["from a--->b <channel/>\x1b.pcap-"]))

    assert read.templates == config.templates
    assert without_places(read.replayers) == list(config.replayers)
    channels = [replace(c, connections=tuple(without_places(c.connections))) for c in read.channels]
    assert channels == list(config.channels)
