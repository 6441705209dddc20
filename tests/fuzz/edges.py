"""Puts values at the edge of their type into an input, since that is where sums overflow."""

import re

_POWERS = (0, 6, 7, 8, 15, 16, 31, 32, 33, 53, 62, 63, 64)
_MAGNITUDES = (
    *(2**power + offset for power in _POWERS for offset in (-2, -1, 0, 1)),
    *(10**power for power in range(1, 20)),
    9_223_372_036,  # the largest whole price
    99991231,  # dates and times, as B3 writes them
    22620412,
    235959999,
    99991231235959999,
    22620411234716854,
)
_FAST_FIELD = re.compile(rb"[\x00-\x7f]*[\x80-\xff]")
_DIGITS = re.compile(rb"\d+")


def in_fast(data, random):
    value = edge(random)
    size = (value.bit_length() + random.randrange(2) + 6) // 7 or 1  # with a sign bit or without
    groups = [value >> 7 * place & 0x7F for place in reversed(range(size))]
    groups[-1] |= 0x80
    return _replace_one(_FAST_FIELD, data, bytes(groups), random)


def in_text(data, random):
    return _replace_one(_DIGITS, data, b"%d" % edge(random), random)


def in_binary(data, random):
    size = random.choice((2, 4, 8))
    word = (edge(random) % 256**size).to_bytes(size, random.choice(("little", "big")))
    start = random.randrange(len(data) // size or 1) * size
    return data[:start] + word + data[start + size :]


def edge(random):
    return random.choice(_MAGNITUDES) * random.choice((1, 1, 1, -1))


def _replace_one(pattern, data, new, random):
    start, end = random.choice([found.span() for found in pattern.finditer(data)] or [(0, 0)])
    return data[:start] + new + data[end:]
