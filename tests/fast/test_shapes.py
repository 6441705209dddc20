"""The decoder that is laid out for one shape must give what the general one does."""

from random import Random

import pytest

from feedhandler import _core
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.templates import load_templates
from tests.fuzz import edges, shapes

NO_GAPS = [""] * 5


@pytest.mark.parametrize("portable", [False, True])
def test_both_paths_agree_on_sound_and_on_damaged_messages(portable):
    templates, random = shapes.templates(), Random(1)
    encoder = Encoder(templates)
    shaped = shapes.decoder(templates, portable=portable)
    general = shapes.decoder(templates, shaped=False)
    fitting = [each for each in templates.by_id.values() if shaped.shaped(each.id)]
    assert len(fitting) >= 15
    assert not any(general.shaped(each.id) for each in fitting)
    refused = 0
    for template in fitting * 40:
        values = shapes.values(template, random)
        message = encoder.encode(values, template.id)
        fields, read = shapes.outcome(shaped, message)
        assert [fields, read] == shapes.outcome(general, message)
        assert read is _core.Malformed or len(read[-1]) == len(values[268])
        refused += read is _core.Malformed
        at = random.randrange(len(message))
        changed = message[:at] + random.randbytes(1) + message[at + 1 :]
        for damaged in (message[:at], changed, edges.in_fast(message, random)):
            assert shapes.outcome(shaped, damaged) == shapes.outcome(general, damaged)
    assert refused < 4 * len(fitting)


def test_b3s_current_incremental_template_has_the_shape(shared_data):
    templates = load_templates(shared_data / "b3" / "templates" / "templates-PUMA-5.1.19.xml")
    assert shapes.decoder(templates).shaped(158)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<increment/>", "<copy/>"),
        ('<copy value="1"/>', "<copy/>"),
        ('id="272" presence="optional"', 'id="272" presence="mandatory"'),
        ('id="37017"', 'id="37018"'),
        ("</sequence>", shapes.field("uInt32", 9001, optional=False) + "</sequence>"),
        ("</sequence>", shapes.field("uInt32", 271).replace("F271", "Again") + "</sequence>"),
        ("</sequence>", "</sequence>" + shapes.field("uInt32", 9001)),
        ("<copy/>", '<copy key="shared"/>'),
    ],
)
def test_a_template_that_differs_takes_the_general_path(old, new):
    text = shapes.template(1, NO_GAPS)
    assert shapes.decoder(shapes.load([text])).shaped(1)
    assert not shapes.decoder(shapes.load([text.replace(old, new)])).shaped(1)
