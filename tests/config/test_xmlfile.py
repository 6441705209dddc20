import codecs
import gzip

import pytest

from feedhandler.config import load_config
from feedhandler.support.errors import ConfigError
from feedhandler.support.xmlfile import MAX_BYTES, MAX_ELEMENTS
from tests.config.samples import CHANNELS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("declared", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_any_encoding_is_read_whatever_the_file_declares(load, encoding, declared):
    saved = CHANNELS.replace("UTF-8", declared).replace("\n", "\r\n").encode(encoding)
    assert load(saved) == load(CHANNELS)


@pytest.mark.parametrize("start", [b"\n", b" \r\n", b"<!-- ours -->\n", codecs.BOM_UTF8 + b"\n"])
def test_a_line_before_the_declaration_is_allowed_and_counted(load, start):
    config = load(start + CHANNELS.encode())
    assert config.channels[0].connections[0].place.endswith("line 6")


REFUSED = {
    "the file is empty": b" \n",
    "this is not XML": b'{"channels": []}',
    "damaged UTF-16": CHANNELS.encode("utf-16")[:-1],
    "a packet capture, not a channel file": b"\xd4\xc3\xb2\xa1" + bytes(20),
    "a compressed file": gzip.compress(CHANNELS.encode(), mtime=0),
    "a FAST template file, not a channel file": b"<templates/>",
    "a QuickFIX dictionary": b"<fix/>",
    "a web page": b"<!DOCTYPE html><html><br></html>",
    "XML with the root <project>": b"<project/>",
    "line 2: bad XML inside <channel> of line 1": b"<configuration><channel>\n</configuration>",
    "line 1: XML entities": b'<!DOCTYPE c [<!ENTITY a "b">]><configuration>&a;</configuration>',
    "limit of 8 MiB": b"<configuration>" + b" " * MAX_BYTES,
    "limit of 200,000 elements": b"<configuration>" + b"<a/>" * MAX_ELEMENTS,
    "nest over 64": b"<a>" * 100,
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unusable_file_is_named_for_what_it_is(load, message):
    with pytest.raises(ConfigError, match=rf"channels\.xml.*{message}"):
        load(REFUSED[message])


def test_a_missing_file_and_a_folder_are_refused(path):
    with pytest.raises(ConfigError, match=r"channels\.xml: no such file"):
        load_config(path)
    with pytest.raises(ConfigError, match="a folder, not a channel file"):
        load_config(path.parent)
