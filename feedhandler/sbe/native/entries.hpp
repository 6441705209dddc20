// One binary message as the entry that FAST would have for it.
#pragma once

#include <array>

#include "books/native/statistics.hpp"
#include "feedhandler/sbe/native/layout.hpp"

namespace sbe {

// A message whose template is known, and whose lengths fit.
struct View {
  static constexpr uint16_t kHasImplied = 10;  // schema 1.9.0
  static constexpr uint16_t kByPriority = 15;  // schema 2.0.0

  Template kind;
  uint16_t version;
  const Layout& layout;
  Bytes whole;
  Bytes block;
  Rows rows;

  const Fields& fields() const { return layout.fields; }
};

class EntryReader {
 public:
  // Adds the message's entry. False if it is of a kind that has none.
  [[gnu::always_inline]] static bool add(const View& view, books::Message& to) {
    using enum Template;
    if (view.kind >= kOrder && view.kind <= kMassDelete) [[likely]] {
      order(view, begin(view, to));
      return true;
    }
    return add_other(view, to);
  }

  // An order of a snapshot. Rows come best first, so `position` counts those of its side.
  static void add_row(const View& view, Bytes row, std::array<uint32_t, 2>& counts,
                      books::Message& to) {
    const Fields& fields = view.layout.row;
    books::Entry& entry = to.entries.emplace_back();
    entry.security_id = to.security_id;
    entry.time = to.time;
    entry.conditions = marks(view, fields.indicator.or_zero(row)) & books::kImplied;
    order_fields(fields, row, entry);
    const uint32_t position = ++counts[books::side_of(entry)];
    if (view.version < View::kByPriority) entry.position = position;
  }

  // The entry of a state or a phase.
  static books::Entry& add_status(const View& view, books::EntryType type, books::Message& to) {
    books::Entry& entry = begin(view, to);
    entry.type = type;
    add_details(view, entry, to);
    return entry;
  }

 private:
  using Type = books::EntryType;

  static constexpr uint64_t kImpliedBit = 1 << 4, kResentBit = 1 << 5, kEndOfEventBit = 1 << 7;
  static constexpr char kForward = 'T';

  [[gnu::always_inline]] static uint32_t marks(const View& view, uint64_t indicator) {
    const bool implied = (indicator & kImpliedBit) && view.version >= View::kHasImplied;
    return (implied ? books::kImplied : 0u) | (indicator & kResentBit ? books::kRetransmitted : 0u);
  }

  [[gnu::always_inline]] static books::Entry& begin(const View& view, books::Message& to) {
    static constexpr books::Entry kBlank{.outright = true};
    const Fields& fields = view.fields();
    books::Entry& entry = to.entries.emplace_back(kBlank);
    const uint64_t indicator = fields.indicator.or_zero(view.block);
    entry.security_id = fields.security_id.or_zero(view.block);
    entry.rpt_seq = fields.rpt_seq.or_zero<uint32_t>(view.block);
    const auto time = fields.time.or_zero<int64_t>(view.block);
    entry.time = is_time(time) ? time : to.time;
    entry.conditions = marks(view, indicator);
    entry.ends_event = indicator & kEndOfEventBit;
    if (const auto update = fields.update.in(view.block)) {
      constexpr auto kOther = static_cast<uint64_t>(books::Update::kOther);
      entry.update = static_cast<books::Update>(std::min(*update, kOther));
    }
    return entry;
  }

  // In units of 1e-9, if that fits.
  [[gnu::always_inline]] static std::optional<int64_t> scaled(const Slot& slot, uint64_t mantissa) {
    const int64_t factor = slot.exponent == -4 ? 100'000 : 10;  // the only two that prices have
    int64_t price;
    if (__builtin_mul_overflow(static_cast<int64_t>(mantissa), factor, &price)) return {};
    return price;
  }

