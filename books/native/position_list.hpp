// A list addressed by position. It is kept in blocks, within which an item never moves, so that an
// insertion shifts only a few bytes and reads no other item.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "books/native/search.hpp"

namespace books {

template <class Item>
class PositionList {
 public:
  size_t size() const { return size_; }

  Item& operator[](size_t index) {
    const size_t at = block_of(index);
    return blocks_[at][index - starts_[at]];
  }

  [[gnu::always_inline]] void prefetch(size_t index) const {
    if (index >= size_) return;
    const size_t at = block_of(index);
    const char* item = reinterpret_cast<const char*>(&blocks_[at][index - starts_[at]]);
    __builtin_prefetch(item);
    __builtin_prefetch(item + sizeof(Item) - 1);
  }

  void insert(size_t index, const Item& item) {
    if (blocks_.empty()) add_block(0, 0);
    const size_t at = block_of(index);
    blocks_[at].insert(index - starts_[at], item);
    grow(at, 1);
    if (blocks_[at].size() == kLongestBlock) split(at);
  }

  void erase(size_t index) {
    const size_t at = block_of(index);
    blocks_[at].erase(index - starts_[at]);
    grow(at, -1);
    if (blocks_[at].size() < kLongestBlock / 4) tidy(at);
  }

  void clear() { *this = PositionList(); }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Block& block : blocks_) {
      for (size_t offset = 0; offset < block.size(); ++offset) {
        visit(block[offset]);
      }
    }
  }

 private:
  static constexpr size_t kLongestBlock = 256;  // so that a slot's number is a byte

  class Block {
   public:
    size_t size() const { return size_; }
    Item& operator[](size_t offset) { return items_[slots_[offset]]; }
    const Item& operator[](size_t offset) const { return items_[slots_[offset]]; }

    void insert(size_t offset, const Item& item) {
      if (size_ == items_.size()) {
        slots_[size_] = static_cast<uint8_t>(size_);
        items_.emplace_back();
      }
      const uint8_t slot = slots_[size_];
      std::shift_right(slots_.begin() + offset, slots_.begin() + ++size_, 1);
      slots_[offset] = slot;
      items_[slot] = item;
    }

    void erase(size_t offset) {
      const uint8_t slot = slots_[offset];
      std::shift_left(slots_.begin() + offset, slots_.begin() + size_, 1);
      slots_[--size_] = slot;
    }

    // Moves the items from `offset` on to the end of `other`.
    void hand_over(size_t offset, Block& other) {
      for (size_t each = offset; each < size_; ++each) {
        other.insert(other.size(), (*this)[each]);
      }
      size_ = offset;
    }

   private:
    std::vector<Item> items_;
    size_t size_ = 0;
    std::array<uint8_t, kLongestBlock> slots_{};  // of the items in order, and then the free ones
  };

  // The position just past the end lies in the last block.
  size_t block_of(size_t index) const {
    return count_below(starts_, static_cast<uint32_t>(index + 1)) - 1;
  }

  void grow(size_t at, int by) {
    size_ += by;
    std::for_each(starts_.begin() + at + 1, starts_.end(), [by](uint32_t& start) { start += by; });
  }

  void add_block(size_t at, uint32_t start) {
    blocks_.emplace(blocks_.begin() + at);
    starts_.insert(starts_.begin() + at, start);
  }

  [[gnu::noinline]] void split(size_t at) {
    add_block(at + 1, starts_[at] + kLongestBlock / 2);
    Block full = std::exchange(blocks_[at], {});  // so that neither half keeps unused room
    full.hand_over(kLongestBlock / 2, blocks_[at + 1]);
    full.hand_over(0, blocks_[at]);
  }

  // Joins a short block to a neighbour, if that leaves room to grow.
  void tidy(size_t at) {
    const auto can_join = [&](size_t first) {
      return blocks_[at].size() == 0 ||
             blocks_[first].size() + blocks_[first + 1].size() <= kLongestBlock / 2;
    };
    if (at > 0 && can_join(at - 1)) return join(at - 1);
    if (at + 1 < blocks_.size() && can_join(at)) join(at);
  }

  [[gnu::noinline]] void join(size_t first) {
    blocks_[first + 1].hand_over(0, blocks_[first]);
    blocks_.erase(blocks_.begin() + first + 1);
    starts_.erase(starts_.begin() + first + 1);
  }

  std::vector<Block> blocks_;
  std::vector<uint32_t> starts_;  // the position of each block's first item
  size_t size_ = 0;
};

}  // namespace books
