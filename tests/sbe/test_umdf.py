import pytest

from feedhandler.sbe.tables import core_template
from feedhandler.sbe.umdf import RELEASES, UMDF
from tests.sbe.xml_schema import XmlSchema, described

LEAST = 1 << 63


@pytest.mark.parametrize(("version", "release"), RELEASES.items())
def test_every_field_is_as_in_b3s_schema(shared_data, version, release):
    xml = XmlSchema(shared_data / f"b3/sbe/umdf-{release}.xml")
    assert (xml.id, xml.version) == (UMDF.id, version)
    ours = [each for each in UMDF.template_ids if version in UMDF.versions_of(each)]
    assert ours == sorted(xml.messages)
    for template_id, message in xml.messages.items():
        layout = UMDF.layout(template_id, version)
        assert f"{layout.name}_{template_id}" == message.get("name")
        assert described(layout) == xml.describe(message)


def test_the_core_gets_the_fields_of_all_versions():
    delete = core_template(51)
    assert delete.shortest == 44
    assert delete.fields == [
        (48, 0, 8, 0, None),
        (37035, 8, 1, 0, None),
        (269, 10, 1, 0, None),
        (290, 12, 4, 0, 0),
        (271, 16, 8, 0, LEAST),
        (198, 24, 8, 0, None),
        (60, 32, 8, 0, 0),
        (83, 40, 4, 0, 0),
        (270, 44, 8, -4, LEAST),
    ]
    assert core_template(30).shortest == 32
    assert [tag for tag, *_ in core_template(71).row_fields][-2:] == [269, 37035]
    assert core_template(12)[-2:] == (3, [1])
    assert core_template(5)[-2:] == (0, [2, 2, 2])


def test_a_name_gives_the_newest_template_that_the_version_has():
    ids = [UMDF.layout("SecurityDefinition", version).template_id for version in (7, 8, 16)]
    assert ids == [4, 12, 12]
