import pytest

from feedhandler.config import BookKind, Channel, Connection, Feed, Stream, load_config
from feedhandler.support.errors import ConfigError
from tests.config.samples import CHANNELS


def test_a_channel_is_read_with_all_its_settings(load, path):
    config = load(CHANNELS)
    assert config.templates == path.parent / "modelos de ação.xml"
    connections = (
        Connection(Stream.INCREMENTAL, Feed.B, "239.255.51.1", 20051, "lo", f"{path}, line 5"),
        Connection(Stream.SNAPSHOT, Feed.A, "239.255.51.1", 30051, None, f"{path}, line 11"),
    )
    assert config.channels[0] == Channel("051", connections, "Ações", "MBO51", BookKind.ORDER)


def test_the_channel_file_of_the_scenarios_loads(shared_data):
    (channel,) = load_config(shared_data / "scenarios/channels.xml").channels
    streams = [each.stream.value + each.feed.value for each in channel.connections]
    assert streams == ["IA", "IB", "SA", "NA"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (">20051<", ">  20051\t<"),
        (">239.255.51.1<", ">239.255.051.001<"),
        ('feed-type="I"', 'FeedType=" i "'),
        ("port>", "PORT>"),
        ("<feed>B", "<feed><!-- backup -->b"),
        ('"MBO"', '"mbo"'),
        ("<configuration", '<configuration xmlns="urn:vendor" environment="test"'),
        ("<connections>", '<products><product code="X"/></products><connections>'),
        ("</feed>", '</feed><host-ip>10.0.0.1</host-ip><v:port xmlns:v="urn:v">1</v:port>'),
        ("</connections>", "<connection><protocol>TCP/IP</protocol></connection></connections>"),
        ("</configuration>", '<logging level="debug"/></configuration>'),
    ],
)
def test_other_ways_to_write_it_mean_the_same(load, old, new):
    assert old in CHANNELS
    assert load(CHANNELS.replace(old, new)) == load(CHANNELS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("239.255.51.1", "239.255.51", "line 7: .*not an IPv4 address"),
        ("239.255.51.1", "10.0.0.1", "line 7: .*not a multicast group"),
        ("<ip>239.255.51.1</ip>", "", "line 5: .*no ip"),
        ("20051", "65536", "line 8: .*1 to 65535"),
        ("20051", "2OO51", "line 8: .*1 to 65535"),
        ("</port>", "</port><port>1</port>", "line 8: .*port twice"),
        ('feed-type="S"', 'feed-type="X"', r"line 12: .*I \(incremental\)"),
        (' feed-type="S"', "", "line 12: .*no feed-type"),
        (">B<", ">C<", "line 9: .*A or B"),
        ('"MBO"', '"L2"', "line 3: .*MBO, MBP or TOB"),
        ('id="052"', 'id="51"', "line 18: .*already defined on line 3"),
        (' id="052"', "", "line 18: .*no usable id"),
        ("30051", "20051", "line 11: .*already the incremental feed B of channel 051"),
        ('52.1" port="20052', '51.1" port="30051', "line 19: .*snapshot feed A of channel 051"),
        ('"S">Snapshot</type>', '"I"/><feed>B</feed>', "line 11: .*already has its incremental"),
        ('feed-type="I"', 'feed-type="N"', "line 3: .*no incremental connection"),
        ("interface=", "interfase=", "line 5: .*Did you mean interface"),
        ("templates=", "template=", "line 2: .*Did you mean templates"),
        ("port>", "prot>", "line 8: .*Did you mean <port>"),
        ("<connection feed", "<conection feed", "line 19: .*Did you mean <connection>"),
        (CHANNELS, "<configuration/>", "line 1: there is no channel"),
    ],
)
def test_a_mistake_is_refused_with_its_line(load, old, new, message):
    with pytest.raises(ConfigError, match=rf"channels\.xml, {message}"):
        load(CHANNELS.replace(old, new))


@pytest.mark.parametrize(
    ("ids", "chosen"),
    [([], ["051", "052"]), (["51"], ["051"]), ([52, "052"], ["052"]), ("052", ["052"])],
)
def test_channels_are_selected_with_or_without_leading_zeros(load, ids, chosen):
    assert [channel.id for channel in load(CHANNELS).select(ids).channels] == chosen


def test_an_unknown_channel_lists_the_known_ones(load):
    with pytest.raises(ConfigError, match=r"no channel '510'\. Choose from: 051, 052"):
        load(CHANNELS).select(["510"])
