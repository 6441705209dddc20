"""Who stands behind a request (§8)."""

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.fix.fields import BadField, Fields, Group, Refused
from feedhandler.simulator.gateway.fix.tags import Flaw, Party, Tag
from feedhandler.simulator.gateway.wire import Reason

_PROPRIETARY = b"D"
_DOCUMENT = 10**9
"""An investor's id is a prefix of three digits and a document's number of nine (§14.5.3)."""
_REQUIRED = (Party.ENTERING_FIRM, Party.ENTERING_TRADER, Party.LOCATION)
# A forward may go on to a binary session, whose fields are this long.
_BINARY = (
    ("enteringTrader", Party.ENTERING_TRADER, 5),
    ("executingTrader", Party.EXECUTING_TRADER, 5),
    ("senderLocation", Party.LOCATION, 10),
    ("deskID", Party.DESK, 20),
)


def listed(fields: Fields) -> list[tuple[int, bytes]]:
    """Each party's role and id, in the order given."""
    parties = []
    for entry in fields.entries(Tag.NO_PARTY_IDS, Tag.PARTY_ID):
        if entry.need(Tag.PARTY_ID_SOURCE) != _PROPRIETARY:
            raise BadField(Tag.PARTY_ID_SOURCE, Flaw.VALUE_IS_INCORRECT)
        parties.append((entry.number(Tag.PARTY_ROLE), entry.need(Tag.PARTY_ID)))
    return parties


def read(fields: Fields) -> Values:
    """The parties as they came, to be echoed, and those that the exchange knows by name."""
    parties = listed(fields)
    by_role = dict(parties)
    for role in _REQUIRED:
        if role not in by_role:
            raise missing(role)
    values: Values = {name: by_role.get(role, b"")[:size] for name, role, size in _BINARY}
    number = by_role.get(Party.INVESTOR)
    if number and not (number.isdigit() and len(number) <= 12):
        raise missing(Party.INVESTOR)
    return values | investor(int(number) if number else None) | {"parties": parties}


def investor(number: int | None) -> Values:
    prefix, document = divmod(number, _DOCUMENT) if number else (None, None)
    return {"investorID.prefix": prefix, "investorID.document": document}


def missing(role: Party) -> Refused:
    reason = Reason.FIELD_MISSING_OR_INCORRECT
    return Refused(reason, f"{reason.text.decode()}: the party with the role {role:d}")


def of(values: Values, firm: int) -> list[tuple[int, bytes]]:
    """The parties that a FIX request had, or else those that its fields amount to."""
    if parties := values.get("parties"):
        return list(parties)
    parties = [(Party.ENTERING_FIRM, b"%d" % (values.get("enteringFirm") or firm))]
    parties += [(role, values[name]) for name, role, _ in _BINARY if values.get(name)]
    if document := values.get("investorID.document"):
        number = (values["investorID.prefix"] or 0) * _DOCUMENT + document
        parties.append((Party.INVESTOR, b"%d" % number))
    return [(role, party.replace(b"\x01", b" ")) for role, party in parties]


def group(parties: list[tuple[int, bytes]]) -> Group:
    return Group(
        Tag.NO_PARTY_IDS,
        [
            [(Tag.PARTY_ID, party), (Tag.PARTY_ID_SOURCE, _PROPRIETARY), (Tag.PARTY_ROLE, role)]
            for role, party in parties
        ],
    )
