// Compares a valid book with the exchange's own statement of it. The snapshot's rows are kept in a
// plain list, by code that shares nothing with the books, so that a bug of theirs can't hide here.
#pragma once

#include "books/native/book.hpp"
#include "recovery/native/trail.hpp"

namespace recovery {

class Comparison {
 public:
  // The first difference, in words, or empty. `changes` are the book's since the snapshot.
  static std::string difference(const books::Book& book, const books::Message& snapshot,
                                const std::vector<Trail::Change>& changes) {
    if (book.depth() != snapshot.depth) {
      return "the depth is " + std::to_string(snapshot.depth) + " there, and " +
             std::to_string(book.depth()) + " here";
    }
    for (const books::Side side : {books::kBids, books::kOffers}) {
      std::string found = Comparison(book, side, snapshot).compare(changes);
      if (!found.empty()) return found;
    }
    return {};
  }

 private:
  struct Row {
    int64_t price;
    int64_t size;
    uint64_t key;  // the order's id, or the number of orders at the level

    bool operator==(const Row&) const = default;
  };
  using Rows = std::vector<Row>;

  Comparison(const books::Book& book, books::Side side, const books::Message& snapshot)
      : book_(book), side_(side), of_levels_(book.depth() != 0) {
    bool placed = false;
    for (const books::Entry& entry : snapshot.entries) {
      if (!entry.in_book() || books::side_of(entry) != side) continue;
      placed |= entry.position != 0;
      const size_t at = entry.position == 0 ? rows_.size() : entry.position - 1;
      rows_.insert(place(at), {entry.price, entry.size, of_levels_ ? entry.orders : entry.id});
    }
    if (of_levels_ || !placed) sort();
    if (of_levels_ && rows_.size() > book.depth()) rows_.resize(book.depth());
  }

  std::string compare(const std::vector<Trail::Change>& changes) {
    for (const Trail::Change& change : changes) {
      if (change.side != books::kSideLetters[side_]) continue;
      std::string found = follow(change);
      if (!found.empty()) return found;
    }
    Rows levels;
    for (size_t at = 0; at < book_.ladder(side_).size(); ++at) {
      const books::Level level = book_.ladder(side_)[at];
      levels.push_back({level.price, level.size, static_cast<uint64_t>(level.orders)});
    }
    if (of_levels_) return first_difference(rows_, levels, true);
    Rows orders;
    for (const books::Order& order : book_.orders(side_)) {
      orders.push_back({order.price, order.size, order.key});
    }
    if (!book_.positional()) sort();
    std::string found = first_difference(rows_, orders, false);
    return found.empty() ? first_difference(totals(), levels, true) : found;
  }

  // Brings the rows on by one change. An order that leaves must have been what the snapshot says.
  std::string follow(const Trail::Change& change) {
    const Row ours{change.price, change.size, change.key};
    auto at = change.position != 0 ? place(change.position - 1)
                                   : std::ranges::lower_bound(rows_, ours, Before{this});
    if (change.action == books::Action::kClear) {
      rows_.clear();
    } else if (change.action == books::Action::kAdd) {
      rows_.insert(at, ours);
    } else if (change.action == books::Action::kLevel) {
      if (at != rows_.end() && at->price == ours.price) at = rows_.erase(at);
      if (!change.removed) rows_.insert(at, ours);
    } else {
      if (change.position == 0 && (at == rows_.end() || at->key != ours.key)) {
        at = std::ranges::find(rows_, ours.key, &Row::key);
      }
      const Row* theirs = at == rows_.end() ? nullptr : &*at;
      const bool leaves = change.action == books::Action::kCancel;
      if (theirs == nullptr || theirs->key != ours.key || (leaves && *theirs != ours)) {
        return tell(static_cast<size_t>(at - rows_.begin()), theirs, &ours, false);
      }
      if (!leaves && (change.position != 0 || at->price == ours.price)) {
        *at = ours;
        return {};
      }
      rows_.erase(at);
      if (!leaves) rows_.insert(std::ranges::lower_bound(rows_, ours, Before{this}), ours);
    }
    return {};
  }

  struct Before {
    const Comparison* of;

    bool operator()(const Row& one, const Row& other) const {
      if (one.price == other.price) return !of->of_levels_ && one.key < other.key;
      if (one.price == books::kNoPrice) return true;
      if (other.price == books::kNoPrice) return false;
      return of->side_ == books::kBids ? one.price > other.price : one.price < other.price;
    }
  };

  void sort() {
    if (!std::ranges::is_sorted(rows_, Before{this})) std::ranges::sort(rows_, Before{this});
  }

  Rows::iterator place(size_t index) {
    return rows_.begin() + static_cast<std::ptrdiff_t>(std::min(index, rows_.size()));
  }

  // The rows have been found equal to the book's orders, so their sums fit.
  Rows totals() {
    sort();
    Rows levels;
    for (const Row& order : rows_) {
      if (levels.empty() || levels.back().price != order.price)
        levels.push_back({order.price, 0, 0});
      levels.back().size += order.size;
      ++levels.back().key;
    }
    return levels;
  }

  std::string first_difference(const Rows& theirs, const Rows& ours, bool of_levels) const {
    const auto [one, other] = std::ranges::mismatch(theirs, ours);
    if (one == theirs.end() && other == ours.end()) return {};
    return tell(static_cast<size_t>(one - theirs.begin()), one == theirs.end() ? nullptr : &*one,
                other == ours.end() ? nullptr : &*other, of_levels);
  }

  std::string tell(size_t index, const Row* theirs, const Row* ours, bool of_levels) const {
    const auto text = [&](const Row* row) -> std::string {
      if (row == nullptr) return "missing";
      const std::string key = std::to_string(row->key);
      return (of_levels ? key + " orders" : "order " + key) + " for " + std::to_string(row->size) +
             " at " + price_text(row->price);
    };
    return std::string(side_ == books::kBids ? "bid " : "offer ") + (of_levels ? "level " : "") +
           std::to_string(index + 1) + " is " + text(theirs) + " there, and " + text(ours) +
           " here";
  }

  static std::string price_text(int64_t price) {
    if (price == books::kNoPrice) return "no price";
    constexpr int64_t kOne = 1'000'000'000;
    std::string fraction = std::to_string(kOne + std::abs(price % kOne)).substr(1);
    fraction.erase(fraction.find_last_not_of('0') + 1);
    return std::string(price < 0, '-') + std::to_string(std::abs(price / kOne)) +
           std::string(!fraction.empty(), '.') + fraction;
  }

  const books::Book& book_;
  books::Side side_;
  bool of_levels_;
  Rows rows_;
};

}  // namespace recovery
