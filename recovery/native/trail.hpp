// The latest changes to a channel's valid books. A busy book has moved on by the time that its
// snapshot comes, and these let the audit compare the two all the same.
#pragma once

#include <algorithm>
#include <bit>
#include <optional>

#include "books/native/event.hpp"
#include "books/native/pages.hpp"

namespace recovery {

class Trail {
 public:
  // Names a book's newest change. It may outlive the changes.
  using Chain = uint64_t;

  struct Change {
    int64_t price;
    int64_t size;
    uint64_t key;  // the order's id, or the number of orders at the level
    Chain previous;
    uint32_t sequence;
    uint32_t position;
    books::Action action;
    char side;
    bool removed;
  };

  explicit Trail(size_t most)
      : most_(std::bit_floor(std::max(most, kFirstSize))), ring_(kSmallest) {}

  [[gnu::always_inline]] void add(Chain& chain, const books::Event& event) {
    if (event.action == books::Action::kField) [[unlikely]]
      return;
    if (end_ - first_ == mask_ + 1) [[likely]] {
      mask_ + 1 < wanted_ ? grow() : static_cast<void>(++first_);
    }
    const uint64_t key = event.action == books::Action::kLevel ? event.detail : event.order_id;
    ring_[end_ & mask_] = {event.price,  event.size,     key,
                           chain,        event.sequence, event.position,
                           event.action, event.side,     (event.flags & books::kFlagRemoved) != 0};
    chain = end_++;
  }

  bool is_growing() const { return mask_ + 1 < wanted_; }

  // For new numbers.
  void clear() { first_ = start_ = end_; }

  // A book's changes after message `sequence`, oldest first. Empty if some have been dropped; the
  // trail is then longer for the next snapshot.
  std::optional<std::vector<Change>> after(uint32_t sequence, Chain chain) {
    std::vector<Change> found;
    for (; chain >= first_; chain = found.back().previous) {
      if (ring_[chain & mask_].sequence <= sequence) break;
      found.push_back(ring_[chain & mask_]);
    }
    if (chain >= start_ && chain < first_ && ring_[first_ & mask_].sequence > sequence) {
      wanted_ = std::min(most_, (mask_ + 1) * 4);
      return {};
    }
    std::ranges::reverse(found);
    return found;
  }

 private:
  using Ring = std::vector<Change, books::Paged<Change>>;

  static constexpr size_t kSmallest = 64;
  static constexpr size_t kFirstSize = 1 << 16;

  [[gnu::noinline]] void grow() {
    Ring larger(ring_.size() * 2);
    for (Chain at = first_; at != end_; ++at) {
      larger[at & (larger.size() - 1)] = ring_[at & mask_];
    }
    ring_ = std::move(larger);
    mask_ = ring_.size() - 1;
  }

  size_t most_;
  size_t wanted_ = kFirstSize;
  Ring ring_;
  size_t mask_ = kSmallest - 1;
  Chain start_ = 1;  // of these numbers
  Chain first_ = 1;
  Chain end_ = 1;
};

}  // namespace recovery
