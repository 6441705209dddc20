"""Made-up announcements, with the accents that ASCII fields can't carry (§13.10)."""

import unicodedata
from random import Random

from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.simulator.market.listings import EXCHANGE, Listing

_MARKET_OPERATIONS = "17"
_STORIES = (
    ("{}: leilão de ações", "Haverá leilão de {} às 15h.", "A negociação segue até lá."),
    ("{}: alteração de túneis", "Os túneis de {} serão revistos.", "Vigência: próximo pregão."),
    ("{}: comunicado ao mercado", "Não há fato relevante sobre {}.", "São Paulo, Operações."),
)


def news(random: Random, listing: Listing, stamp: int) -> Fields:
    headline, *lines = (text.format(listing.symbol) for text in random.choice(_STORIES))
    return {
        Tag.MSG_TYPE: MsgType.NEWS,
        Tag.ORIG_TIME: stamp,
        Tag.NEWS_SOURCE: _MARKET_OPERATIONS,
        Tag.LANGUAGE_CODE: "pt",
        Tag.HEADLINE: _plain(headline),
        Tag.ENCODED_HEADLINE_LEN: len(headline.encode()),
        Tag.ENCODED_HEADLINE: headline,
        Tag.NO_RELATED_SYM: [
            {Tag.SECURITY_ID: listing.security_id, Tag.SECURITY_EXCHANGE: EXCHANGE}
        ],
        Tag.NO_LINES_OF_TEXT: [
            {
                Tag.TEXT: _plain(line),
                Tag.ENCODED_TEXT_LEN: len(line.encode()),
                Tag.ENCODED_TEXT: line,
            }
            for line in lines
        ],
    }


def _plain(text: str) -> bytes:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore")
