// One side's price levels: totals in a hash table, and the prices in order beside it, so that only
// a level's birth or death pays for the ordering.
#pragma once

#include <algorithm>
#include <optional>

#include "books/native/event.hpp"
#include "books/native/flat_map.hpp"
#include "books/native/search.hpp"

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
  bool has(int64_t price) const { return totals_.find(key(price)) != nullptr; }

  std::optional<int64_t> size_at(int64_t price) const {
    const Total* total = totals_.find(key(price));
    return total == nullptr ? std::nullopt : std::optional(total->size);
  }

  [[gnu::always_inline]] void prefetch(int64_t price) const { totals_.prefetch(key(price)); }

  // Higher is better. The unpriced level is the best of all (§9.1).
  int64_t rank(int64_t price) const { return price == kNoPrice ? kNoPrice : price * sign_; }

  // Level 0 is the best.
  int64_t price_at(size_t index) const { return rank(ranks_[ranks_.size() - 1 - index]); }

  Level operator[](size_t index) const {
    const int64_t price = rank(ranks_[ranks_.size() - 1 - index]);  // it is its own inverse
    const Total& total = *totals_.find(key(price));
    return {price, total.size, total.orders};
  }

  // Adds an order to its level. False if the size would overflow.
  [[nodiscard, gnu::always_inline]] bool enter(int64_t price, int64_t size) {
    Total& total = obtain(price);
    if (!grow(total, size)) return false;
    ++total.orders;
    return true;
  }

  // For an order that has entered. False if the size would overflow.
  [[nodiscard]] bool resize(int64_t price, int64_t by) { return grow(obtain(price), by); }

  // For an order that has entered. A level lives while it has orders.
  [[gnu::always_inline]] void leave(int64_t price, int64_t size) {
    Total& total = obtain(price);
    total.size -= size;
    if (--total.orders == 0) drop(total, price);
  }

  void set(const Level& level) {
    Total& total = obtain(level.price);
    total.size = level.size;
    total.orders = level.orders;
  }

  void remove(int64_t price) { drop(*totals_.find(key(price)), price); }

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
  static uint64_t key(int64_t price) {
    return static_cast<uint64_t>(price) ^ uint64_t { 1 } << 63;
  }

  static bool grow(Total& total, int64_t by) {
    int64_t size;
    if (__builtin_add_overflow(total.size, by, &size)) [[unlikely]]
      return false;
    total.size = size;
    return true;
  }

  [[gnu::always_inline]] Total& obtain(int64_t price) {
    if (Total* total = totals_.find(key(price))) [[likely]]
      return *total;
    return add(price);
  }

  [[gnu::noinline]] Total& add(int64_t price) {
    ranks_.insert(place_of(price), rank(price));
    return *totals_.insert(key(price)).first;
  }

  [[gnu::noinline]] void drop(Total& total, int64_t price) {
    totals_.erase(&total);
    ranks_.erase(place_of(price));
  }

  std::vector<int64_t>::iterator place_of(int64_t price) {
    return ranks_.begin() + count_below(ranks_, rank(price));
  }

  FlatMap<Total> totals_;
  std::vector<int64_t> ranks_;  // the best comes last, where most of the changes are
  int64_t sign_;
};

}  // namespace books
