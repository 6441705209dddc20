// The entries that came while their instruments waited for snapshots. One queue serves a channel,
// so that a full one drops its oldest; each instrument's and group's entries are chained in it.
#pragma once

#include <algorithm>
#include <deque>

#include "books/native/entry.hpp"

namespace recovery {

class Backlog {
 public:
  // Names the newest item of a chain. It may outlive the items.
  using Chain = uint64_t;

  struct Item {
    books::Entry entry;
    std::vector<books::Detail> details;
    uint32_t sequence;
    Chain previous;
  };

  explicit Backlog(size_t capacity) : capacity_(std::max<size_t>(capacity, 1)) {}

  size_t size() const { return items_.size(); }

  // Every message after this one is held, as far as anyone asked to keep it.
  uint32_t floor() const { return floor_; }

  void add(Chain& chain, uint32_t sequence, const books::Entry& entry, books::Details details) {
    if (items_.size() == capacity_) {
      floor_ = std::max(floor_, items_.front().sequence);
      items_.pop_front();
      ++first_;
    }
    items_.push_back({entry, {details.begin(), details.end()}, sequence, chain});
    chain = first_ + items_.size() - 1;
  }

  void restart(uint32_t floor) {
    first_ += items_.size();
    items_.clear();
    floor_ = floor;
  }

  // The items of two chains that came after message `sequence`, oldest first.
  std::vector<const Item*> after(uint32_t sequence, Chain one, Chain other) const {
    std::vector<const Item*> found;
    while (std::max(one, other) >= first_) {
      Chain& newer = one > other ? one : other;
      const Item& item = items_[newer - first_];
      if (item.sequence <= sequence) break;
      found.push_back(&item);
      newer = item.previous;
    }
    std::ranges::reverse(found);
    return found;
  }

 private:
  size_t capacity_;
  std::deque<Item> items_;
  Chain first_ = 1;
  uint32_t floor_ = 0;
};

}  // namespace recovery
