"""A template file means the same however it was saved."""

import pytest

from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import ConfigError

NAMESPACE = ' xmlns="http://www.fixprotocol.org/ns/fast/td/1.1"'
TEMPLATES = f"""<?xml version="1.0" encoding="UTF-8"?>
<templates{NAMESPACE}>
  <template name="Notícia" id="51">
    <uInt64 name="Preço" id="270" presence="optional"><copy value="7"/></uInt64>
    <string name="Título" id="148" charset="unicode"><default value="ação"/></string>
  </template>
</templates>
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        file = tmp_path / "modelos de ação.xml"
        file.write_bytes(text.encode(encoding))
        return load_templates(file).by_id

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_any_encoding_is_read(load, encoding):
    assert load(TEMPLATES, encoding) == load(TEMPLATES)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("<?xml", "\n<?xml"),
        ('"51"', '" 051 "'),
        ('"270"', '" 270 "'),
        ('"7"', '" 7 "'),
        ('"optional"', '" Optional "'),
        ("uInt64", "UINT64"),
        ("charset", "CharSet"),
        ("<copy", "<!-- as before --><copy"),
        (NAMESPACE, ""),
        (NAMESPACE, ' xmlns="http://www.fixprotocol.org/ns/template-definition"'),
        ("<copy", '<v:hint xmlns:v="urn:vendor"/><copy vendor="x"'),
    ],
)
def test_other_ways_to_write_it_mean_the_same(load, old, new):
    assert old in TEMPLATES
    assert load(TEMPLATES.replace(old, new)) == load(TEMPLATES)


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [("presence", "presense", "Did you mean presence"), ("<copy", "<cpoy", "Write <copy>")],
)
def test_a_misspelling_is_pointed_out(load, old, new, remedy):
    with pytest.raises(ConfigError, match=rf"modelos de ação\.xml, line 4: .*{remedy}"):
        load(TEMPLATES.replace(old, new))