  [[gnu::always_inline]] static int64_t price_in(const Slot& slot, Bytes block) {
    const auto mantissa = slot.in(block);
    if (!mantissa) return books::kNoPrice;
    const auto price = scaled(slot, *mantissa);
    if (!price) support::fail("a price does not fit 64 bits in units of 1e-9");
    return *price;
  }

  [[gnu::always_inline]] static int64_t size_in(const Slot& slot, Bytes block) {
    return static_cast<int64_t>(slot.in(block).value_or(books::kNoSize));
  }

  [[gnu::always_inline]] static void order_fields(const Fields& fields, Bytes block,
                                                  books::Entry& entry) {
    entry.type = Type{fields.side.or_zero<char>(block)};
    if (!entry.in_book()) support::fail("an order is neither a bid nor an offer");
    entry.price = price_in(fields.price, block);
    entry.size = size_in(fields.size, block);
    entry.id = fields.id.or_zero(block);
    const auto inserted = fields.inserted.or_zero<int64_t>(block);
    entry.inserted = is_time(inserted) ? inserted : 0;
    (entry.type == Type::kBid ? entry.buyer : entry.seller) = fields.firm.or_zero<uint32_t>(block);
  }

  [[gnu::always_inline]] static void order(const View& view, books::Entry& entry) {
    const Fields& fields = view.fields();
    order_fields(fields, view.block, entry);
    entry.previous_size = size_in(fields.previous_size, view.block);
    if (view.kind == Template::kDeleteOrder) entry.update = books::Update::kDelete;
    if (view.version < View::kByPriority && entry.update != books::Update::kDeleteThru) {
      entry.position = fields.position.or_zero<uint32_t>(view.block);
    }
  }

  static bool add_other(const View& view, books::Message& to) {
    using enum Template;
    switch (view.kind) {
      case kTrade:
      case kForwardTrade:
      case kLastTradePrice:
      case kTradeBust:
        trade(view, to);
        return true;
      case kExecutionSummary:
        summary(view, begin(view, to));
        return true;
      case kSecurityStatus:
        add_status(view, Type::kInstrumentStatus, to);
        return true;
      case kEmptyBook:
      case kChannelReset: {
        books::Entry& entry = begin(view, to);
        entry.type = Type::kEmptyBook;
        if (view.kind == kEmptyBook && entry.security_id == 0) {
          support::fail("an EmptyBook names no instrument");
        }
        return true;
      }
      default:
        const Type type = statistic_type(view.kind);
        if (type != Type::kUnknown) statistic(view, type, to);
        return type != Type::kUnknown;
    }
  }

  static Type statistic_type(Template kind) {
    using enum Template;
    switch (kind) {
      case kOpeningPrice:
      case kTheoreticalOpen:
        return Type::kOpen;
      case kClosingPrice:
        return Type::kClose;
      case kImbalance:
        return Type::kImbalance;
      case kOldPriceBand:
      case kPriceBand:
        return Type::kPriceBand;
      case kQuantityBand:
        return Type::kQuantityBand;
      case kHighPrice:
        return Type::kHigh;
      case kLowPrice:
        return Type::kLow;
      case kSettlementPrice:
        return Type::kSettlement;
      case kOpenInterest:
        return Type::kOpenInterest;
      case kExecutionStatistics:
        return Type::kVwap;
      default:
        return Type::kUnknown;
    }
  }

  static void add_details(const View& view, books::Entry& entry, books::Message& to) {
    entry.first_detail = static_cast<uint32_t>(to.details.size());
    for (const Slot& slot : view.fields().details) {
      const auto value = slot.in(view.block);
      if (!value) continue;
      const auto number = static_cast<int64_t>(*value);
      if (slot.tag == books::kTradSesOpenTime && !is_time(number)) continue;
      to.details.push_back({slot.tag, slot.exponent, number});
      ++entry.detail_count;
    }
  }

