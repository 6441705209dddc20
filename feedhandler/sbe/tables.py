"""Binary UMDF's layouts as the core takes them, so that they are written once."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, TypeAlias

from feedhandler import _core
from feedhandler.sbe.layout import Block
from feedhandler.sbe.umdf import UMDF

# Tag, offset, size, exponent, and the null's bits.
CoreField: TypeAlias = tuple[int, int, int, int, int | None]

# An absent counter would read as "no update yet", so a block must reach it.
_COUNTERS = ("rptSeq", "lastRptSeq")


class CoreTemplate(NamedTuple):
    template_id: int
    shortest: int
    fields: list[CoreField]
    row_fields: list[CoreField]
    groups: int
    data_widths: list[int]


def build_reader(most_entries: int) -> "_core.BinaryReader":
    reader = _core.BinaryReader(most_entries)
    for template_id in UMDF.template_ids:
        reader.add_template(*core_template(template_id))
    return reader


@cache
def core_template(template_id: int) -> CoreTemplate:
    layouts = [UMDF.layout(template_id, version) for version in UMDF.versions_of(template_id)]
    oldest, newest = layouts[0], layouts[-1]
    needed = (each for each in oldest.block.fields if each.null is None or each.name in _COUNTERS)
    return CoreTemplate(
        template_id,
        max((each.end for each in needed), default=0),
        _union(layout.block for layout in layouts),
        _union(layout.groups[0].row for layout in layouts if layout.groups),
        len(newest.groups),
        [data.width for data in newest.data],
    )


def _union(blocks: Iterable[Block]) -> list[CoreField]:
    """A renamed field has its newest tag, and one that any version lets be null has that null."""
    found: dict[int, CoreField] = {}
    for block in blocks:
        for each in block.fields:
            if "." in each.name:
                continue
            null = found[each.offset][-1] if each.offset in found else None
            if isinstance(each.null, int):
                null = each.null % (1 << 8 * each.size)
            elif each.null:
                null = each.null[0]
            found[each.offset] = (each.tag, each.offset, each.size, each.exponent, null)
    return [found[offset] for offset in sorted(found)]
