"""Text from the feed, made safe for a page."""

import re
from html import escape

# Controls but for tabs and line ends, and the marks that turn the text after them around.
_UNSEEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def as_html(text: str) -> str:
    return escape(_UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text))
