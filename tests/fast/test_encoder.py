import struct
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedhandler.fast import wire
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.model import Scaled
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import ConfigError, UsageError


@pytest.fixture
def encoder_of(tmp_path):
    def build(fields):
        path = tmp_path / "templates.xml"
        path.write_text(f'<templates><template name="T" id="1">{fields}</template></templates>')
        return Encoder(load_templates(path))

    return build


def b3_templates(shared_data, version):
    return load_templates(shared_data / f"b3/templates/templates-PUMA-{version}.xml")


def parse(line):
    message = current = {}
    for field in line.rstrip("|").split("|"):
        tag, value = field.split("=", 1)
        if int(tag) == Tag.NO_MD_ENTRIES:
            value = []
        elif int(tag) == Tag.MD_UPDATE_ACTION:
            current = {}
            message[Tag.NO_MD_ENTRIES].append(current)
        current[int(tag)] = value
    return message


@pytest.mark.parametrize("version", ["5.0.11", "5.1.19"])
def test_real_frames_are_reproduced_byte_for_byte(shared_data, version):
    folder = shared_data / "b3/2013-channel-51"
    messages = map(parse, (folder / "expected.txt").read_text().splitlines())
    by_number = {int(message[Tag.MSG_SEQ_NUM]): message for message in messages}
    encoder = Encoder(b3_templates(shared_data, version), prefer=(145,))
    data = b"".join(path.read_bytes() for path in folder.glob("*.bin"))
    checked = 0
    while data:
        number, _, _, size = struct.unpack_from(">IHHH", data)
        assert encoder.encode(by_number[number]) == data[10 : 10 + size]
        data = data[10 + size :]
        checked += 1
    assert checked == 1119


def test_the_newest_template_is_chosen_unless_another_is_preferred(shared_data):
    templates = b3_templates(shared_data, "5.1.19")
    assert Encoder(templates).template_id(MsgType.INCREMENTAL) == 158
    assert Encoder(templates, prefer=(145,)).template_id(MsgType.INCREMENTAL) == 145


OPTIONAL = 'presence="optional"'


@pytest.mark.parametrize(
    ("kind", "attributes", "value", "expected"),
    [
        ("uInt32", "", 942755, "39 45 a3"),
        ("uInt32", "", "942755", "39 45 a3"),
        ("uInt32", "", "Y", "81"),
        ("uInt32", OPTIONAL, 0, "81"),
        ("uInt32", OPTIONAL, None, "80"),
        ("int32", "", 8193, "00 40 81"),
        ("int32", OPTIONAL, -942755, "46 3a dd"),
        ("string", "", 12, "31 b2"),
        ("string", "", True, "d9"),
        ("string", "", "", "80"),
        ("string", OPTIONAL, "", "00 80"),
        ("string", 'charset="unicode"', "ç", "82 c3 a7"),
        ("byteVector", OPTIONAL, b"AB", "83 41 42"),
        ("decimal", "", Scaled(942755, 2), "82 39 45 a3"),
        ("decimal", OPTIONAL, Decimal("-9427.55"), "fe 46 3a dd"),
    ],
)
def test_a_value_takes_the_type_of_its_field(encoder_of, kind, attributes, value, expected):
    encoder = encoder_of(f'<{kind} name="F" id="7" {attributes}/>')
    assert encoder.encode({7: value, 8: "dropped"}, 1).hex(" ") == f"c0 81 {expected}"


@pytest.mark.parametrize(
    ("kind", "attributes", "operator", "values", "expected"),
    [
        ("uInt32", "", '<default value="1"/>', [1, 2, 1], "80 c0 82 80"),
        ("uInt32", "", '<increment value="1"/>', [1, 2, 4, 5], "80 80 c0 84 80"),
        ("uInt32", OPTIONAL, "<copy/>", [None, 3, 3, None], "80 c0 84 80 c0 80"),
        ("uInt32", OPTIONAL, '<constant value="1"/>', [1, None], "c0 80"),
        ("int32", "", "<delta/>", [10, 5, 5], "8a fb 80"),
        ("decimal", "", "<delta/>", ["0.05", "0.04"], "fe 85 80 ff"),
        ("string", "", "<delta/>", ["AB", "AC", "DC"], "80 41 c2 81 c3 fe c4"),
        ("string", "", "<tail/>", ["AB", "AC", "AC"], "c0 41 c2 c0 c3 80"),
    ],
)
def test_operators_leave_out_what_is_implied(
    encoder_of, kind, attributes, operator, values, expected
):
    field = f'<{kind} name="F" id="7" {attributes}>{operator}</{kind}>'
    encoder = encoder_of(f'<sequence name="S"><length name="N" id="6"/>{field}</sequence>')
    message = {6: [{7: value} for value in values]}
    for _ in range(2):  # The second message starts from a fresh dictionary too.
        assert encoder.encode(message, 1).hex(" ") == f"c0 81 8{len(values)} {expected}"


def test_an_optional_group_is_sent_when_one_of_its_fields_is_given(encoder_of):
    encoder = encoder_of(f'<group name="G" {OPTIONAL}><uInt32 name="F" id="7"/></group>')
    assert encoder.encode({}, 1).hex(" ") == "c0 81"
    assert encoder.encode({7: 2}, 1).hex(" ") == "e0 81 82"


@given(st.integers(0, 2**64))
def test_unsigned_integers_are_as_short_as_can_be(value):
    data = wire.unsigned(value)
    assert sum((byte & 0x7F) << 7 * at for at, byte in enumerate(data[::-1])) == value
    assert [byte >> 7 for byte in data] == [0] * (len(data) - 1) + [1]
    assert data[0]


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (None, r"Size \(tag 7\) is missing"),
        (-1, "doesn't fit uInt32"),
        (2**32, "doesn't fit uInt32"),
        ("1.5", "not a whole number"),
        ("many", "not a number"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(encoder_of, value, complaint):
    with pytest.raises(UsageError, match=complaint):
        encoder_of('<uInt32 name="Size" id="7"/>').encode({7: value}, 1)


def test_a_missing_template_is_named(encoder_of):
    encoder = encoder_of('<uInt32 name="F" id="7"/>')
    with pytest.raises(ConfigError, match=r"no template 9\. Choose from 1"):
        encoder.encode({}, 9)
    with pytest.raises(ConfigError, match="no template for 35=X"):
        encoder.encode({Tag.MSG_TYPE: MsgType.INCREMENTAL})
