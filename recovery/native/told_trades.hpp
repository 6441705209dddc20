// The latest trades that were passed on. Where feeds A and B number their messages differently, one
// message can come under two numbers. Its RptSeq makes the book stale, but trades pass regardless.
#pragma once

#include <algorithm>
#include <array>

#include "books/native/entry.hpp"

namespace recovery {

class ToldTrades {
 public:
  // The entry is of a message that was sent at `time`.
  [[gnu::always_inline]] void add(const books::Entry& entry, int64_t time) {
    if (entry.type == books::EntryType::kTrade) trades_[count_++ % kSize] = of(entry, time);
  }

  // False for a trade or a bust that has been told; anything else is added.
  bool is_new(const books::Entry& entry, int64_t time) {
    if (entry.type != books::EntryType::kTrade || entry.id == 0) return true;
    if (std::ranges::find(trades_, of(entry, time)) != trades_.end()) return false;
    add(entry, time);
    return true;
  }

 private:
  static constexpr size_t kSize = 256;

  struct Trade {
    uint64_t id, security_id;
    int64_t time, price, size, sent;
    books::Update update;

    bool operator==(const Trade&) const = default;
  };

  static Trade of(const books::Entry& entry, int64_t sent) {
    return {entry.id, entry.security_id, entry.time, entry.price, entry.size, sent, entry.update};
  }

  std::array<Trade, kSize> trades_{};
  size_t count_ = 0;
};

}  // namespace recovery
