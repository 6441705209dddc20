"""The FIX tags and codes of B3's feed, by name."""

from enum import IntEnum, StrEnum


class Tag(IntEnum):
    """A field's number. A repeating group goes by the tag of its count."""

    CURRENCY = 15
    SECURITY_ID_SOURCE = 22
    LAST_PX = 31
    NO_LINES_OF_TEXT = 33
    MSG_SEQ_NUM = 34
    MSG_TYPE = 35
    NEW_SEQ_NO = 36
    ORDER_ID = 37
    ORIG_TIME = 42
    SECURITY_ID = 48
    SENDING_TIME = 52
    SYMBOL = 55
    TEXT = 58
    TRANSACT_TIME = 60
    SETTL_TYPE = 63
    SETTL_DATE = 64
    TRADE_DATE = 75
    RPT_SEQ = 83
    SECURITY_DESC = 107
    SETTL_CURRENCY = 120
    NO_RELATED_SYM = 146
    HEADLINE = 148
    URL_LINK = 149
    SECURITY_TYPE = 167
    MATURITY_MONTH_YEAR = 200
    PUT_OR_CALL = 201
    STRIKE_PRICE = 202
    SECURITY_EXCHANGE = 207
    ISSUE_DATE = 225
    CONTRACT_MULTIPLIER = 231
    MARKET_DEPTH = 264
    NO_MD_ENTRIES = 268
    MD_ENTRY_TYPE = 269
    MD_ENTRY_PX = 270
    MD_ENTRY_SIZE = 271
    MD_ENTRY_DATE = 272
    MD_ENTRY_TIME = 273
    TICK_DIRECTION = 274
    QUOTE_CONDITION = 276
    TRADE_CONDITION = 277
    MD_UPDATE_ACTION = 279
    OPEN_CLOSE_SETTL_FLAG = 286
    SELLER_DAYS = 287
    MD_ENTRY_BUYER = 288
    MD_ENTRY_SELLER = 289
    MD_ENTRY_POSITION_NO = 290
    UNDERLYING_SECURITY_ID_SOURCE = 305
    UNDERLYING_SECURITY_EXCHANGE = 308
    UNDERLYING_SECURITY_ID = 309
    UNDERLYING_SYMBOL = 311
    SECURITY_TRADING_STATUS = 326
    TRADING_SESSION_ID = 336
    TRAD_SES_OPEN_TIME = 342
    NUMBER_OF_ORDERS = 346
    ENCODED_TEXT_LEN = 354
    ENCODED_TEXT = 355
    ENCODED_HEADLINE_LEN = 358
    ENCODED_HEADLINE = 359
    LAST_MSG_SEQ_NUM_PROCESSED = 369
    TOT_NO_RELATED_SYM = 393
    PRICE_TYPE = 423
    EXPIRE_DATE = 432
    NET_CHG_PREV_DAY = 451
    NO_SECURITY_ALT_ID = 454
    SECURITY_ALT_ID = 455
    SECURITY_ALT_ID_SOURCE = 456
    PRODUCT = 460
    CFI_CODE = 461
    COUNTRY_OF_ISSUE = 470
    MATURITY_DATE = 541
    NO_LEGS = 555
    LEG_SYMBOL = 600
    LEG_SECURITY_ID = 602
    LEG_SECURITY_TYPE = 609
    LEG_RATIO_QTY = 623
    LEG_SIDE = 624
    TRADING_SESSION_SUB_ID = 625
    NO_UNDERLYINGS = 711
    SETTL_PRICE_TYPE = 731
    SECURITY_SUB_TYPE = 762
    UNDERLYING_PX = 810
    PRICE_DELTA = 811
    LAST_FRAGMENT = 893
    TOT_NUM_REPORTS = 911
    MIN_PRICE_INCREMENT = 969
    SECURITY_UPDATE_ACTION = 980
    TRADE_ID = 1003
    TRADE_VOLUME = 1020
    MD_FEED_TYPE = 1022
    FIRST_PX = 1025
    LOT_TYPE = 1093
    APPL_VER_ID = 1128
    MAX_TRADE_VOL = 1140
    NO_MD_FEED_TYPES = 1141
    IMPLIED_MARKET_INDICATOR = 1144
    LOW_LIMIT_PRICE = 1148
    HIGH_LIMIT_PRICE = 1149
    TRADING_REFERENCE_PRICE = 1150
    SECURITY_GROUP = 1151
    SECURITY_TRADING_EVENT = 1174
    APPL_ID = 1180
    EXERCISE_STYLE = 1194
    MIN_LOT_SIZE = 1231
    NO_LOT_TYPE_RULES = 1234
    MARKET_SEGMENT_ID = 1300
    PRICE_LIMIT_TYPE = 1306
    NO_APPL_IDS = 1351
    NEWS_ID = 1472
    LANGUAGE_CODE = 1474
    MD_STREAM_ID = 1500
    TICK_SIZE_DENOMINATOR = 5151
    ASSET = 6937
    SECURITY_VALIDITY_TIMESTAMP = 6938
    PRICE_BAND_TYPE = 6939
    NEWS_SOURCE = 6940
    LAST_TRADE_DATE = 9325
    MAX_ORDER_QTY = 9748
    MIN_ORDER_QTY = 9749
    AVG_DAILY_TRADED_QTY = 37003
    PRICE_BAND_MIDPOINT_PRICE_TYPE = 37008
    PRICE_ADJUSTMENT_METHOD = 37013
    MD_ENTRY_INTEREST_RATE = 37014
    SECURITY_MATCH_TYPE = 37015
    MD_INSERT_DATE = 37016
    MD_INSERT_TIME = 37017
    EARLY_TERMINATION = 37019
    INDEX_SEQ = 37100
    MD_ENTRY_PREV_SIZE = 37780


