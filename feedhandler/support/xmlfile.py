"""Reads an XML file as people save it, keeping line numbers for messages."""

import codecs
import difflib
import os
import re
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from feedhandler.support.errors import ConfigError

MAX_BYTES = 8 * 1024 * 1024
MAX_ELEMENTS = 200_000
MAX_DEPTH = 64

TEMPLATE_FILE = "a FAST template file"
CHANNEL_FILE = "a channel file"

_KIND_BY_ROOT = {
    "templates": TEMPLATE_FILE,
    "template": TEMPLATE_FILE,
    "configuration": CHANNEL_FILE,
    "channels": CHANNEL_FILE,
    "fix": "a QuickFIX dictionary",
    "messageschema": "an SBE schema (Binary UMDF)",
    "html": "a web page",
}
_KIND_BY_MAGIC = {
    "a packet capture": (
        b"\xd4\xc3\xb2\xa1",
        b"\xa1\xb2\xc3\xd4",
        b"\x4d\x3c\xb2\xa1",
        b"\xa1\xb2\x3c\x4d",
        b"\x0a\x0d\x0d\x0a",
    ),
    "a compressed file (a capture, perhaps)": (
        b"\x1f\x8b",
        b"\x28\xb5\x2f\xfd",
        b"\xfd7zXZ",
        b"PK\x03\x04",
    ),
    "a PDF document": (b"%PDF",),
}
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FAST_NAMESPACE = "http://www.fixprotocol.org/ns/fast/td/1.1"
_DECLARATION = re.compile(r"<\?xml\s[^<>]*\?>", re.IGNORECASE)


def fold(name: str) -> str:
    """The form in which names are compared: ``feed-type``, ``feedType`` and ``FEED_TYPE`` agree."""
    return name.lower().replace("-", "").replace("_", "")


def quote(value: str) -> str:
    """A value from a file, made short and harmless for a message."""
    return repr(value if len(value) <= 60 else value[:60] + "...")


@lru_cache(maxsize=256)
def likely_meant(name: str, known: tuple[str, ...]) -> str | None:
    """The known name of which ``name`` looks like a misspelling, if any."""
    by_folded = {fold(candidate): candidate for candidate in known}
    folded = fold(name)
    if folded in by_folded:
        return None
    close = difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.8)
    # Swapped letters score low in a short name, such as "prot" for "port".
    close += [candidate for candidate in by_folded if sorted(candidate) == sorted(folded)]
    return by_folded[close[0]] if close else None


@dataclass
class Element:
    """An element. ``name`` and the keys of ``attributes`` are folded; ``spelling`` is not."""

    name: str
    spelling: str
    source: str
    line: int
    attributes: dict[str, str]
    children: "list[Element]" = field(default_factory=list)
    text: str = ""

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    def get(self, attribute: str) -> str | None:
        """An attribute without its padding, or None if it is absent or blank."""
        return self.attributes.get(fold(attribute), "").strip() or None

    def find_all(self, name: str) -> "list[Element]":
        return [child for child in self.children if child.name == fold(name)]

    def error(self, message: str) -> ConfigError:
        return ConfigError(f"{self.place}: {message}")

    def check_attribute_spelling(self, known: tuple[str, ...]) -> None:
        """Refuse an attribute that looks meant as a missing known one. Others are extras."""
        for attribute in self.attributes:
            meant = likely_meant(attribute, known)
            if meant and fold(meant) not in self.attributes:
                raise self.error(
                    f"<{self.spelling}> has no attribute {quote(attribute)}. Did you mean {meant}?"
                )


def read_xml(path: str | os.PathLike[str], kind: str) -> Element:
    """The root of a file, which must be of the ``kind`` TEMPLATE_FILE or CHANNEL_FILE.

    Elements and attributes in another vendor's namespace are left out.
    """
    source = os.fspath(path)
    text = _decode(_read(source, kind), source)
    if not text.strip():
        raise ConfigError(f"{source}: the file is empty. Give the path of {kind}.")
    if re.match(r"\s*<(!doctype\s+)?html", text, re.IGNORECASE):
        raise _wrong_kind(source, _KIND_BY_ROOT["html"], kind)
    if not text.lstrip().startswith("<"):
        raise ConfigError(f"{source}: this is not XML. Give the path of {kind}.")
    root = _TreeBuilder(source).parse(text)
    found = _KIND_BY_ROOT.get(root.name, f"XML with the root <{root.spelling}>")
    if found != kind:
        raise _wrong_kind(root.place, found, kind)
    return root


def starts_as_xml(path: str | os.PathLike[str]) -> bool:
    """Whether a tag comes first, after any byte-order mark and blank lines, or nothing does."""
    with open(path, "rb") as file:
        start = file.read(4096)
    marks = codecs.BOM_UTF8 + codecs.BOM_UTF16
    return re.match(rb"[%b\0\s]*(<\0{0,3}[?!A-Za-z]|\Z)" % marks, start) is not None


