"""What the fuzzers found, each cut down to its cause."""

import pytest

from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.templates import load_templates
from feedhandler.support.errors import DataError

PRICE = """<decimal name="Px" id="270" presence="optional">
  <exponent><default value="-2"/></exponent><mantissa><delta/></mantissa></decimal>"""


@pytest.mark.usefixtures("each_instruction_set")
def test_an_overlong_null_price_is_refused_and_does_not_swallow_the_next_field(tmp_path):
    sizes = "".join(f'<uInt32 name="F{tag}" id="{tag}"/>' for tag in range(1, 15))
    path = tmp_path / "templates.xml"
    path.write_text(
        '<templates><template name="T" id="1"><sequence name="S"><length name="N" id="268"/>'
        f"{PRICE}{sizes}</sequence></template></templates>"
    )
    decoder = MessageDecoder(load_templates(path))
    start, rest = b"\xc0\x81\x81\xc0", bytes(range(0x81, 0x8F))
    assert decoder.fields(start + b"\x80" + rest) == {268: [{tag: tag for tag in range(1, 15)}]}
    for tail in (rest, rest + b"\x81"):
        with pytest.raises(DataError, match="270 has an overlong NULL"):
            decoder.fields(start + b"\x00\x80" + tail)
