import json
from xml.etree import ElementTree

import pytest

from feedhandler.fast.model import (
    DynamicReference,
    Field,
    FieldType,
    Group,
    Operator,
    Scaled,
)
from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import ConfigError

FAST = "http://www.fixprotocol.org/ns/fast/td/1.1"
COPIED = '<uInt32 name="A"><copy/></uInt32>'


@pytest.fixture
def load(tmp_path):
    def load(templates, attributes=""):
        path = tmp_path / "templates.xml"
        text = f'<templates xmlns="{FAST}" {attributes}>\n{templates}</templates>'
        path.write_text(text, encoding="utf-8")
        return load_templates(path).by_id

    return load


@pytest.fixture
def parse(load):
    """The instructions of one template, which start on line 3."""
    return lambda body: load(f'<template name="T" id="1">\n{body}</template>')[1].instructions


def template(number, body, attributes=""):
    return f'<template name="T{number}" id="{number}" {attributes}>{body}</template>\n'


def first_keys(templates):
    return [each.instructions[0].key for each in templates.values()]


def test_every_template_of_every_shared_file_loads(shared_data):
    cases = json.loads((shared_data / "fast/cases.json").read_text())
    paths = {shared_data / "fast" / case["templates"] for case in cases}
    paths |= set((shared_data / "b3/templates").glob("*.xml"))
    assert len(paths) > 20
    for path in paths:
        elements = [
            each for each in ElementTree.parse(path).iter() if each.tag.endswith("template")
        ]
        ids = {int(each.get("id")) for each in elements if each.get("id")}
        assert set(load_templates(path).by_id) == ids, path


def test_each_type_is_read_with_its_tag_and_presence(parse):
    assert parse(
        """<int32 name="a" id="1"/> <uInt32 name="b" id="two"/> <int64 name="c"/>
        <uInt64 name="d" presence="optional"/> <uint64 name="e" id=" 5 " Presence=" Optional"/>
        <decimal name="f"/> <string name="g"/> <string name="h" charset="unicode"/>
        <byteVector name="i"><length name="size"/></byteVector>"""
    ) == (
        Field("a", 1, FieldType.INT32),
        Field("b", None, FieldType.UINT32),
        Field("c", None, FieldType.INT64),
        Field("d", None, FieldType.UINT64, optional=True),
        Field("e", 5, FieldType.UINT64, optional=True),
        Field("f", None, FieldType.DECIMAL),
        Field("g", None, FieldType.ASCII),
        Field("h", None, FieldType.UNICODE),
        Field("i", None, FieldType.BYTES),
    )


@pytest.mark.parametrize(
    ("element", "text", "value"),
    [
        ("int32", " -2147483648 ", -(2**31)),
        ("uInt64", "18446744073709551615", 2**64 - 1),
        ("decimal", "12000", Scaled(12, 3)),
        ("decimal", "-1.50", Scaled(-15, -1)),
        ("decimal", ".01", Scaled(1, -2)),
        ("decimal", "-0.0", Scaled(0, 0)),
        ("decimal", "1" + "0" * 63, Scaled(1, 63)),
        ("string", " a ", b" a "),
        ("string", "", b""),
        ('string charset="unicode"', "ação", "ação".encode()),
        ("byteVector", "0 aFf", b"\x0a\xff"),
    ],
)
def test_initial_values_take_the_type_of_their_field(parse, element, text, value):
    (field,) = parse(f'<{element} name="A"><default value="{text}"/></{element.split()[0]}>')
    assert (field.operator, field.initial, field.key) == (Operator.DEFAULT, value, ())


def test_parts_of_a_split_decimal_keep_their_own_previous_values(parse):
    split, whole = parse(
        """<decimal name="Px" id="270" presence="optional">
          <exponent><copy value="-2"/></exponent><mantissa><delta value="100"/></mantissa>
        </decimal><decimal name="Px"><copy/></decimal>"""
    )
    assert (split.exponent.optional, split.exponent.initial) == (True, -2)
    assert (split.mantissa.optional, split.mantissa.initial) == (False, 100)
    assert len({split.exponent.key, split.mantissa.key, whole.key}) == 3


def test_implicit_lengths_share_with_no_other_field(parse):
    first, second, bare = parse(
        """<sequence name="S" presence="optional"><length><copy/></length>
          <uInt32 name="S.length"><copy/></uInt32></sequence>
        <sequence name="R"><length><copy/></length></sequence><sequence name="Q"/>"""
    )
    assert len({first.length.key, second.length.key, first.instructions[0].key}) == 3
    assert first.length.optional
    assert (bare.length.operator, bare.length.optional) == (Operator.NONE, False)


@pytest.mark.parametrize(
    ("dictionary", "shared"),
    [("global", True), ("mine", True), ("type", True), ("template", False)],
)
def test_templates_share_values_by_their_inherited_dictionary(load, dictionary, shared):
    templates = load(template(1, COPIED) + template(2, COPIED), f'dictionary="{dictionary}"')
    first, second = first_keys(templates)
    assert (first == second) is shared


