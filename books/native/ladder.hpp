// One side's price levels: totals in a hash table, and the prices in order beside it, so that only
// a level's birth or death pays for the ordering.
#pragma once

#include <algorithm>
#include <optional>

#include "books/native/event.hpp"
#include "books/native/flat_map.hpp"

namespace books {

struct Level {
  int64_t price;
  int64_t size;
  int64_t orders;
};

class Ladder {
 public:
  explicit Ladder(Side side) : sign_(side == kBids ? 1 : -1) {}

  size_t size() const { return ranks_.size(); }
  bool has(int64_t price) const { return totals_.find(key(rank(price))) != nullptr; }

  std::optional<int64_t> size_at(int64_t price) const {
    const Total* total = totals_.find(key(rank(price)));
    return total == nullptr ? std::nullopt : std::optional(total->size);
  }

  [[gnu::always_inline]] void prefetch(int64_t price) const { totals_.prefetch(key(rank(price))); }

  // Higher is better. The unpriced level is the best of all (§9.1).
  int64_t rank(int64_t price) const { return price == kNoPrice ? kNoPrice : price * sign_; }

  // Level 0 is the best.
  int64_t price_at(size_t index) const { return rank(ranks_[ranks_.size() - 1 - index]); }

  Level operator[](size_t index) const {
    const int64_t at = ranks_[ranks_.size() - 1 - index];
    const Total& total = *totals_.find(key(at));
    return {rank(at), total.size, total.orders};
  }

  // Adds to a level, which lives while it has orders. False if the size would overflow.
  [[nodiscard, gnu::always_inline]] bool change(int64_t price, int64_t size, int64_t orders) {
    Total& total = obtain(rank(price));
    if (size > INT64_MAX - total.size) [[unlikely]]
      return false;
    total.size += size;
    total.orders += orders;
    if (total.orders == 0) drop(total, rank(price));
    return true;
  }

  void set(const Level& level) {
    Total& total = obtain(rank(level.price));
    total.size = level.size;
    total.orders = level.orders;
  }

  void remove(int64_t price) { drop(*totals_.find(key(rank(price))), rank(price)); }

  void clear() {
    totals_.clear();
    ranks_.clear();
  }

 private:
  struct Total {
    uint64_t key = 0;
    int64_t size = 0;
    int64_t orders = 0;
  };

  // No price is INT64_MIN, so no key is 0.
  static uint64_t key(int64_t rank) {
    return static_cast<uint64_t>(rank) ^ uint64_t { 1 } << 63;
  }

  [[gnu::noinline]] void add_rank(int64_t rank) {
    ranks_.insert(std::ranges::lower_bound(ranks_, rank), rank);
  }

  [[gnu::always_inline]] Total& obtain(int64_t rank) {
    const auto [total, is_new] = totals_.insert(key(rank));
    if (is_new) add_rank(rank);
    return *total;
  }

  [[gnu::noinline]] void drop(Total& total, int64_t rank) {
    totals_.erase(&total);
    ranks_.erase(std::ranges::lower_bound(ranks_, rank));
  }

  FlatMap<Total> totals_;
  std::vector<int64_t> ranks_;  // the best comes last, where most of the changes are
  int64_t sign_;
};

}  // namespace books
