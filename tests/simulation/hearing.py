"""What the feeds have brought, and whether that was enough to tell every reset by."""

from collections import defaultdict
from itertools import permutations

from feedhandler.fast.framing import HEADER
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.sbe.packets import header_of
from feedhandler.simulator import TEMPLATES
from tests.simulation.partway import decoded

_decoder = MessageDecoder(load_templates(TEMPLATES))


def frames_in(payload):
    """The number, chunk count, chunk number and bytes of each frame."""
    while payload:
        number, chunks, chunk, size = HEADER.unpack_from(payload)
        yield number, chunks, chunk, payload[HEADER.size : HEADER.size + size]
        payload = payload[HEADER.size + size :]


class Hearing:
    def __init__(self):
        self.first = None
        """The first whole message."""
        self.blind = False
        """Whether two runs of numbers have looked like one: the reset between them had not come,
        and the numbers heard only rose. Neither numbers nor times can show such a reset."""
        self._heard = defaultdict(set)
        self._ended = set()

    def can_miss(self, run):
        """Whether nothing has yet shown that this run has begun."""
        return run not in self._heard

    def hear(self, sent):
        self.first = self.first or sent
        self._heard[sent.run].add(sent.number)
        if sent.next_run is not None:
            self._ended.add(sent.run)
            self._heard[sent.next_run].add(0)
        for old, new in permutations(self._heard, 2):
            rose = min(self._heard[new]) > max(self._heard[old])
            self.blind |= old < new and old not in self._ended and rose

    def messages_in(self, payload):
        return [body for _, _, _, body in frames_in(payload)]

    def snapshots_in(self, payload):
        """The instrument and the last number of each that is whole."""
        for _, chunks, _, body in frames_in(payload):
            fields = _decoder.fields(body) if chunks == 1 else {}
            if fields.get(Tag.MSG_TYPE) == MsgType.SNAPSHOT:
                yield fields[Tag.SECURITY_ID], fields[Tag.LAST_MSG_SEQ_NUM_PROCESSED]

    def numbers_in(self, payload):
        return ", ".join(
            f"{number}" if chunks == 1 else f"{number} ({chunk}/{chunks})"
            for number, chunks, chunk, _ in frames_in(payload)
        )


class BinaryHearing:
    """It is never blind, since every packet has its sequence version."""

    blind = False
    first = None

    def can_miss(self, run):
        return False

    def hear(self, sent):
        self.first = self.first or sent

    def messages_in(self, payload):
        return [payload]

    def snapshots_in(self, payload):
        header = None
        for name, values in decoded(payload):
            if name == "SnapshotFullRefresh_Header":
                header = values
            elif header and name == "SecurityStatus":  # the simulator ends each with it
                yield header["securityID"], header["lastMsgSeqNumProcessed"]

    def numbers_in(self, payload):
        header = header_of(payload)
        return f"{header.sequence} of version {header.sequence_version}"
