"""B3's schema files read by SBE's rules, with no code of ours, to hold our tables against."""

import struct
from xml.etree import ElementTree

CODES = {"char": "c", "int8": "b", "int16": "h", "int32": "i", "int64": "q"}
CODES |= {f"u{name}": code.upper() for name, code in CODES.items() if name != "char"}


class XmlSchema:
    def __init__(self, path):
        root = ElementTree.parse(path).getroot()
        self.id, self.version = int(root.get("id")), int(root.get("version"))
        self.types = {each.get("name"): each for types in root.findall("types") for each in types}
        self.messages = {
            int(each.get("id")): each
            for each in root
            if each.tag.endswith("message") and each.get("id") != "0"
        }

    def describe(self, element):
        """A message or a group, in the form of ``described``."""
        fields, end = self._members(element.findall("field"))
        groups = [
            (group.get("name"), int(group.get("id")), self.describe(group)[:2])
            for group in element.findall("group")
        ]
        data = []
        for each in element.findall("data"):
            length = self.types[each.get("type")][0]
            width = struct.calcsize(CODES[length.get("primitiveType")])
            data.append((each.get("name"), int(each.get("id")), width, int(length.get("maxValue"))))
        return fields, int(element.get("blockLength", end)), groups, data

    def _members(self, members):
        fields, at = [], 0
        for member in members:
            kind = self.types.get(member.get("type"), member)
            if "constant" in (member.get("presence"), kind.get("presence")):
                continue
            at = int(member.get("offset", at))
            parts, size = self._type(kind, member.get("presence") == "optional")
            for name, _, offset, *rest in parts:
                path = ".".join(filter(None, [member.get("name"), name]))
                fields.append((path, int(member.get("id", 0)), at + offset, *rest))
            at += size
        return fields, at

    def _type(self, kind, optional):
        if kind.tag == "composite":
            if kind[0].get("name") not in ("mantissa", "time"):
                return self._members(kind)
            ((*place, _, null, names),), size = self._type(kind[0], optional)
            exponent = int(kind[1].text) if kind[0].get("name") == "mantissa" else 0
            return [(*place, exponent, null, names)], size
        base = self.types.get(kind.get("encodingType"), kind)
        code = CODES[base.get("primitiveType") or base.get("encodingType")]
        if int(base.get("length", 1)) > 1:
            code = f"{base.get('length')}s"
        size, null = struct.calcsize(code), None
        if kind.tag != "set" and (optional or base.get("presence") == "optional"):
            if code[-1] in "cs":
                null = b"\0" if code == "c" else b""
            else:
                usual = 256**size - 1 if code.isupper() else -(256**size) // 2
                null = int(base.get("nullValue", usual))
        names = {
            value.text.strip().encode() if code == "c" else int(value.text): value.get("name")
            for value in kind.findall("validValue")
        }
        return [("", 0, 0, size, code, 0, null, names)], size


def described(layout):
    def block(own):
        fields = [
            (f.name, f.tag, f.offset, f.size, f.code, f.exponent, f.null, f.names)
            for f in own.fields
        ]
        return fields, own.length

    groups = [(group.name, group.tag, block(group.row)) for group in layout.groups]
    data = [(each.name, each.tag, each.width, each.longest) for each in layout.data]
    return *block(layout.block), groups, data
