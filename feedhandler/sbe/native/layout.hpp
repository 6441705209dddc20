// Where a template's fields are. Python has the tables, and here they are found by tag.
#pragma once

#include <algorithm>
#include <vector>

#include "feedhandler/sbe/native/packets.hpp"

namespace sbe {

// By their ids.
enum class Template : uint16_t {
  kSequenceReset = 1,
  kSequence = 2,
  kSecurityStatus = 3,
  kOldDefinition = 4,
  kNews = 5,
  kEmptyBook = 9,
  kGroupPhase = 10,
  kChannelReset = 11,
  kDefinition = 12,
  kOpeningPrice = 15,
  kTheoreticalOpen = 16,
  kClosingPrice = 17,
  kImbalance = 19,
  kOldPriceBand = 20,
  kQuantityBand = 21,
  kPriceBand = 22,
  kHighPrice = 24,
  kLowPrice = 25,
  kLastTradePrice = 27,
  kSettlementPrice = 28,
  kOpenInterest = 29,
  kSnapshotHeader = 30,
  kOrder = 50,
  kDeleteOrder = 51,
  kMassDelete = 52,
  kTrade = 53,
  kForwardTrade = 54,
  kExecutionSummary = 55,
  kExecutionStatistics = 56,
  kTradeBust = 57,
  kSnapshotOrders = 71,
};

// A field's place. One that the template lacks is never present.
class Slot {
 public:
  Slot() = default;
  Slot(uint32_t its_tag, uint16_t offset, uint16_t size, int32_t its_exponent,
       std::optional<uint64_t> null)
      : tag(its_tag),
        exponent(its_exponent),
        mask_(size >= 8 ? UINT64_MAX : (uint64_t{1} << 8 * size) - 1),
        null_(null.value_or(0)),
        offset_(offset),
        end_(uint32_t{offset} + size),
        nullable_(null.has_value()) {}

  uint32_t tag = 0;
  int32_t exponent = 0;

  // None if it is null, or past the block. The block is padded.
  [[gnu::always_inline]] std::optional<uint64_t> in(Bytes block) const {
    if (end_ > block.size()) return {};
    const uint64_t value = load<uint64_t>(block.data() + offset_) & mask_;
    if (nullable_ && value == null_) return {};
    return value;
  }

  // For a field whose null, if it has one, is 0.
  template <class Number = uint64_t>
  [[gnu::always_inline]] Number or_zero(Bytes block) const {
    if (end_ > block.size()) return 0;
    return static_cast<Number>(load<uint64_t>(block.data() + offset_) & mask_);
  }

  Bytes bytes(Bytes block) const {
    return end_ > block.size() ? Bytes() : block.subspan(offset_, end_ - offset_);
  }

  std::string text(Bytes block) const {
    const Bytes all = bytes(block);
    std::string text(all.begin(), std::ranges::find(all, 0));
    text.erase(text.find_last_not_of(' ') + 1);
    return text;
  }

 private:
  uint64_t mask_ = 0;
  uint64_t null_ = 0;
  uint32_t offset_ = 0;
  uint32_t end_ = UINT32_MAX;
  bool nullable_ = false;
};

struct Fields {
  Slot security_id, indicator, update, side, price, size, previous_size, position, firm, inserted;
  Slot id, rpt_seq, time, buyer, seller, conditions, subtype, aggressor, hidden;
  Slot next_number, group, symbol, loop_size, last_fragment, part, parts;
  Slot last_processed, bids, offers, statistics, sequence_version;
  std::vector<Slot> details;  // those that an entry has no member for

  void add(const Slot& slot) {
    constexpr std::pair<uint32_t, Slot Fields::*> kMembers[] = {
        {48, &Fields::security_id},
        {37035, &Fields::indicator},
        {279, &Fields::update},
        {980, &Fields::update},
        {269, &Fields::side},
        {270, &Fields::price},
        {37778, &Fields::price},
        {271, &Fields::size},
        {1365, &Fields::size},
        {37780, &Fields::previous_size},
        {290, &Fields::position},
        {37501, &Fields::firm},
        {37034, &Fields::inserted},
        {198, &Fields::id},
        {1003, &Fields::id},
        {83, &Fields::rpt_seq},
        {37083, &Fields::rpt_seq},
        {60, &Fields::time},
        {37033, &Fields::time},
        {288, &Fields::buyer},
        {289, &Fields::seller},
        {277, &Fields::conditions},
        {37277, &Fields::conditions},
        {829, &Fields::subtype},
        {2446, &Fields::aggressor},
        {37779, &Fields::hidden},
        {35526, &Fields::next_number},
        {1151, &Fields::group},
        {55, &Fields::symbol},
        {393, &Fields::loop_size},
        {911, &Fields::loop_size},
        {893, &Fields::last_fragment},
        {37710, &Fields::part},
        {37709, &Fields::parts},
        {369, &Fields::last_processed},
        {37071, &Fields::bids},
        {37072, &Fields::offers},
        {37070, &Fields::statistics},
        {37084, &Fields::sequence_version},
    };
    constexpr uint32_t kTradeDate = 75, kLastTradeDate = 9325, kTradeSubtype = 829;
    const auto member = std::ranges::find(kMembers, slot.tag, [](auto& one) { return one.first; });
    const bool has_member = member != std::end(kMembers);
    if (has_member) this->*member->second = slot;
    // Dates count days here, and would be taken for FAST's YYYYMMDD.
    const bool is_date = slot.tag == kTradeDate || slot.tag == kLastTradeDate;
    if (slot.tag == kTradeSubtype || (!has_member && !is_date)) details.push_back(slot);
  }
};

struct Layout {
  Fields fields;
  Fields row;  // of its first group
  uint16_t shortest = 0;
  uint16_t groups = 0;
  std::vector<uint8_t> data_widths;
};

struct Rows {
  const uint8_t* first = nullptr;
  size_t length = 0;
  size_t count = 0;

  Bytes operator[](size_t index) const { return {first + index * length, length}; }
};

// Checks that the groups and data after the block fit, and gives the first group. A message may
// end before any of them.
inline Rows step_over_tail(const Layout& layout, Bytes tail) {
  constexpr size_t kGroupHeader = 3;
  Rows first;
  for (size_t group = 0; group < layout.groups && !tail.empty(); ++group) {
    if (tail.size() < kGroupHeader) support::fail("a group's header is cut short");
    const Rows rows{tail.data() + kGroupHeader, load<uint16_t>(tail.data()), tail[2]};
    const size_t size = kGroupHeader + rows.length * rows.count;
    if (size > tail.size()) support::fail("a group has more rows than its message holds");
    if (group == 0) first = rows;
    tail = tail.subspan(size);
  }
  for (const size_t width : layout.data_widths) {
    if (tail.empty()) break;
    const size_t size = width + (width == 1 ? tail[0] : load<uint16_t>(tail.data()));
    if (size > tail.size()) support::fail("a text is longer than its message");
    tail = tail.subspan(size);
  }
  return first;
}

}  // namespace sbe