def test_type_dictionary_follows_the_type_reference(load):
    bodies = [template(n, f'<typeRef name="{name}"/>{COPIED}') for n, name in enumerate("XXY")]
    first, second, third = first_keys(load("".join(bodies), 'dictionary="type"'))
    assert first == second != third


def test_key_joins_fields_and_namespace_or_dictionary_parts_them(parse):
    plain, keyed, spaced, group = parse(
        f"""{COPIED}<uInt32 name="B"><copy key="A"/></uInt32>
        <uInt32 name="A" ns="other"><copy/></uInt32>
        <group name="G" dictionary="own">{COPIED}
          <uInt32 name="A"><copy dictionary="global"/></uInt32></group>"""
    )
    inherited, overridden = group.instructions
    assert plain.key == keyed.key == overridden.key
    assert len({plain.key, spaced.key, inherited.key}) == 3


def test_static_reference_is_inlined_and_keeps_its_own_template_dictionary(load):
    body = '<templateRef name="Header"/><group name="G"><templateRef/></group>'
    templates = load(
        template(1, body) + template(2, body) + f'<template name="Header">{COPIED}</template>',
        'dictionary="template"',
    )
    assert set(templates) == {1, 2}
    assert templates[1].instructions == templates[2].instructions
    field, group = templates[1].instructions
    assert (field.name, group) == ("A", Group("G", False, (DynamicReference(),)))


def test_reference_is_looked_up_in_its_template_namespace(load):
    templates = load(
        '<template name="H" templateNs="x"><int32 name="X"/></template>'
        '<template name="H" templateNs="y"><int32 name="Y"/></template>'
        + template(1, '<templateRef name="H" templateNs="y"/><templateRef name="H"/>'),
        'templateNs="x"',
    )
    assert [field.name for field in templates[1].instructions] == ["Y", "X"]


def test_extras_of_other_vendors_are_ignored(parse):
    body = '<v:string xmlns:v="urn:v"/><int32 name="A" xmlns:v="urn:v" v:id="9" units="lots"/>'
    assert parse(body) == (Field("A", None, FieldType.INT32),)


def test_a_file_may_be_one_template_with_no_namespace(tmp_path):
    path = tmp_path / "one.xml"
    path.write_text(template(7, COPIED))
    assert load_templates(path).by_id[7].name == "T7"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<int32 name="A">', "bad XML inside <int32>"),
        ('<strng name="A"/>', "S1.*Write <string>"),
        ('<float name="A"/>', "S1.*use one of int32"),
        ("<int32/>", "no name.*S1"),
        ('<int32 name="A" presence="maybe"/>', "S1.*mandatory or optional"),
        ('<int32 name="A" presense="optional"/>', "Did you mean presence"),
        ('<int32 name="A"><copy/><delta/></int32>', "S1.*Keep one"),
        ('<decimal name="A"><copy/><exponent/></decimal>', "S1"),
        ('<string name="A"><increment/></string>', "S2"),
        ('<decimal name="A"><tail/></decimal>', "S2"),
        ('<uInt32 name="A"><copy value="-1"/></uInt32>', "S3.*0 to 4294967295"),
        ('<int32 name="A"><copy value="2147483648"/></int32>', "S3"),
        ('<decimal name="A"><copy value="1e3"/></decimal>', "S3"),
        ('<decimal name="A"><copy value="9223372036854775808"/></decimal>', "S3"),
        ('<decimal name="A"><exponent><copy value="64"/></exponent></decimal>', "S3.*-63 to 63"),
        ('<byteVector name="A"><copy value="abc"/></byteVector>', "S3.*hexadecimal"),
        ('<string name="A"><copy value="é"/></string>', "S3.*unicode"),
        ('<int32 name="A" presence="optional"><constant/></int32>', "S4"),
        ('<int32 name="A"><default/></int32>', "S5"),
        ('<templateRef name="Missing"/>', "no template is named 'Missing'"),
        ('<templateRef name="T"/>', "cycle"),
        ('<group name="G">' * 40 + "</group>" * 40, "nest over 32"),
    ],
)
def test_a_faulty_template_is_refused_with_its_line(parse, body, message):
    with pytest.raises(ConfigError, match=rf"templates\.xml, line 3: .*{message}"):
        parse(body)


def test_a_repeated_id_names_both_lines(load):
    with pytest.raises(ConfigError, match="line 3: template id 1 is already used on line 2"):
        load(template(1, "") + template(1, ""))


def test_references_that_double_at_each_step_are_refused(load):
    doubling = [template(n, f'<templateRef name="T{n + 1}"/>' * 2) for n in range(28)]
    with pytest.raises(ConfigError, match="expand to over 100,000"):
        load("".join(doubling) + template(28, ""))