def kind_of(path: str | os.PathLike[str]) -> str | None:
    """What an XML file is, such as TEMPLATE_FILE, for a message. None for any other file."""
    source = os.fspath(path)
    if not (os.path.isfile(source) and os.path.getsize(source) and starts_as_xml(source)):
        return None
    try:
        root = _TreeBuilder(source).parse(_decode(_read(source, "XML"), source))
    except ConfigError:
        return "XML"
    return _KIND_BY_ROOT.get(root.name, "XML")


def _wrong_kind(place: str, found: str, kind: str) -> ConfigError:
    return ConfigError(f"{place}: this is {found}, not {kind}. Give the path of {kind}.")


def _scale() -> int:
    """How many times the usual limits on size and elements a file may be."""
    text = os.environ.get("FEEDHANDLER_XML_SCALE", "1")
    if not re.fullmatch(r"[1-9]\d{0,2}", text):
        raise ConfigError(f"FEEDHANDLER_XML_SCALE is {quote(text)}. Give a number from 1 to 999.")
    return int(text)


def _read(source: str, kind: str) -> bytes:
    most = MAX_BYTES * _scale()
    try:
        with open(source, "rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        raise ConfigError(f"{source}: no such file. Give the path of {kind}.") from None
    except IsADirectoryError:
        raise _wrong_kind(source, "a folder", kind) from None
    except OSError as error:
        raise ConfigError(
            f"{source}: can't be read ({error.strerror}). Check the path and its permissions."
        ) from None
    for found, magic in _KIND_BY_MAGIC.items():
        if data.startswith(magic):
            raise _wrong_kind(source, found, kind)
    if len(data) > most:
        raise ConfigError(
            f"{source}: over the limit of {most >> 20} MiB for XML. Check that it is {kind}."
        )
    return data


def _decode(data: bytes, source: str) -> str:
    """Go by the bytes: editors change a file's encoding and leave its declaration as it was."""
    encoding = next((name for mark, name in _ENCODING_BY_MARK.items() if data.startswith(mark)), "")
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding:
            raise ConfigError(
                f"{source}: this is not XML, or is damaged {encoding.upper()}. "
                "Check the path, or save the file again as UTF-8."
            ) from None
        # Windows' superset of Latin-1, which is what its editors mean by that name.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class _TreeBuilder:
    def __init__(self, source: str) -> None:
        self._source = source
        self._document = Element("", "", source, 0, {})
        self._open = [self._document]
        self._texts: list[list[str]] = [[]]
        self._own_namespaces = {"", _FAST_NAMESPACE}
        self._count = 0
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda text: self._texts[-1].append(text)
        self._parser.StartDoctypeDeclHandler = self._doctype

    def parse(self, text: str) -> Element:
        # XML allows nothing before the declaration, not even a blank line. The text is
        # already decoded, so drop the declaration and keep only its line ends.
        text = _DECLARATION.sub(lambda match: re.sub(r"[^\r\n]", "", match[0]), text, count=1)
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            inside = self._open[-1]
            where = f" inside <{inside.spelling}> of line {inside.line}" if inside.line else ""
            raise ConfigError(
                f"{self._source}, line {error.lineno}: bad XML{where}: "
                f"{expat.ErrorString(error.code)}. "
                "Check that tags and quotes are closed and that & is written &amp;."
            ) from None
        return self._document.children[0]

    def _error(self, message: str) -> ConfigError:
        return ConfigError(f"{self._source}, line {self._parser.CurrentLineNumber}: {message}")

    def _doctype(self, name: str, system: str | None, public: str | None, subset: int) -> None:
        if subset:
            raise self._error(
                "XML entities and other DOCTYPE declarations are refused. Remove them."
            )

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if self._count > MAX_ELEMENTS and self._count > (most := MAX_ELEMENTS * _scale()):
            raise self._error(f"over the limit of {most:,} elements. Remove unused ones.")
        if len(self._open) > MAX_DEPTH:
            raise self._error(f"elements nest over {MAX_DEPTH} deep. Check for unclosed tags.")
        namespace, _, spelling = qualified.rpartition(" ")
        if self._count == 1:
            self._own_namespaces.add(namespace)
        element = Element(
            fold(spelling), spelling, self._source, self._parser.CurrentLineNumber, {}
        )
        for key, value in attributes.items():
            key_namespace, _, name = key.rpartition(" ")
            if key_namespace in self._own_namespaces:
                if fold(name) in element.attributes:
                    raise self._error(f"the attribute {name} is given twice. Keep one.")
                element.attributes[fold(name)] = value
        if namespace in self._own_namespaces:
            self._open[-1].children.append(element)
        self._open.append(element)
        self._texts.append([])

    def _end(self, qualified: str) -> None:
        self._open.pop().text = "".join(self._texts.pop()).strip()
