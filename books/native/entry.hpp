// What a feed says, in a form that owes nothing to its encoding.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace books {

// Prices are in units of 1e-9.
inline constexpr int kPriceExponent = -9;
inline constexpr int64_t kNoPrice = INT64_MAX;
inline constexpr int64_t kNoSize = INT64_MIN;

// Times are in nanoseconds since 1970, UTC.
inline constexpr int64_t kMillisecond = 1'000'000;
inline constexpr int64_t kDay = 86'400'000 * kMillisecond;

// Tag 269. Other values occur, and are passed on.
enum class EntryType : char {
  kBid = '0',
  kOffer = '1',
  kTrade = '2',
  kIndex = '3',
  kOpen = '4',
  kClose = '5',
  kSettlement = '6',
  kHigh = '7',
  kLow = '8',
  kVwap = '9',
  kImbalance = 'A',
  kVolume = 'B',
  kOpenInterest = 'C',
  kComposite = 'D',
  kEmptyBook = 'J',
  kState = 'c',
  kPriceBand = 'g',
  kQuantityBand = 'h',
  kVolatility = 'v',
  kUnknown = '?',
  // Not on the wire: a SecurityStatus message, for an instrument or for its group.
  kInstrumentStatus = 1,
  kGroupStatus = 2,
  // The binary feed's word of the trades that come next: their aggressor, and their total size.
  kExecution = 3,
};

// Tag 279.
enum class Update : uint8_t { kNew, kChange, kDelete, kDeleteThru, kDeleteFrom, kOverlay, kOther };

// Tags 276 and 277, as Condition in events.py.
enum Condition : uint32_t {
  kImplied = 1 << 0,
  kRetransmitted = 1 << 1,
  kOpeningTrade = 1 << 2,
  kCrossed = 1 << 3,
  kLastOfMatch = 1 << 4,
  kMoreBuyers = 1 << 5,
  kMoreSellers = 1 << 6,
  kExchangeLast = 1 << 7,
  kLegTrade = 1 << 8,
  kOnBehalf = 1 << 9,
  kMultiAsset = 1 << 10,
  kRetailLiquidity = 1 << 11,
  kRequestForQuote = 1 << 12,
  kImpliedTrade = 1 << 13,
  kOutOfSequence = 1 << 14,
  kOtherCondition = 1u << 31,
};

inline constexpr char kElectronic = 'E';  // tag 1500, also when absent
inline constexpr char kLending = 'L';
inline constexpr char kAnyStream = '*';  // of a bust that doesn't say
inline constexpr char kNoSide = 'N';

// Any field that Entry has no member for: value * 10^exponent, or up to 8 characters.
struct Detail {
  static constexpr int32_t kText = 127;
  uint32_t tag;
  int32_t exponent;
  int64_t value;
};
using Details = std::span<const Detail>;

enum DetailTag : uint32_t {
  kCurrency = 15,
  kOpenCloseSettlFlag = 286,
  kSecurityTradingStatus = 326,
  kTradingSessionId = 336,
  kTradSesOpenTime = 342,  // already in nanoseconds
  kTradingSessionSubId = 625,
  kSettlPriceType = 731,
  kSecurityTradingEvent = 1174,
  kPriceBandType = 6939,
  kInsertTime = 37017,  // with its date, in nanoseconds
};

inline int64_t find_detail(Details details, uint32_t tag) {
  for (const Detail& detail : details) {
    if (detail.tag == tag) return detail.value;
  }
  return 0;
}

// Ids, positions, firms, RptSeq and the insertion time are 0 when absent.
struct Entry {
  uint64_t security_id = 0;
  int64_t price = kNoPrice;
  int64_t size = kNoSize;
  int64_t previous_size = kNoSize;
  uint64_t id = 0;  // of the order or the trade
  int64_t time = 0;
  int64_t inserted = 0;  // when the order entered the book, or the trade was first made
  uint32_t rpt_seq = 0;
  uint32_t position = 0;
  uint32_t orders = 0;
  uint32_t buyer = 0;
  uint32_t seller = 0;
  uint32_t conditions = 0;
  uint32_t first_detail = 0;
  uint32_t detail_count = 0;
  EntryType type = EntryType::kUnknown;
  Update update = Update::kNew;
  char stream = kElectronic;
  int8_t exponent = kPriceExponent;  // differs only for a statistic that doesn't fit
  char aggressor = kNoSide;
  uint8_t aggressor_flags = 0;  // kFlagInferred and kFlagNoAggressor
  bool ends_event = false;
  // The binary feed says outright what FAST leaves to be inferred: which trade is the last, that
  // an auction's statistics have ended, and that an instrument follows its group.
  bool outright = false;

  bool in_book() const { return type == EntryType::kBid || type == EntryType::kOffer; }
};

// A channel that carries an instrument (tag 1180), and its depth there (264), or 0 for orders.
struct ChannelDepth {
  std::string channel;
  uint32_t depth = 0;
};

struct Listing {
  uint64_t security_id = 0;
  char action = 'M';  // tag 980: A, M or D
  std::string symbol;
  std::string group;
  std::vector<ChannelDepth> depths;
  uint64_t digest = 0;  // of all its fields but the action
};

// Tag 35.
enum class MessageType : char {
  kHeartbeat = '0',
  kSequenceReset = '4',
  kNews = 'B',
  kSnapshot = 'W',
  kIncremental = 'X',
  kStatus = 'f',
  kSecurityList = 'y',
  kUnknown = '?',
  // Not on the wire: a packet of several messages, and one of them that was skipped.
  kParts = 1,
  kUnknownTemplate = 2,
};

struct MessageHeader {
  MessageType type = MessageType::kUnknown;
  uint32_t sequence = 0;
  int64_t time = 0;
  uint64_t security_id = 0;
  uint32_t new_sequence = 1;    // 36
  uint32_t last_processed = 0;  // 369
  uint32_t loop_size = 0;       // 911 or 393
  uint32_t rpt_seq = 0;
  uint32_t depth = 0;
  uint16_t version = 0;  // of the numbers that a snapshot's `last_processed` is of, if it says
  uint16_t template_id = 0;
  bool goes_on = false;  // news, in a later message
};

struct Message : MessageHeader {
  std::span<const uint8_t> bytes;  // as it came; definitions and news are kept so
  std::string group;
  std::vector<Entry> entries;
  std::vector<Detail> details;
  std::vector<Listing> listings;
  std::vector<Message> parts;  // which come after its own entries

  Details details_of(const Entry& entry) const {
    return {details.data() + entry.first_detail, entry.detail_count};
  }
};

}  // namespace books