class MsgType(StrEnum):
    """Tag 35."""

    HEARTBEAT = "0"
    SEQUENCE_RESET = "4"
    NEWS = "B"
    SNAPSHOT = "W"
    INCREMENTAL = "X"
    SECURITY_STATUS = "f"
    SECURITY_LIST = "y"


class EntryType(StrEnum):
    """Tag 269 (§6)."""

    BID = "0"
    OFFER = "1"
    TRADE = "2"
    INDEX_VALUE = "3"
    OPEN = "4"
    CLOSE = "5"
    SETTLEMENT = "6"
    HIGH = "7"
    LOW = "8"
    VWAP = "9"
    IMBALANCE = "A"
    VOLUME = "B"
    OPEN_INTEREST = "C"
    COMPOSITE_UNDERLYING = "D"
    EMPTY_BOOK = "J"
    TRADING_STATE = "c"
    PRICE_BAND = "g"
    QUANTITY_BAND = "h"
    VOLATILITY = "v"


class UpdateAction(IntEnum):
    """Tag 279 (§9)."""

    NEW = 0
    CHANGE = 1
    DELETE = 2
    DELETE_THRU = 3
    DELETE_FROM = 4
    OVERLAY = 5


class TradingStatus(IntEnum):
    """An instrument's state, tag 326, or a group's phase, tag 625 (§11.1, §11.2)."""

    PAUSE = 2
    CLOSE = 4
    OPEN = 17
    FORBIDDEN = 18
    PRE_OPEN = 21
    FINAL_CLOSING_CALL = 101


class TradingEvent(IntEnum):
    """Tag 1174 (§11)."""

    STATISTICS_RESET = 4
    LEAVES_GROUP = 101
    REJOINS_GROUP = 102


class SecurityUpdateAction(StrEnum):
    """Tag 980 (§7)."""

    ADD = "A"
    DELETE = "D"
    MODIFY = "M"


class QuoteCondition(StrEnum):
    """An item of the space-separated list in tag 276."""

    IMPLIED = "K"
    RETRANSMISSION = "R"


class TradeCondition(StrEnum):
    """An item of the space-separated list in tag 277 (§10.1, §10.7)."""

    LEG = "1"
    ON_BEHALF = "2"
    LAST_OF_MATCH = "L"
    MORE_BUYERS = "P"
    MORE_SELLERS = "Q"
    OPENING = "R"
    REQUEST_FOR_QUOTE = "RF"
    RETAIL_LIQUIDITY = "RL"
    EXCHANGE_LAST = "U"
    CROSS = "X"


class StreamId(StrEnum):
    """Tag 1500: the venue of a trade or a statistic. Absent means electronic."""

    ELECTRONIC = "E"
    LENDING = "L"
    INDEX = "N"
    OPTION_EXERCISE = "O"
    FORWARD = "T"


class OpenCloseFlag(IntEnum):
    """Tag 286 (§10.4 to §10.6)."""

    DAILY = 0
    SESSION = 1
    EXPECTED = 3
    PREVIOUS_DAY = 4
    THEORETICAL = 5


class SettlPriceType(IntEnum):
    """Tag 731 (§10.6)."""

    FINAL = 1
    PREVIEW = 2
    UPDATED = 3


class PriceBandType(IntEnum):
    """Tag 6939 (§10.9)."""

    HARD_LIMIT = 1
    AUCTION = 2
    REJECTION = 3
    STATIC_LIMIT = 4


class PriceLimitType(IntEnum):
    """Tag 1306 (§10.9)."""

    PRICE = 0
    PERCENTAGE = 2
