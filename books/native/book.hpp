// One instrument's book, of orders or of price levels.
#pragma once

#include <map>

#include "books/native/order_book.hpp"
#include "books/native/price_book.hpp"

namespace books {

class Book {
 public:
  // A depth of 0 makes it a book of orders.
  explicit Book(uint32_t depth = 0) : depth_(depth) {}

  uint32_t depth() const { return depth_; }
  const Ladder& ladder(Side side) const { return ladders_[side]; }
  std::vector<Order> orders(Side side) const { return orders_.in_order(side, ladders_); }

  std::optional<Place> place_of(uint64_t id, Side side) const {
    return orders_.place_of(id, side, ladders_);
  }

  // Its best levels alone, as a book of prices.
  Book top(uint32_t levels) const {
    Book book(levels);
    for (const Side side : {kBids, kOffers}) {
      for (size_t i = 0; i < std::min<size_t>(levels, ladders_[side].size()); ++i) {
        book.ladders_[side].set(ladders_[side][i]);
      }
    }
    return book;
  }

  bool positional() const { return orders_.positional(); }
  size_t rows() const {
    return depth_ == 0 ? orders_.size() : ladders_[kBids].size() + ladders_[kOffers].size();
  }

  // The terms of securities-lending orders (§13.1), by order id.
  const std::map<uint64_t, std::vector<Detail>>& terms() const { return terms_; }

  // Starts fetching the memory that applying `entry` will need.
  [[gnu::always_inline]] void prefetch(const Entry& entry) const {
    orders_.prefetch_index(entry);
    ladders_[side_of(entry)].prefetch(entry.price);
  }

  // The rest of it, whose address is known once that has come.
  [[gnu::always_inline]] void prefetch_order(const Entry& entry) const {
    orders_.prefetch_order(entry);
  }

  [[gnu::always_inline]] Staleness apply(const Entry& entry, Details details, EventLog& log) {
    const Side side = side_of(entry);
    if (entry.update == Update::kDeleteThru) [[unlikely]] {
      delete_thru(entry, log);
      return Staleness::kNone;
    }
    if (depth_ != 0) return PriceUpdate(entry, ladders_[side], depth_, log).apply();
    const size_t before = log.size();
    const Staleness misfit = orders_.apply(entry, ladders_, log);
    if (!details.empty() || !terms_.empty()) [[unlikely]] {
      keep_terms(before, details, log);
    }
    return misfit;
  }

  // Applies an event of a price book.
  void follow_level(const Event& event) {
    Ladder& ladder = ladders_[event.side == kSideLetters[kBids] ? kBids : kOffers];
    if (!(event.flags & kFlagRemoved)) return ladder.set({event.price, event.size, event.detail});
    if (ladder.has(event.price)) ladder.remove(event.price);
  }

  // Adds the events that build this book from nothing.
  void describe(uint64_t security_id, int64_t time, EventLog& log) const {
    log.add(Action::kClear, security_id, time).detail = depth_;
    for (const Side side : {kBids, kOffers}) {
      Entry row{.security_id = security_id, .time = time};
      row.type = side == kBids ? EntryType::kBid : EntryType::kOffer;
      for (const Order& order : orders(side)) {
        row.position += orders_.positional();
        OrderBook::report(Action::kAdd, order, row, log);
        report_terms(order.key, log);
      }
      for (size_t i = 0; depth_ != 0 && i < ladders_[side].size(); ++i) {
        const Level level = ladders_[side][i];
        row.price = level.price;
        row.size = level.size;
        row.orders = static_cast<uint32_t>(level.orders);
        log.add(Action::kLevel, row);
      }
    }
  }

 private:
  [[gnu::noinline]] void delete_thru(const Entry& entry, EventLog& log) {
    const Side side = side_of(entry);
    if (!terms_.empty()) {
      for (const Order& order : orders(side)) {
        terms_.erase(order.key);
      }
    }
    orders_.clear(side);
    ladders_[side].clear();
    log.add(Action::kClear, entry).detail = depth_;
  }

  [[gnu::noinline]] void keep_terms(size_t first_change, Details details, EventLog& log) {
    const std::span<const Event> changes = log.events().subspan(first_change);
    for (const Event& event : changes) {
      if (event.action == Action::kField) continue;
      if (event.action == Action::kCancel) {
        terms_.erase(event.order_id);
      } else if (!details.empty()) {
        terms_[event.order_id].assign(details.begin(), details.end());
      }
    }
    if (!changes.empty()) report_terms(changes.back().order_id, log);
  }

  // For the order of the last event.
  void report_terms(uint64_t order_id, EventLog& log) const {
    if (const auto held = terms_.find(order_id); held != terms_.end()) log.add_fields(held->second);
  }

  uint32_t depth_;
  Ladders ladders_{Ladder(kBids), Ladder(kOffers)};
  OrderBook orders_;
  std::map<uint64_t, std::vector<Detail>> terms_;
};

}  // namespace books
