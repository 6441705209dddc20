"""Holds a message to a QuickFIX dictionary: its tags, their order in groups, and their values."""

import re
from xml.etree import ElementTree

_DECIMAL = r"-?[0-9]+(\.[0-9]+)?"
FORMATS = {
    **dict.fromkeys(("INT", "SEQNUM", "LENGTH", "NUMINGROUP"), "[0-9]+"),
    **dict.fromkeys(("PRICE", "QTY", "FLOAT", "PERCENTAGE"), _DECIMAL),
    "CHAR": ".",
    "BOOLEAN": "[YN]",
    "LOCALMKTDATE": "[0-9]{8}",
    "UTCTIMESTAMP": r"[0-9]{8}-[0-9:]{8}(\.[0-9]{3})?",
}


class Dictionary:
    def __init__(self, path):
        root = ElementTree.parse(path).getroot()
        self.fields = {int(each.get("number")): each for each in root.find("fields")}
        self.tags = {each.get("name"): tag for tag, each in self.fields.items()}
        self.components = {each.get("name"): each for each in root.find("components")}
        frame = self.members(root.find("header")) | self.members(root.find("trailer"))
        self.messages = {m.get("msgtype"): frame | self.members(m) for m in root.find("messages")}

    def members(self, parent, is_needed=True):
        """By tag: whether it is required, and a group's own members."""
        found = {}
        for each in parent:
            required = is_needed and each.get("required") == "Y"
            if each.tag == "component":
                found |= self.members(self.components[each.get("name")], required)
            else:
                found[self.tags[each.get("name")]] = required, self.members(each)
        return found

    def check(self, message):
        pairs = [(tag, value.decode()) for tag, value in message]
        for tag, value in pairs:
            field = self.fields[tag]
            assert re.fullmatch(FORMATS.get(field.get("type"), ".+"), value), (tag, value)
            assert not len(field) or value in {each.get("enum") for each in field}, (tag, value)
        self.take(pairs, self.messages[message.get(35).decode()])
        assert not pairs, f"tag {pairs[0][0]} is out of place in {message}"

    def take(self, pairs, members):
        seen = []
        while pairs and pairs[0][0] in members and pairs[0][0] not in seen:
            tag, value = pairs.pop(0)
            seen.append(tag)
            if inner := members[tag][1]:
                for _ in range(int(value)):
                    assert pairs[0][0] == next(iter(inner))
                    entry = self.take(pairs, inner)
                    assert entry == [each for each in inner if each in entry]
        assert not {tag for tag, (required, _) in members.items() if required} - set(seen)
        return seen
