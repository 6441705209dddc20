"""FAST's stop-bit encodings of single values (§3.1.4), for the encoder."""

from functools import lru_cache

NULL = b"\x80"
_STOP = 0x80


# Dates, times, ids and sizes recur from one message to the next, so the caches mostly hit.
@lru_cache(maxsize=4096)
def unsigned(value: int) -> bytes:
    if value >> 56:
        return _groups(value, (value.bit_length() + 6) // 7)
    # Spreads 56 bits over eight bytes by halves, which is quicker than a loop.
    wide = value & 0xFFFFFFF | (value & 0xFFFFFFF0000000) << 4
    wide = wide & 0x3FFF00003FFF | (wide & 0xFFFC0000FFFC000) << 2
    wide = wide & 0x7F007F007F007F | (wide & 0x3F803F803F803F80) << 1 | _STOP
    return wide.to_bytes((wide.bit_length() + 7) // 8)


@lru_cache(maxsize=4096)
def signed(value: int) -> bytes:
    return _groups(value, (~value if value < 0 else value).bit_length() // 7 + 1)


def _groups(value: int, count: int) -> bytes:
    groups = bytearray(count)
    for at in reversed(range(count)):
        groups[at] = value & 0x7F
        value >>= 7
    groups[-1] |= _STOP
    return bytes(groups)


@lru_cache(maxsize=4096)
def presence_map(bits: int) -> bytes:
    """The map whose first bit is the lowest of ``bits``, without its trailing empty bytes."""
    text = f"{bits:b}"[::-1]
    groups = [int(text[start : start + 7].ljust(7, "0"), 2) for start in range(0, len(text), 7)]
    groups[-1] |= _STOP
    return bytes(groups)


@lru_cache(maxsize=4096)
def ascii_string(text: bytes, nullable: bool) -> bytes:
    if text and text[0]:
        return text[:-1] + bytes((text[-1] | _STOP,))
    # A zero in front tells null, the empty string and a leading NUL apart.
    padded = bytes(1 + nullable) + text
    return padded[:-1] + bytes((padded[-1] | _STOP,))


def byte_vector(data: bytes, nullable: bool) -> bytes:
    return unsigned(len(data) + nullable) + data


def difference(base: bytes, value: bytes) -> tuple[int, bytes]:
    """A string delta: how much to cut from the end (or, if negative, the front), and the rest."""
    front = _shared(base, value)
    back = _shared(base[::-1], value[::-1])
    if front >= back:
        return len(base) - front, value[front:]
    return back - len(base) - 1, value[: len(value) - back]


def tail(base: bytes, value: bytes) -> bytes:
    """What must replace the end of ``base`` to give ``value``."""
    if len(value) < len(base):
        raise ValueError(f"the tail operator can't shorten {base!r} to {value!r}")
    return value if len(value) > len(base) else value[_shared(base, value) :]


def _shared(one: bytes, other: bytes) -> int:
    """How many bytes the two start with in common."""
    shortest = min(len(one), len(other))
    return next((at for at in range(shortest) if one[at] != other[at]), shortest)
