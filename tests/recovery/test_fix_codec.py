import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from recovery.fix.codec import Decoder, Garbled, Message, encode
from tests.recovery.fix_peer import frame

GOOD = frame("35=0|34=2|112=good")


def decode(stream, step, limit=100_000):
    decoder = Decoder(limit)
    pieces = (stream[at : at + step] for at in range(0, len(stream), step))
    return [item for piece in pieces for item in decoder.feed(piece)]


def test_length_and_checksum_are_written():
    assert encode("0", [(34, 2), (112, "good")]) == GOOD


def test_a_value_cannot_hold_the_separator_and_is_not_shown():
    with pytest.raises(ValueError, match="tag 554") as error:
        encode("A", [(554, "hunter2\x0158=x")])
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("step", [1, 7, 100_000])
def test_raw_data_may_hold_whole_messages(step):
    raw = GOOD * 500
    first, second = decode(frame(f"35=URDR|95={len(raw)}|96=@|95=3", raw) + GOOD, step)
    assert (first.type, first.get(96), second.text(112)) == ("URDR", raw, "good")


def test_raw_data_may_end_at_any_byte_of_the_stream():
    for size in (*range(4000, 4100), *range(8100, 8200)):
        raw = (b"\x01=10" * size)[:size]
        [message] = decode(frame(f"35=URDR|95={size}|96=@|95=3", raw), 4096)
        assert message.get(96) == raw


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(min_size=1), min_size=1, max_size=4), st.integers(1, 200))
def test_any_split_gives_the_messages_that_simplefix_writes_and_reads(raws, step):
    stream, expected = b"", []
    for raw in raws:
        fields = [(58, b"a=b"), (95, len(raw)), (96, raw), (1181, 7), (95, 1)]
        theirs, parser = simplefix.FixMessage(), simplefix.FixParser()
        for tag, value in [(8, "FIX.4.4"), (35, "URDR"), *fields]:
            theirs.append_pair(tag, value)
        assert encode("URDR", fields) == theirs.encode()
        stream += theirs.encode()
        parser.append_buffer(theirs.encode())
        expected.append(tuple((int(tag), value) for tag, value in parser.get_message().pairs))
    assert [message.fields for message in decode(stream, step)] == expected


def test_a_length_serves_only_its_own_data_field():
    [message] = decode(frame("35=B|95=1|354=3|355=a|b|91=plain"), 1000)
    assert (message.get(355), message.get(91)) == (b"a\x01b", b"plain")


@pytest.mark.parametrize("step", [1, 1000])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n", "start no FIX message"),
        (GOOD.replace(b"good", b"evil"), "CheckSum"),
        (frame("35=0|34=1", length_error=-2), "BodyLength"),
        (frame("35=0|34=1", length_error=9), "BodyLength"),
        (frame("35=0|x=1"), "malformed"),
        (frame("35=0|10=000|34=1"), "malformed"),
        (frame("35=URDR|95=500|96=short"), "malformed"),
        (frame("35=URDR|95=2|96=long|58=x"), "malformed"),
        (frame("35=URDR|95=12|96=short"), "malformed"),
        (frame("35=URDR|95=x|96=short"), "malformed"),
        (frame("35=0|-1=x"), "malformed"),
        (frame("34=1"), "malformed"),
    ],
)
def test_the_message_after_a_garbled_one_is_read(bad, reason, step):
    *skipped, last = decode(bad + GOOD, step)
    assert reason in skipped[0].reason
    assert all(isinstance(item, Garbled) and not item.fatal for item in skipped)
    assert last.text(112) == "good"


@pytest.mark.parametrize("head", [b"8=FIX.4.4\x019=100001\x01", b"8=FIX.4.2\x019=5\x01"])
def test_a_huge_message_or_another_version_is_refused_from_its_header(head):
    [item] = decode(head, 1)
    assert item.fatal


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["|", "=", "95", "96", "10", "35", "-1", "0", "3", "x", "|95="])))
def test_no_body_upsets_the_next_message(parts):
    items = decode(frame("35=0|" + "".join(parts)) + GOOD, 50)
    assert isinstance(items[-1], Message)
    assert items[-1].text(112) == "good"