  static void statistic(const View& view, Type type, books::Message& to) {
    constexpr uint64_t kMoreBuyersBit = 1 << 8, kMoreSellersBit = 1 << 9;
    const Fields& fields = view.fields();
    books::Entry& entry = begin(view, to);
    entry.type = type;
    entry.size = size_in(fields.size, view.block);
    if (const auto mantissa = fields.price.in(view.block)) {
      const auto price = scaled(fields.price, *mantissa);
      constexpr int64_t kMost = books::kNoPrice - 1;
      entry.price = price.value_or(std::clamp(static_cast<int64_t>(*mantissa), -kMost, kMost));
      if (!price) entry.exponent = static_cast<int8_t>(fields.price.exponent);
    }
    const uint64_t imbalance = fields.conditions.or_zero(view.block);
    if (imbalance & kMoreBuyersBit) entry.conditions |= books::kMoreBuyers;
    if (imbalance & kMoreSellersBit) entry.conditions |= books::kMoreSellers;
    add_details(view, entry, to);
    if (view.kind == Template::kTheoreticalOpen) {
      to.details.push_back({books::kOpenCloseSettlFlag, 0, books::Statistics::kTheoretical});
      ++entry.detail_count;
    }
  }

  static uint32_t trade_conditions(uint64_t bits, uint64_t subtype) {
    constexpr std::pair<int, uint32_t> kBits[] = {
        {0, books::kOpeningTrade},  {1, books::kCrossed},  {2, books::kLastOfMatch},
        {3, books::kOutOfSequence}, {6, books::kOnBehalf}, {14, books::kOtherCondition}};
    uint32_t conditions = 0;
    for (const auto& [bit, condition] : kBits) {
      if (bits >> bit & 1) conditions |= condition;
    }
    switch (subtype) {
      case 0:
        return conditions;
      case 101:
        return conditions | books::kMultiAsset;
      case 102:
        return conditions | books::kLegTrade;
      case 105:
        return conditions | books::kRequestForQuote;
      case 106:
        return conditions | books::kRetailLiquidity;
      default:
        return conditions | books::kOtherCondition;
    }
  }

  static void trade(const View& view, books::Message& to) {
    constexpr uint32_t kSellerDays = 287;
    const Fields& fields = view.fields();
    books::Entry& entry = begin(view, to);
    entry.type = Type::kTrade;
    entry.price = price_in(fields.price, view.block);
    entry.size = size_in(fields.size, view.block);
    entry.id = fields.id.or_zero(view.block);
    entry.buyer = fields.buyer.or_zero<uint32_t>(view.block);
    entry.seller = fields.seller.or_zero<uint32_t>(view.block);
    if (entry.conditions & books::kImplied)
      entry.conditions ^= books::kImplied | books::kImpliedTrade;
    entry.conditions |=
        trade_conditions(fields.conditions.or_zero(view.block), fields.subtype.or_zero(view.block));
    add_details(view, entry, to);
    if (view.kind == Template::kForwardTrade) entry.stream = kForward;
    if (view.kind == Template::kLastTradePrice) {
      entry.conditions |= books::kExchangeLast;
      if (books::find_detail(to.details_of(entry), kSellerDays) != 0) entry.stream = kForward;
    }
    if (view.kind == Template::kTradeBust) {
      entry.update = books::Update::kDelete;
      entry.stream = books::kAnyStream;
    }
  }

  static void summary(const View& view, books::Entry& entry) {
    constexpr uint64_t kBuy = 1, kSell = 2;
    const Fields& fields = view.fields();
    const uint64_t side = fields.aggressor.or_zero(view.block);
    entry.type = Type::kExecution;
    if (side == kBuy || side == kSell) entry.aggressor = books::kSideLetters[side == kSell];
    const auto part = [&](const Slot& slot) {
      return std::clamp<int64_t>(size_in(slot, view.block), 0, INT64_MAX / 2);
    };
    entry.size = part(fields.size) + part(fields.hidden);
  }
};

}  // namespace sbe
