// A list addressed by position, in short blocks so that an insertion moves little.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace books {

template <class Item>
class PositionList {
 public:
  size_t size() const { return size_; }

  Item& operator[](size_t index) {
    const auto [block, offset] = locate(index);
    return (*block)[offset];
  }

  void insert(size_t index, const Item& item) {
    if (blocks_.empty()) blocks_.emplace_back();
    const auto [block, offset] = locate(index);
    block->insert(block->begin() + offset, item);
    ++size_;
    if (block->size() == kLongestBlock) {
      std::vector<Item> tail(block->begin() + kLongestBlock / 2, block->end());
      block->resize(kLongestBlock / 2);
      blocks_.insert(block + 1, std::move(tail));
    }
  }

  void erase(size_t index) {
    const auto [block, offset] = locate(index);
    block->erase(block->begin() + offset);
    --size_;
    if (block + 1 != blocks_.end() && block->size() + block[1].size() <= kLongestBlock / 2) {
      block->insert(block->end(), block[1].begin(), block[1].end());
      blocks_.erase(block + 1);
    } else if (block->empty() && blocks_.size() > 1) {
      blocks_.erase(block);
    }
  }

  void clear() {
    blocks_.clear();
    size_ = 0;
  }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const std::vector<Item>& block : blocks_) {
      for (const Item& item : block) {
        visit(item);
      }
    }
  }

 private:
  static constexpr size_t kLongestBlock = 128;

  // The position just past the end lies in the last block.
  auto locate(size_t index) {
    auto block = blocks_.begin();
    for (; index >= block->size() && block + 1 != blocks_.end(); ++block) {
      index -= block->size();
    }
    return std::pair(block, static_cast<std::ptrdiff_t>(index));
  }

  std::vector<std::vector<Item>> blocks_;
  size_t size_ = 0;
};

}  // namespace books
