"""FAST 1.1 cases from other decoders' test suites and from the standard."""

import gzip
import json
import struct

import pytest

from feedhandler import _core
from feedhandler.fast.tables import build_decoder
from feedhandler.fast.templates import load_templates

CASES = 66


def written(value):
    if isinstance(value, tuple):
        return f"{value[0]}e{value[1]}"
    if isinstance(value, bytes):
        return "".join(
            chr(b) if 32 <= b < 127 and b not in b"|\\" else f"\\x{b:02x}" for b in value
        )
    return str(value)


def pieces(data, framing):
    if framing == "hex":
        return [bytes.fromhex(line) for line in data.decode().splitlines() if line.strip()]
    if framing == "raw":
        return [data]
    found, at = [], 0
    while at < len(data):
        (size,) = struct.unpack_from("<I", data, at)
        found.append(data[at + 4 : at + 4 + size])
        at += 4 + size
    return found


def decode_case(folder, case):
    resets = case["reset_each_message"]
    decoder = build_decoder(load_templates(folder / case["templates"]), resets=resets)
    for piece in pieces((folder / case["data"]).read_bytes(), case["framing"]):
        while piece:
            try:
                items, size = decoder.decode_next(piece, resets)
            except (_core.Malformed, _core.UnknownTemplate):
                yield "!ERROR"
                break
            yield "|".join(f"{tag}={written(raw)}" for tag, _, raw in items if raw is not None)
            piece = piece[size:]


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("number", range(CASES))
def test_case_decodes_to_its_expected_lines(shared_data, number):
    folder = shared_data / "fast"
    cases = json.loads((folder / "cases.json").read_text())
    assert len(cases) == CASES
    case = cases[number]
    expected = (folder / case["expected"]).read_bytes()
    if case["expected"].endswith(".gz"):
        expected = gzip.decompress(expected)

    assert list(decode_case(folder, case)) == expected.decode().splitlines(), case["data"]
