import re
import struct
from decimal import Decimal

import pytest

from feedhandler.sbe.entrypoint import ENTRYPOINT, RELEASES
from feedhandler.sbe.layout import HEADER
from tests.sbe.xml_schema import XmlSchema, described


@pytest.mark.parametrize(("version", "release"), RELEASES.items())
def test_every_field_is_as_in_b3s_schema(shared_data, version, release):
    xml = XmlSchema(shared_data / f"b3/sbe/entrypoint-{release}.xml")
    assert (xml.id, xml.version, len(xml.messages)) == (ENTRYPOINT.id, version, 39)
    assert ENTRYPOINT.template_ids == sorted(xml.messages)
    for template_id, message in xml.messages.items():
        layout = ENTRYPOINT.layout(template_id, version)
        fields, *rest = xml.describe(message)
        fields = [each for each in fields if not each[0].endswith(".padding")]
        assert layout.name == message.get("name")
        assert described(layout) == (fields, *rest)


def shown(layout, name, value):
    field = layout.block.by_name.get(name)
    if value is None:
        return "null"
    if field and field.names:
        return field.names[value]
    if field and field.exponent:
        return str(Decimal(value).scaleb(field.exponent))
    return value.decode() if isinstance(value, bytes) else str(value)


def test_b3s_bytes_are_read_and_written_again(shared_data):
    folder = shared_data / "b3/binary-entrypoint"
    entries = re.findall(
        r"^\[(.+?)\] (.+)\n((?:.+\n?)+)", (folder / "expected.txt").read_text(), re.M
    )
    assert sorted(name for name, _, _ in entries) == sorted(p.name for p in folder.glob("*.hex"))
    for name, head, lines in entries:
        frame = bytes.fromhex((folder / name).read_text())
        layout, values = ENTRYPOINT.decode(frame)
        assert head == (
            f"{layout.name} template={layout.template_id} version={layout.version} "
            f"block={layout.block.length} length={len(frame)}"
        )
        assert [f"{k}={shown(layout, k, v)}" for k, v in values.items()] == lines.splitlines()
        expected = bytearray(frame)
        if name.startswith("real"):  # whose padding is not always zero
            used = {at for each in layout.block.fields for at in range(each.offset, each.end)}
            for at in set(range(layout.block.length)) - used:
                expected[HEADER.size + at] = 0
        assert layout.encode(values) == expected, name


@pytest.mark.parametrize(("version", "block"), [(4, 170), (5, 174), (7, 190)])
def test_other_versions_are_read_by_the_nearest_layout(version, block):
    layout = ENTRYPOINT.layout("ExecutionReport_Trade", 6)
    values = {f.name: b"1" if f.code == "c" else 1 for f in layout.block.fields}
    frame = layout.encode(values | {"lastPx": 361200, "memo": b"mine"})
    end = HEADER.size + layout.block.length
    other = bytearray(frame[:end].ljust(400, b"\xaa")[: HEADER.size + block] + frame[end:])
    struct.pack_into("<6H", other, 0, len(other), 0xEB50, block, 203, 1, version)

    found, read = ENTRYPOINT.decode(bytes(other))

    assert found.version == (6 if version > 6 else 3)
    assert (read["lastPx"], read["strategyID"], read["memo"]) == (361200, 1, b"mine")
