"""Text from outside, made safe to show."""


def decode_text(raw: bytes) -> str:
    """FAST says UTF-8. Anything else is taken as Latin-1, which loses no byte."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def printable(text: str) -> str:
    """The text on one line, with whatever could steer a terminal written as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else _escape(ord(char)) for char in text)


def field_text(raw: bytes) -> str:
    """A value in a line of ``name=value|name=value``."""
    return printable(decode_text(raw)).replace("|", r"\x7c")


def _escape(code: int) -> str:
    if code < 0x100:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
